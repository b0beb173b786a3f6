"""The Methods page, without a browser."""

from dataclasses import replace

import numpy as np
import pyarrow
import pytest

import swcrt
from pages.ui.methods.primary import on_offer
from swcrt.analysis.methods import as_method
from swcrt.analysis.registry import REGISTRY
from swcrt.saving.dataset import Dataset
from tests.app.driver import act, errors, keyed, labelled, look_at, press, shown, visit, workspace_of
from tests.test_saving import edit, every_feature


@pytest.mark.parametrize("contrast", ["difference", "odds_ratio"])
def test_each_methods_displayed_terms_add_up_to_its_estimate(contrast):
    app = visit("Methods", example="stratified", contrast=contrast, lag="1")
    labelled(app.multiselect, "Covariates").select("deprivation").run()
    workspace, options = workspace_of(app), {"contrast": contrast, "lag": 1, "covariates": ["deprivation"]}
    workspace.looks["lists_terms"] = True
    offered = on_offer(workspace)
    assert {*REGISTRY, "SC-1 first period", "NPWP equal"} <= set(offered)
    for name, method in offered.items():
        assert not errors(look_at(app, name)) and labelled(app.radio, "Variant").value == name
        result = swcrt.analyze(workspace.dataset.trial, [method], permutations=0, **options)
        estimate = result.table["estimate"].iloc[0]
        assert f"**The estimate is {result.units.with_unit(estimate)}.**" in texts(app)
        assert bool(app.table) == any("SC-" in leaf.code for leaf in method.leaves)
        # A model that fits all cells at once has one term, which is the estimate.
        assert bool(app.dataframe) == (
            name.split()[0] not in ["MEM", "MEM-a", "CPI", "CPI-a", "CPI-r", "GEE", "GDID", "ADAPT"]
        )
        for terms in (table.value for table in app.dataframe):
            linked = np.log(terms["Odds ratio"]) if contrast == "odds_ratio" else terms["Risk difference"] / 100
            assert linked @ terms["Weight (%)"] / 100 == pytest.approx(estimate, abs=1e-9)


def texts(app):
    return [shown(text.value) for text in (*app.markdown, *app.caption)]


def test_on_a_users_own_data_no_outcome_or_estimate_is_sent_until_it_is_asked_for():
    trial = swcrt.Scenario(outcome="continuous", baseline=7654, effect=-1).draw()
    app = visit("Methods", act(visit("Design"), "with_data", Dataset.of(trial, "Mine")))

    def outcomes_in_charts():
        sets = [each for chart in app.get("vega_lite_chart") for each in chart.proto.datasets]
        tables = [pyarrow.ipc.open_stream(each.data.data).read_pandas().select_dtypes("number") for each in sets]
        return len(tables), any((table > 7000).any(axis=None) for table in tables)

    assert outcomes_in_charts() == (2, False)
    assert not [text for text in texts(app) if " = " in text or "The estimate is" in text or "gives" in text]
    labelled(app.toggle, "Show the outcomes").set_value(True).run()
    assert outcomes_in_charts()[1] and any("The estimate is" in text for text in texts(app))


def test_own_weights_and_ensembles_join_the_analysis():
    app = press(labelled(visit("Methods").selectbox, "Weighting of NPWP").select("equal").run(), "Add the ensemble")
    labelled(app.radio, "Variant").set_value("My ensemble").run()
    methods = workspace_of(app).settings.methods
    assert methods[0] == swcrt.Ensemble({"SC-2": 1, "CO-3": 1}, name="My ensemble")
    assert methods[4] == swcrt.Method("NPWP", weighting="equal")
    labelled(app.selectbox, "Weighting of NPWP").select("inverse_variance").run()
    assert workspace_of(app).settings.methods[4] == swcrt.Method("NPWP")


def names(app):
    return [method.name for method in workspace_of(app).settings.methods]


def primary(app):
    return workspace_of(app).settings.methods[0]


def test_until_the_user_chooses_it_is_the_papers_ensemble_and_the_page_says_so():
    app = visit("Methods")
    assert primary(app) == as_method("ENS") and labelled(app.button, "This is your primary method").disabled
    assert any("until you choose" in text for text in texts(app))
    labelled(app.selectbox, "Inference").select("jackknife").run()
    assert not any("until you choose" in text for text in texts(app))


def test_any_method_or_ensemble_can_take_the_jackknife_and_keeps_it():
    app = press(visit("Methods"), "Add the ensemble")
    for label in [box.label for box in app.selectbox if box.label.startswith("Inference")]:
        labelled(app.selectbox, label).select("jackknife").run()
    labelled(app.selectbox, "Weighting of NPWP").select("equal").run()
    methods = workspace_of(app).settings.methods
    assert [method.inference for method in methods] == ["jackknife"] * 7 and not errors(app)
    press(app, "All the paper's methods")
    assert primary(app) == as_method("ENS").with_inference("jackknife")
    assert methods[-1] in workspace_of(app).settings.methods


def test_trying_several_primary_methods_leaves_only_the_last_and_loses_none():
    app = visit("Results")
    before = names(app)
    for code in ("SC-1", "GEE", "CPI"):
        labelled(app.selectbox, "Primary method").select(code).run()
    assert names(app) == ["CPI", *before]
    for code in ("SC-2", "ENS"):
        labelled(app.selectbox, "Primary method").select(code).run()
    assert names(app) == before


def test_a_users_method_that_bears_a_codes_name_is_not_taken_for_that_method():
    app, own = visit("Methods"), swcrt.Method("CO-1", name="ETI", weighting="harmonic")
    workspace_of(app).change(methods=["ENS", own])
    others = keyed(app.run().multiselect, "others")
    assert others.value == ["ETI"] and "Crossover (ETI)" in others.options
    keyed(others.unselect("ETI").run().multiselect, "others").select("ETI").run()
    assert not errors(look_at(app, "ETI")) and primary(app) == own


@pytest.mark.parametrize(
    ("answers", "code", "inference"),
    [
        (["No"], "ENS", None),
        (["No", "No", "Yes"], "ENS", None),
        (["Not sure"], "ENS", "studentized"),
        (["No", "Yes", "No"], "ENS", "studentized"),
        (["Yes", "No"], "ETI", None),
        (["Yes", "Not sure"], "SC-1", "studentized"),
        (["No", "No", "No"], "CPI", None),
    ],
)
def test_the_questions_lead_to_a_primary_method(answers, code, inference):
    app = visit("Methods", example="diverging", methods="NPWP")
    for radio, answer in zip(app.radio[1:], answers, strict=False):
        radio.set_value(answer)
    press(app.run(), "Make it the primary method")
    assert primary(app) == as_method(code).with_inference(inference)
    assert labelled(app.button, "This is your primary method").disabled


def test_an_unsuitable_contrast_is_disabled_with_its_reason():
    app = visit("Methods", example="continuous")
    odds_ratio = labelled(app.button, "Odds ratio")
    assert odds_ratio.disabled and "strictly between 0 and 1" in odds_ratio.help
    assert not labelled(app.button, "Ratio of means").disabled


def test_a_list_of_allocations_that_no_longer_fits_can_be_dropped():
    app, saved = visit("Methods"), every_feature()
    act(app, "opening", replace(saved, dataset=edit(saved.dataset, 0, "treated", True)))
    assert "not among the allowed" in errors(app.run())[0]
    assert not errors(press(app, "Stop using the allowed"))


def test_an_own_method_can_be_unticked_and_ticked_again():
    app = press(visit("Methods"), "Add the ensemble")
    workspace = workspace_of(app)
    methods = workspace.settings.methods
    keyed(app.multiselect, "others").unselect("My ensemble").run()
    assert workspace.settings.methods == methods[:-1]
    keyed(app.multiselect, "others").select("My ensemble").run()
    assert workspace.settings.methods == methods


def test_a_restored_file_brings_back_a_method_that_was_unticked():
    app = press(visit("Methods"), "Add the ensemble")
    workspace = workspace_of(app)
    saved = workspace.saved
    keyed(app.multiselect, "others").unselect("My ensemble").run()
    act(app, "opening", saved)
    assert not errors(app.run()) and "My ensemble" in keyed(app.multiselect, "others").value
