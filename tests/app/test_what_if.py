"""The What if page, without a browser."""

import re
import shlex

import pandas as pd
import pytest

from pages.ui.what_if.comparing.controls import PRESETS
from swcrt.cli import main
from swcrt.saving.file import save
from tests.app.driver import errors, keyed, labelled, press, shown, visit, with_all_controls, workspace_of


def test_what_if_presets_controls_and_address():
    assert len(set(PRESETS.values())) == 24
    app = (
        labelled(with_all_controls(visit("What if")).selectbox, "One of the paper's")
        .select("Odds ratio, two trends, strong effect")
        .run()
    )
    next(slider for slider in app.slider if slider.label == "Clusters").set_value(9).run()
    for outcome in ("count", "continuous", "binary"):
        assert not errors(keyed(app.selectbox, "what_outcome").select(outcome).run())
    plan = app.session_state["what_if"].plan
    query = {name: value if isinstance(value, str) else value[0] for name, value in app.query_params.items()}
    assert plan.scenario.clusters == 9 and visit("What if", **query).session_state["what_if"].plan == plan


def test_what_if_pins_compares_and_draws_curves():
    app = press(visit("What if", trials="10", permutations="19", methods="CO-3,ADAPT", run="1"), "Pin to compare")
    press(labelled(app.slider, "Periods for the effect").set_value(1).run(), "Run")
    what_if = app.session_state["what_if"]
    assert what_if.study.work.done and what_if.pinned.plan.scenario.onset == 0 and not errors(app)
    workspace_of(app).looks["what_view"] = "Power curves"
    for axis in ("effect", "clusters", "size"):
        assert not errors(press(keyed(app.run().selectbox, "curve_axis").select(axis).run(), "Run"))
        assert what_if.curves[axis].work.done
    workspace_of(app).looks["what_view"] = "Variances by formula"
    assert not errors(app.run()) and app.table
    workspace_of(app).looks["what_view"] = "One trial"
    assert press(app.run(), "Analyse this trial").session_state["workspace"].dataset.name == "A trial from What if"


@pytest.mark.parametrize(("scenario", "flagged"), [("1", []), ("3", ["MEM-a"])])
def test_power_curves_flag_a_wald_test_only_where_trends_differ(scenario, flagged):
    app = visit("What if", scenario=scenario, effect="-0.1", trials="60", permutations="19", methods="MEM-a,CO-3")
    workspace_of(app).looks["what_view"] = "Power curves"
    warnings = [warning.value for warning in press(app.run(), "Run").warning]
    assert [re.match("The type I error of (.+) is inflated", warning)[1] for warning in warnings] == flagged
    assert not errors(app)


def test_like_my_trial_takes_the_lag_and_its_sliders_can_go_further():
    app = with_all_controls(visit("What if", example="tuberculosis", lag="0"))
    workspace_of(app).change(lag=1)
    assert press(app, "Like the simulated data").session_state["what_if"].plan.settings.lag == 1
    size = labelled(labelled(app.slider, "People in a cell").set_value(500).run().slider, "People in a cell")
    assert (size.value, size.max) == (500, 1000)


def test_a_study_with_no_estimates_says_so_in_place_of_empty_charts():
    app = visit("What if", lag="6", methods="MEM-a,CO-2", trials="4", run="1")
    assert "No method has an estimate" in app.warning[0].value and not app.table and not errors(app)


def plan_of(app):
    return app.session_state["what_if"].plan


def test_a_released_link_to_a_plan_opens_its_scenario_and_a_staircase_has_its_tests_size_measured():
    app = visit("What if", icc="0.05", target="0.2", clusters="8", per_step="2", methods="CO-2,ETI", trials="10")
    assert (plan_of(app).scenario.icc, plan_of(app).scenario.target) == pytest.approx((0.05, 0.2))
    with_all_controls(app).session_state["what_grid_open"] = True
    app.run().session_state["what_grid_open"] = True
    press(app, "A staircase")
    assert plan_of(app).scenario.design == ("0011...", ".0011..", "..0011.", "...0011")
    what_if = app.session_state["what_if"]
    what_if.start_curve("clusters")
    nulls = what_if.curves["clusters"].nulls
    assert list(nulls) == [4, 8, 12, 16, 24] and nulls[8].settings == what_if.plan.settings


def test_the_table_says_what_each_method_is_judged_against_where_that_differs():
    table = visit("What if", effect="-0.1", onset="3", methods="CO-2,GDID", trials="4", run="1").table[0].value
    # Over 28 treated cells, and over the seven times on treatment that the design can estimate.
    cells, times = (7 / 4 + 6 / 2 + 5 * 3 / 4 + 10) / 28, (1 / 4 + 1 / 2 + 3 / 4 + 4) / 7
    assert table["Judged against"].map(shown).tolist() == [f"−{10 * cells:.2f}", f"−{10 * times:.2f}"]
    assert table["Its own average"].map(shown).tolist() == ["−2.50", f"−{10 * times:.2f}"]
    app = visit("What if", effect="-0.1", onset="3", methods="CO-2", inference="jackknife", trials="4", run="1")
    assert (
        shown(app.table[0].value["Judged against"].iloc[0]) == "−2.50" and "--inference=jackknife" in app.code[0].value
    )


def test_the_command_for_a_scenario_like_ones_trial_repeats_the_study(tmp_path, monkeypatch, capsys):
    app = visit("What if", example="stratified", methods="CO-3,ETI", trials="6", permutations="19", seed="4")
    workspace_of(app).change(lag=1)
    workspace_of(app).looks["what_view"] = "Study"
    labelled(press(with_all_controls(app), "Like the simulated data").slider, "Effect").set_value(0.8).run()
    command = press(app, "Run").code[-1].value
    (tmp_path / "trial.swcrt.json").write_text(save(workspace_of(app).saved), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    words = shlex.split(command)
    assert main([*words[words.index("simulate") :], "--format", "csv"]) == 0
    (tmp_path / "out.csv").write_text(capsys.readouterr().out)
    expected = app.session_state["what_if"].study.simulations[0].study.details
    pd.testing.assert_frame_equal(pd.read_csv("out.csv", index_col="method"), expected, check_dtype=False)


def test_repeats_over_the_cap_are_refused_and_the_one_trial_stays(monkeypatch):
    monkeypatch.setenv("SWCRT_MAX_SECONDS", "1")
    app = visit("What if")
    assert not errors(app)
    [refusal] = errors(press(app, "Repeat the trial"))
    assert "allows up to 1 seconds" in refusal and "Choose fewer clusters" in refusal
    assert len(app.session_state["what_if"].repeats()[0].numbers) == 1
    assert any("The green line is the truth" in caption.value for caption in app.caption)
