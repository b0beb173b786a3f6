"""The pages' logic, without a browser."""

from dataclasses import replace

import altair as alt
import pytest
from streamlit.testing.v1 import AppTest

import swcrt
from swcrt.charts import style
from swcrt.dataset import Dataset
from swcrt.estimators.registry import REGISTRY
from swcrt.examples import EXAMPLES
from swcrt.ui import display, live, results_live
from swcrt.ui.frame import PAGES
from swcrt.ui.whatif_controls import PRESETS
from tests.test_saving import edit, every_feature
from tests.trials import ROOT, as_means, random_cells


def visit(name, app=None, **query):
    app = app or AppTest.from_file(str(ROOT / "app.py"), default_timeout=120)
    app.query_params.update(query)
    return app.switch_page(PAGES[name][0]).run()


def errors(app):
    return [element.value.replace("\\", "") for element in (*app.error, *app.exception)]


def labelled(elements, label):
    return next(element for element in elements if element.label.startswith(label))


def press(app, label):
    return labelled(app.button, label).click().run()


@pytest.mark.parametrize("name", PAGES)
def test_each_page_stands_alone(name):
    app = AppTest.from_file(str(ROOT / PAGES[name][0]), default_timeout=120).run()
    assert app.title and not errors(app)


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_goes_through_every_page(example):
    app = visit("Results", example=example, run="1", permutations="49")
    assert app.session_state["workspace"].run.analysis.done
    for toggle in range(2):
        app.toggle[toggle].set_value(True).run()
    assert not errors(press(app, "Shuffle once"))
    for name in ("Data", "Design", "Methods"):
        assert not errors(visit(name, app))
    assert not errors(press(visit("What if", app), "Like my trial"))
    assert app.session_state["what_if"].plan.scenario.layout is not None and not app.query_params


def test_every_chart_is_valid_vega_lite(monkeypatch):
    checked, to_spec = set(), style.to_spec

    def validating(chart):
        kind = (type(chart), len(getattr(chart, "layer", [])), str(chart.to_dict(validate=False).get("height")))
        if kind not in checked:
            checked.add(kind)
            assert isinstance(chart, alt.TopLevelMixin) and chart.to_dict(validate=True)
        return to_spec(chart)

    for module in (display, results_live):
        monkeypatch.setattr(module, "to_spec", validating)
    app = visit("Design")
    app.session_state["workspace"].restore(every_feature())
    assert not errors(press(press(visit("Results", app), "Run"), "Shuffle once"))
    assert not errors(labelled(visit("Methods", app).selectbox, "Method to look at").select("SC-2").run())
    assert not errors(visit("What if", trials="4", permutations="19", run="1"))
    assert len(checked) > 10


def test_each_method_can_be_looked_at():
    app = visit("Methods", example="stratified")
    labelled(app.multiselect, "Covariates").select("deprivation").run()
    labelled(app.number_input, "Lag").set_value(1).run()
    for code in REGISTRY:
        assert not errors(labelled(app.selectbox, "Method to look at").select(code).run())
        assert any("balance" in text.value for text in app.markdown) == ("SC-" in code)


def test_own_weights_and_ensembles_join_the_analysis():
    app = labelled(visit("Methods").radio, "Weighting").set_value("equal").run()
    press(press(app, "Add to the analysis"), "Add the ensemble")
    labelled(app.selectbox, "Primary method").select("My ensemble").run()
    methods = app.session_state["workspace"].settings.methods
    assert methods[0] == swcrt.Ensemble({"SC-2": 1, "CO-3": 1}, name="My ensemble")
    assert methods[-1] == swcrt.Method("NPWP", weighting="equal")


def test_results_are_dropped_once_settings_or_data_change():
    app = press(visit("Results"), "Run")
    workspace, first = app.session_state["workspace"], app.session_state["workspace"].run
    assert visit("Results", visit("Design", app)).session_state["workspace"].run is first
    labelled(visit("Methods", app).number_input, "Seed").set_value(5).run()
    assert "have changed" in visit("Results", app).info[0].value and not workspace.run.tested
    press(app, "Run")
    workspace.dataset = edit(workspace.dataset, 0, "events", 999)
    assert "more events than people" in errors(app.run())[0] and not app.table


def test_more_permutations_continue_the_run():
    app = press(visit("Results", example="tuberculosis", methods="CO-2", run="1"), "Add more")
    workspace = app.session_state["workspace"]
    expected = swcrt.analyze(workspace.dataset.trial, ["CO-2"], permutations=1999)
    assert workspace.settings.permutations == 1999 and workspace.run.analysis.result.table.equals(expected.table)


def test_an_unsuitable_contrast_is_disabled_with_its_reason():
    app = visit("Methods", example="continuous")
    assert labelled(app.button, "Odds ratio").disabled and not labelled(app.button, "Ratio of means").disabled
    assert any("strictly between 0 and 1" in caption.value for caption in app.caption)


def test_a_tiny_design_and_an_excessive_lag_give_notes_not_failures():
    app = visit("Design")
    workspace = app.session_state["workspace"]
    workspace.load(Dataset.of(swcrt.read_trial(as_means(random_cells(0, (1, 2), periods=2))), "tiny"))
    for lag in (0, 5):
        workspace.change(methods=list(REGISTRY), lag=lag)
        workspace.extras = frozenset({"by_time", "diagnostics"})
        assert not errors(press(visit("Results", app), "Run"))
        assert not errors(visit("Design", app)) and not errors(visit("Methods", app))


def test_settings_survive_another_outcome_and_are_dropped_aloud_for_another_trial():
    app, saved = visit("Data"), every_feature()
    workspace = app.session_state["workspace"]
    workspace.restore(saved)
    workspace.load(replace(saved.dataset, edits=()))
    assert workspace.settings == saved.settings and "your edits" in app.run().warning[0].value
    workspace.load_example("diverging")
    assert workspace.settings.allocations is None and "allowed allocations" in app.run().warning[0].value
    assert press(app, "Back to the previous data").session_state["workspace"].settings == saved.settings


def test_a_list_of_allocations_that_no_longer_fits_can_be_dropped():
    app, saved = visit("Methods"), every_feature()
    app.session_state["workspace"].restore(replace(saved, dataset=edit(saved.dataset, 0, "treated", True)))
    assert "not among the allowed" in errors(app.run())[0]
    assert not errors(press(app, "Stop using the allowed"))


def test_a_failed_paste_keeps_the_data_and_a_good_one_can_be_taken_back():
    app = visit("Data")
    workspace = app.session_state["workspace"]
    before = workspace.dataset = edit(workspace.dataset, 0, "events", 1)
    app.session_state["source"] = "A paste"
    for text, kept in (("", True), ("a\tb\tc\n1\t2\t3", True), (random_cells(0).to_csv(sep="\t", index=False), False)):
        press(app.run().text_area[0].set_value(text).run(), "Read these cells")
        assert (workspace.dataset is before) == kept
    assert press(app, "Back to the previous data").session_state["workspace"].dataset is before


@pytest.mark.parametrize(
    ("name", "query", "advice"),
    [
        ("Results", {"example": "diverging", "permutations": "9999999", "run": "1"}, "--permutations 9999999"),
        ("Results", {"example": "nonsense"}, "Choose from"),
        ("What if", {"trials": "1000000", "run": "1"}, "--trials=1000000"),
        ("What if", {"permutations": "100000", "run": "1"}, "--permutations=100000"),
        ("What if", {"clusters": "1000", "per_step": "10", "run": "1"}, "--clusters=1000"),
        ("What if", {"effect": "much"}, "must be a number"),
    ],
)
def test_links_are_checked_and_capped(name, query, advice):
    assert advice in errors(visit(name, **query))[0].replace("\u2060", "")


def test_a_setting_raises_a_cap(monkeypatch):
    monkeypatch.setenv("SWCRT_MAX_TRIALS", "1000000")
    assert not errors(visit("What if", trials="1000000"))


def test_what_if_presets_controls_and_address():
    assert len(set(PRESETS.values())) == 24
    app = (
        labelled(visit("What if").selectbox, "One of the paper's").select("Odds ratio, two trends, strong effect").run()
    )
    next(slider for slider in app.slider if slider.label == "Clusters").set_value(9).run()
    for outcome in ("count", "continuous", "binary"):
        assert not errors(app.selectbox(key="what_outcome").select(outcome).run())
    plan = app.session_state["what_if"].plan
    query = {name: value if isinstance(value, str) else value[0] for name, value in app.query_params.items()}
    assert plan.scenario.clusters == 9 and visit("What if", **query).session_state["what_if"].plan == plan


def test_what_if_pins_compares_and_draws_curves():
    app = press(visit("What if", trials="10", permutations="19", methods="CO-3,ADAPT", run="1"), "Pin to compare")
    press(labelled(app.slider, "Periods for the effect").set_value(1).run(), "Run")
    what_if = app.session_state["what_if"]
    assert what_if.study.work.done and what_if.pinned.plan.scenario.onset == 0 and not errors(app)
    app.session_state["what_view"] = "Power curves"
    for axis in ("effect", "clusters", "size"):
        assert not errors(press(app.run().selectbox(key="curve_axis").select(axis).run(), "Run")) and app.table
    app.session_state["what_view"] = "Variances by formula"
    assert not errors(app.run()) and app.table
    assert press(app, "Analyse this trial").session_state["workspace"].dataset.name == "A trial from What if"


@pytest.mark.parametrize(("scenario", "flagged"), [("1", []), ("3", ["MEM-a"])])
def test_power_curves_flag_a_wald_test_only_where_trends_differ(scenario, flagged):
    app = visit("What if", scenario=scenario, effect="-0.1", trials="60", permutations="19", methods="MEM-a,CO-3")
    app.session_state["what_view"] = "Power curves"
    table = press(app.run(), "Run").table[0].value
    assert table["Method"][table.iloc[:, 1].str.contains("not to be trusted")].tolist() == flagged
    assert not errors(app)


def test_another_pasted_trial_does_not_inherit_the_lag():
    app = visit("Data")
    workspace = app.session_state["workspace"]
    app.session_state["source"] = "A paste"
    for seed, starts, lag in ((0, (1, 2, 3, 4), None), (1, (1, 2, 3, 4), 1), (1, (3, 2, 1), None)):
        press(app.run().text_area[0].set_value(random_cells(seed, starts).to_csv(index=False)).run(), "Read these")
        assert workspace.settings.lag == lag
        workspace.change(lag=1)
    assert "transition periods" in app.warning[0].value


def test_simulated_data_never_push_out_the_way_back_to_a_real_trial():
    app = visit("Data")
    workspace = app.session_state["workspace"]
    app.session_state["source"] = "A paste"
    press(app.run().text_area[0].set_value(random_cells(0).to_csv(index=False)).run(), "Read these")
    own = workspace.dataset
    for example in ("diverging", "continuous"):
        workspace.change(lag=1)
        workspace.load_example(example)
    assert "Other data are in use" in app.run().info[0].value and not app.success
    press(visit("Design", app), "Back to your own data")
    assert workspace.dataset is own and workspace.settings.lag == 1


def test_an_own_method_can_be_unticked_and_ticked_again():
    app = press(visit("Methods"), "Add the ensemble")
    workspace = app.session_state["workspace"]
    methods = workspace.settings.methods
    assert len(labelled(app.checkbox, "**My ensemble").uncheck().run().session_state["workspace"].settings.methods) == 4
    labelled(app.checkbox, "**My ensemble").check().run()
    assert workspace.settings.methods == methods


def test_like_my_trial_takes_the_lag_and_its_sliders_can_go_further():
    app = visit("What if", example="tuberculosis", lag="0")
    app.session_state["workspace"].change(lag=1)
    assert press(app, "Like my trial").session_state["what_if"].plan.settings.lag == 1
    size = labelled(labelled(app.slider, "People in a cell").set_value(500).run().slider, "People in a cell")
    assert (size.value, size.max) == (500, 1000)


def test_a_restored_file_brings_back_a_method_that_was_unticked():
    app = press(visit("Methods"), "Add the ensemble")
    workspace = app.session_state["workspace"]
    saved = workspace.saved
    labelled(app.checkbox, "**My ensemble").uncheck().run()
    workspace.restore(saved)
    assert not errors(app.run()) and labelled(app.checkbox, "**My ensemble").value


def test_the_progress_bar_names_each_stage(monkeypatch):
    stages, stage = [], results_live._stage
    monkeypatch.setattr(results_live, "_stage", lambda result: stages.append(stage(result)) or stages[-1])
    monkeypatch.setattr(live, "_work_a_while", lambda work, switch: work.step(500))
    assert not errors(visit("Results", example="tuberculosis", methods="CO-2", run="1"))
    assert "Shuffling: 500 of 999." in stages and stages[-1] == "Finding the intervals."


def test_a_study_with_no_estimates_says_so_in_place_of_empty_charts():
    app = visit("What if", lag="6", methods="MEM-a,CO-2", trials="4", run="1")
    assert "No method has an estimate" in app.warning[0].value and not app.table and not errors(app)
