"""The Methods page, without a browser."""

from dataclasses import replace

import pytest

import swcrt
from swcrt.analysis.methods import as_method
from swcrt.analysis.registry import REGISTRY
from tests.app.driver import act, errors, keyed, labelled, look_at, press, shown, visit, workspace_of
from tests.test_saving import edit, every_feature


def test_each_method_can_be_looked_at():
    app = visit("Methods", example="stratified")
    labelled(app.multiselect, "Covariates").select("deprivation").run()
    labelled(app.number_input, "Lag").set_value(1).run()
    for code in REGISTRY:
        assert not errors(look_at(app, code))
        assert any(as_method(code).estimand_in_words in shown(text.value) for text in app.markdown)
        assert any("balance" in text.value for text in app.markdown) == ("SC-" in code)


def test_own_weights_and_ensembles_join_the_analysis():
    app = press(labelled(visit("Methods").selectbox, "Weighting of NPWP").select("equal").run(), "Add the ensemble")
    labelled(app.selectbox, "Primary method").select("My ensemble").run()
    methods = workspace_of(app).settings.methods
    assert methods[0] == swcrt.Ensemble({"SC-2": 1, "CO-3": 1}, name="My ensemble")
    assert methods[2] == swcrt.Method("NPWP", weighting="equal")
    labelled(app.selectbox, "Weighting of NPWP").select("inverse_variance").run()
    assert workspace_of(app).settings.methods[2] == swcrt.Method("NPWP")


def names(app):
    return [method.name for method in workspace_of(app).settings.methods]


def primary(app):
    return workspace_of(app).settings.methods[0]


def test_until_the_user_chooses_it_is_the_papers_ensemble_and_the_page_says_so():
    app = visit("Methods")
    assert primary(app) == as_method("ENS") and labelled(app.button, "This is your primary method").disabled
    assert any("until you choose" in caption.value for caption in app.caption)
    labelled(app.selectbox, "Inference").select("jackknife").run()
    assert not any("until you choose" in caption.value for caption in app.caption)


def test_any_method_or_ensemble_can_take_the_jackknife_and_keeps_it():
    app = press(visit("Methods"), "Add the ensemble")
    for label in [box.label for box in app.selectbox if box.label.startswith("Inference")]:
        labelled(app.selectbox, label).select("jackknife").run()
    labelled(app.selectbox, "Weighting of NPWP").select("equal").run()
    methods = workspace_of(app).settings.methods
    assert [method.inference for method in methods] == ["jackknife"] * 6 and not errors(app)
    press(app, "All the paper's methods")
    assert primary(app) == as_method("ENS").with_inference("jackknife")
    assert methods[-1] in workspace_of(app).settings.methods


def test_trying_several_primary_methods_leaves_only_the_last_and_loses_none():
    app = visit("Methods")
    before = names(app)
    for code in ("SC-1", "GEE", "CPI"):
        labelled(app.selectbox, "Primary method").select(code).run()
    assert names(app) == ["CPI", *before]
    for code in ("NPWP", "ENS"):
        labelled(app.selectbox, "Primary method").select(code).run()
    assert names(app) == before


def test_a_users_method_that_bears_a_codes_name_is_not_taken_for_that_method():
    app, own = visit("Methods"), swcrt.Method("CO-1", name="ETI", weighting="harmonic")
    workspace_of(app).change(methods=["ENS", own])
    assert not keyed(app.run().checkbox, "use_ETI").value and keyed(app.checkbox, "use_own_ETI").value
    labelled(app.selectbox, "Primary method").select("ETI").run()
    assert primary(app) == own and not errors(look_at(app, "ETI"))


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
    for radio, answer in zip(app.radio, answers, strict=False):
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
    assert (
        len(keyed(app.checkbox, "use_own_My ensemble").uncheck().run().session_state["workspace"].settings.methods) == 5
    )
    keyed(app.checkbox, "use_own_My ensemble").check().run()
    assert workspace.settings.methods == methods


def test_a_restored_file_brings_back_a_method_that_was_unticked():
    app = press(visit("Methods"), "Add the ensemble")
    workspace = workspace_of(app)
    saved = workspace.saved
    keyed(app.checkbox, "use_own_My ensemble").uncheck().run()
    act(app, "opening", saved)
    assert not errors(app.run()) and keyed(app.checkbox, "use_own_My ensemble").value
