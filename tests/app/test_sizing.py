"""Size a trial, on the What if page, without a browser."""

import math
import shlex
from dataclasses import replace

import pytest

import swcrt
from pages.ui.what_if.sizing.question import Question
from swcrt.cli import main
from swcrt.reporting.protocol import format_power
from tests.app.driver import errors, labelled, press, shown, visit, workspace_of


def sizing(**query):
    return visit("What if", **{"use": "size", "method": "CO-2", "trials": "32"} | query)


def question_of(app):
    return workspace_of(app).document.question


def type_in(app, label, value):
    return labelled(app.number_input, label).set_value(value).run()


def address(app):
    return {name: value if isinstance(value, str) else value[0] for name, value in app.query_params.items()}


def text(app):
    return shown(" ".join(element.value for element in (*app.subheader, *app.markdown, *app.caption, *app.warning)))


def test_the_default_is_the_papers_ensemble_and_other_methods_formulas_stand_apart():
    app = visit("What if", use="size", trials="32")
    found = swcrt.sample_size(question_of(app).scenario, "ENS", trials=32)
    assert app.subheader[0].value == f"{found.scenario.clusters} clusters" and not errors(app)
    assert "ENS has no formula" in text(app) and "By formula" not in text(app)
    (alternatives,) = (table.value.map(shown) for table in app.table)
    for name, needs, _ in alternatives.to_numpy():
        enough = replace(found.scenario, clusters=(clusters := int(needs.split()[0])), per_step=clusters // 4)
        fewer = replace(enough, clusters=clusters - 4, per_step=clusters // 4 - 1)
        assert swcrt.power(fewer, name) < 0.8 <= swcrt.power(enough, name)
    assert press(app, "Simulate other correlations").table[1].value.shape == (3, 4)


def test_the_page_sizes_for_the_primary_method_and_its_command_repeats_the_answer(capsys):
    app = sizing(method="ETI", weighting="equal", vary="effect")
    primary = workspace_of(app).settings.methods[0]
    assert primary == swcrt.Method("ETI", weighting="equal") == app.session_state["sizing"].answer.method
    found = app.session_state["sizing"].answer.work.result.scenario
    assert shown(app.table[1].value.iloc[1, 2]) == format_power(swcrt.power(found, primary))
    words = shlex.split(app.code[-1].value)
    assert main(words[words.index("sample-size") :]) == 0
    assert " ".join(app.code[0].value.split()).replace(" ", "") in "".join(capsys.readouterr().out.split())


def test_typed_numbers_hold_as_others_change_and_go_into_the_link():
    app = sizing(vary="power")
    for label, value in (("ICC", 0.037), ("CAC", 0.65), ("Target risk", 12.5), ("Baseline risk", 17.5)):
        type_in(app, label, value)
    labelled(app.checkbox, "The correlation decays").check().run()
    type_in(labelled(app.selectbox, "Scale").select("odds_ratio").run(), "People in a cell", 437)
    scenario = question_of(type_in(type_in(app, "Sequences", 5), "Clusters", 10)).scenario
    found = (scenario.icc, scenario.cac, scenario.target, scenario.baseline, scenario.size, *scenario.shape)
    assert found == pytest.approx((0.037, 0.65, 0.125, 0.175, 437, 10, 6)) and scenario.cell_sd == 0
    assert "17.5% on control and 12.5% with" in app.code[0].value
    assert address(app)["icc"] == "0.037" and question_of(visit("What if", **address(app))) == question_of(app)
    assert question_of(
        labelled(app.checkbox, "These are on the logit").check().run()
    ).scenario.logit_icc == pytest.approx(0.037)
    for outcome in ("count", "continuous", "binary"):
        assert not errors(labelled(app.selectbox, "Outcome").select(outcome).run()) and app.code


@pytest.mark.parametrize(
    ("label", "value", "cause"),
    [
        ("ICC", 5, "from 0 to 0.99"),
        ("Target risk", 120, "to 99.9999, not 120"),
        ("Sequences", 1, "whole number from 2"),
    ],
)
def test_a_number_out_of_range_is_refused_and_nothing_changes(label, value, cause):
    app = sizing()
    before = question_of(app)
    assert cause in errors(type_in(app, label, value))[0] and question_of(app) == before


def test_the_page_says_when_no_size_is_enough():
    app = sizing(vary="size", clusters="8", per_step="2", baseline="0.4", target="0.35", icc="0.1", cac="0.5")
    assert "More people cannot make up for too few clusters" in text(app) and not app.code and not errors(app)


def test_like_my_trial_sizes_a_trial_of_that_layout_and_keeps_it_out_of_the_address():
    app = press(sizing(example="tuberculosis"), "Like the simulated data")
    assert question_of(app).scenario.layout is not None and app.code and not address(app) and not errors(app)


@pytest.mark.parametrize(("vary", "first"), [("clusters", "1"), ("power", "1 (4 clusters)")])
def test_the_grid_counts_clusters_only_when_they_are_given(vary, first):
    app = sizing(vary=vary)
    app.session_state["what_grid_open"] = True
    assert app.run().dataframe[0].value.index[0] == first


def test_home_leads_to_the_plan_that_was_typed():
    app = visit("What if")
    workspace_of(app).update(question=Question(trials=32))
    app.query_params.clear()
    assert "clusters" in press(visit("Home", app), "Plan a trial").subheader[0].value


def test_a_search_that_outgrows_a_cap_stops_and_says_so(monkeypatch):
    monkeypatch.setenv("SWCRT_MAX_SIMULATED_CELLS", "60")
    app = sizing()
    assert "allows up to 60 cells" in text(app) and not app.subheader and not errors(app)


def test_ten_wards_in_four_steps():
    app = type_in(sizing(vary="power"), "Clusters", 10)
    assert sorted(question_of(app).scenario.starts.tolist().count(start) for start in (1, 2, 3, 4)) == [2, 2, 3, 3]
    assert "10 clusters to 4 sequences over 5 periods" in app.code[0].value


@pytest.mark.parametrize("vary", ["power", "clusters", "effect"])
def test_a_method_that_cannot_use_a_staircase_is_named_as_the_cause(vary):
    staircase = {"design": "00t11.../.00t11../..00t11./...00t11", "clusters": "16", "effect": "-0.1", "vary": vary}
    app = sizing(method="ENS", **staircase)
    assert "leaves ENS nothing to compare. The method is the cause" in text(app) and "ETI" in text(app)
    assert not app.code and not app.subheader and sizing(method="ETI", **staircase).subheader


def test_cautions_stand_beside_the_answer_and_not_in_the_protocol():
    app = sizing(vary="power", design="0011../.0011./..0011", clusters="6", effect="-0.2", size_spread="0.5")
    assert "not exact" in app.warning[0].value and "not exact" not in app.code[0].value
    assert "no power whatever a formula says" in text(app) and "gives every cluster the mean size" in text(app)


def test_the_command_warns_where_its_formula_misleads(capsys):
    plan = ["power", "--design", "0011../.0011./..0011", "--clusters", "6", "--effect", "-0.2", "--method"]
    assert main([*plan, "CO-2"]) == 0 and "can have no power" in capsys.readouterr().err
    assert main([*plan, "ETI"]) == 0 and not capsys.readouterr().err


def test_no_power_is_given_for_a_negative_risk_nor_a_rise_for_a_typed_fall():
    for ask in (swcrt.power, swcrt.sample_size):
        with pytest.raises(swcrt.DataError, match=r"target risk of -5\.0%"):
            ask(swcrt.Scenario(baseline=0.05, effect=-0.1), "CO-2")
    with pytest.raises(swcrt.DataError, match="looks the other way"):
        swcrt.sample_size(swcrt.Scenario(effect=-0.1), "CO-2", vary="effect", alternative="greater")


def test_rates_are_planned_with_a_cv_which_holds_as_the_baseline_changes():
    app = sizing(vary="power")
    app.session_state["sizing"].change_scale("count", "ratio")
    type_in(type_in(app.run(), "Baseline rate", 0.004), "Target rate", 0.003)
    assert labelled(app.number_input, "CV of").value == 0.25 and address(app)["cv"] == "0.25"
    # Rates are log-normal between clusters, whose CV has a closed form.
    scenario = question_of(app).scenario
    assert math.sqrt(math.expm1(scenario.cluster_sd**2 + scenario.cell_sd**2)) == pytest.approx(0.25)
    assert "coefficient of variation of 0.25" in app.code[0].value and app.table[1].value.columns[0] == "CV"


@pytest.mark.parametrize(
    ("design", "said", "unsaid"),
    [
        ("0t111/00t11/000t1", "outcomes must still be measured", "taken to be unmeasured"),
        ("0.111/00.11/000.1", "cluster-periods measured", "must still be measured"),
        ("0t111/00111/00011", "only some sequences have are taken to be unmeasured", "must still be measured"),
    ],
)
def test_the_plan_says_whether_it_takes_transitions_to_be_measured(design, said, unsaid):
    paragraph = sizing(vary="power", method="ETI", design=design, clusters="9").code[0].value
    assert said in paragraph and unsaid not in paragraph
