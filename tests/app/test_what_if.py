"""The What if page, without a browser."""

import pytest

from swcrt.ui.what_if.controls import PRESETS
from tests.app.driver import errors, labelled, press, visit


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


def test_like_my_trial_takes_the_lag_and_its_sliders_can_go_further():
    app = visit("What if", example="tuberculosis", lag="0")
    app.session_state["workspace"].change(lag=1)
    assert press(app, "Like my trial").session_state["what_if"].plan.settings.lag == 1
    size = labelled(labelled(app.slider, "People in a cell").set_value(500).run().slider, "People in a cell")
    assert (size.value, size.max) == (500, 1000)


def test_a_study_with_no_estimates_says_so_in_place_of_empty_charts():
    app = visit("What if", lag="6", methods="MEM-a,CO-2", trials="4", run="1")
    assert "No method has an estimate" in app.warning[0].value and not app.table and not errors(app)
