import io
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt import DataError, Method, Scenario
from swcrt.analysis.methods import as_method
from swcrt.cli import main
from swcrt.reporting.protocol import protocol_paragraph
from swcrt.simulation.closed_forms import noncentrality
from swcrt.simulation.planning import with_other_correlations
from swcrt.simulation.sizing import SizeSearch, with_value
from tests.trials import reference

DESIGN = Scenario(clusters=12, per_step=3, size=30, outcome="continuous", effect=0.4)
PLANNED = DESIGN.with_correlations(0.05, 0.8)
FLAGS = shlex.split("--clusters 12 --per-step 3 --size 30 --outcome continuous --effect 0.4 --icc 0.05 --cac 0.8")


def test_the_formula_against_swcrtdesign_and_least_squares():
    for row in reference("power").itertuples():
        fields = {
            name: getattr(row, name) for name in ("per_step", "size", "person_correlation", "person_sd", "effect")
        }
        scenario = Scenario(clusters=row.sequences * row.per_step, outcome="continuous", **fields)
        scenario = scenario.with_correlations(row.icc, row.cac, decay=row.correlation == "decaying")
        method = "CPI-r" if row.model == "constant" else Method("ETI", weighting=row.model)
        assert swcrt.power(scenario, method, known_variances=True) == pytest.approx(row.power, abs=1e-5)
        assert swcrt.power(scenario, method) < row.power


def test_the_formula_with_t_against_statsmodels_for_two_parallel_arms():
    from statsmodels.stats.power import TTestIndPower

    scenario = Scenario(clusters=10, design="0./1.", outcome="continuous", size=4, cluster_sd=0.5, effect=0.9)
    for ours, theirs in (("two-sided", "two-sided"), ("greater", "larger")):
        expected = TTestIndPower().power(0.9 / np.sqrt(0.5), 5, 0.1, alternative=theirs)
        assert swcrt.power(scenario, "CPI-r", level=0.9, alternative=ours) == pytest.approx(expected)


def test_the_formulas_mean_over_sd_against_simulated_estimates_where_all_varies():
    scenario = replace(
        PLANNED,
        onset=1,
        effect_sd=0.2,
        drift_sd=0.1,
        cluster_memory=0.7,
        trends=[[0, 0.3], [0]],
        person_correlation=0.3,
    )
    methods = [
        *map(as_method, ("CO-3", "GDID")),
        Method("NPWP", weighting="equal"),
        swcrt.Ensemble({"CO-1": 1, "GDID": 2}),
    ]
    table = swcrt.simulate(scenario, methods, trials=1000, permutations=0).table
    assert (table["mean"] / table["sd"]).tolist() == pytest.approx(
        [noncentrality(scenario, m) for m in methods], rel=0.08
    )


@pytest.mark.parametrize("method", ["ENS", "SC-1", "COSC-2", "NPWP", "ADAPT"])
def test_a_method_with_no_formula_is_given_no_others(method):
    with pytest.raises(DataError, match="has no formula"):
        swcrt.power(PLANNED, method)
    search = SizeSearch(PLANNED, method)
    assert search.by_formula is None and search.best_guess is None


@pytest.mark.parametrize("vary", ["clusters", "size", "effect"])
def test_the_size_found_holds_in_fresh_trials_and_the_next_down_fell_short(vary):
    found = swcrt.sample_size(PLANNED, "CO-2", power=0.8, vary=vary, trials=400)
    value = getattr(found.scenario, vary)
    assert found.scenario == with_value(PLANNED, vary, value) and found.scenario.shape[1] == 5
    assert found.power >= 0.8 > found.tried["power"][found.tried.index < value].iloc[-1]
    fresh = (
        swcrt.simulate(found.scenario, ["CO-2"], trials=400, permutations=199, seed=1).table["rejection_rate"].iloc[0]
    )
    assert fresh == pytest.approx(found.power, abs=3 * np.sqrt(2 * 0.16 / 400))


def test_the_power_found_is_that_of_a_plain_study_under_the_same_seed():
    method = Method("CO-2", inference="jackknife")
    found = swcrt.sample_size(PLANNED, method, trials=150, seed=3)
    plain = swcrt.simulate(found.scenario, [method], trials=len(found.study.estimates), seed=3)
    pd.testing.assert_frame_equal(found.study.estimates, plain.estimates)
    assert found.power == pytest.approx(plain.table["rejection_rate"].iloc[0])


def test_the_pace_of_the_search_changes_nothing(monkeypatch):
    expected = swcrt.sample_size(PLANNED, "CO-2", trials=100).tried
    monkeypatch.setattr("swcrt.simulation.study._SECONDS_A_STEP", 2e-3)
    pd.testing.assert_frame_equal(swcrt.sample_size(PLANNED, "CO-2", trials=100).tried, expected)


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (replace(DESIGN, effect=0.15).with_correlations(0.1, 0.5), {"vary": "size"}, "cannot make up for too few"),
        (replace(DESIGN, effect=0.02).with_correlations(0.1, 0.5), {"vary": "size"}, "falls far short"),
        (replace(PLANNED, clusters=3, per_step=1), {"vary": "size"}, "only 6 ways"),
        (replace(PLANNED, effect=0.001), {}, "Even with 1,000 clusters"),
        (Scenario(baseline=0.01, size=5, cluster_sd=0), {"vary": "effect"}, "largest effect that is possible"),
        (replace(PLANNED, effect=0), {}, "nothing to detect"),
        (PLANNED, {"alternative": "less"}, "the other way"),
        (PLANNED, {"permutations": 9}, "Use more"),
        (PLANNED, {"power": 80}, "as a proportion"),
        (PLANNED, {"lag": 4}, "Shorten"),
    ],
)
def test_it_says_why_there_is_no_answer(scenario, options, cause):
    with pytest.raises(DataError, match=cause):
        swcrt.sample_size(scenario, "CO-2", trials=64, **options)


def test_a_design_too_small_for_any_p_value_has_no_power_by_formula():
    tiny = replace(PLANNED, clusters=3, per_step=1, effect=5)
    assert swcrt.power(tiny, "CO-2") == 0 and swcrt.power(tiny, "CO-2", known_variances=True) > 0.99


def test_a_test_that_rejects_too_often_is_not_trusted_and_the_paragraph_states_the_analysis():
    found = swcrt.sample_size(DESIGN.with_correlations(0.2, 0.3), "MEM-a", vary="effect", trials=100)
    assert "not to be trusted" in found.notes[0] and found.notes[0] not in protocol_paragraph(found)
    method = Method("CO-2", inference="jackknife")
    paragraph = protocol_paragraph(swcrt.sample_size(PLANNED, method, trials=32))
    assert method.estimand_in_words in paragraph and "jackknife variance" in paragraph and "type I error" in paragraph


def test_other_correlations_lie_around_the_typed_ones_and_keep_the_decay():
    decaying = DESIGN.with_correlations(0.05, 0.9, decay=True)
    others = with_other_correlations(decaying, {"icc": 0.05, "cac": 0.9, "decay": True})
    assert others[0.05, 0.9] == decaying and len(others) == 9
    for (icc, cac), other in others.items():
        assert (other.icc, other.cluster_memory) == pytest.approx((icc, cac))


def test_the_commands_give_what_python_does(capsys):
    assert main(["power", *FLAGS, "--decay", "--method", "eti", "--weighting", "equal", "--known-variances"]) == 0
    decaying, method = DESIGN.with_correlations(0.05, 0.8, decay=True), Method("ETI", weighting="equal")
    assert float(capsys.readouterr().out) == pytest.approx(
        swcrt.power(decaying, method, known_variances=True), abs=1e-4
    )
    assert main(["sample-size", *FLAGS, "--method", "CO-2", "--trials", "64", "--format", "csv"]) == 0
    tried = pd.read_csv(io.StringIO(capsys.readouterr().out))
    found = swcrt.sample_size(PLANNED, "CO-2", trials=64)
    assert tried.loc[tried["answer"], "clusters"].tolist() == [found.scenario.clusters]
    assert main(["power", *FLAGS, "--method", "ENS"]) == 1 and "no formula" in capsys.readouterr().err


def test_a_method_that_does_far_better_than_any_formula_still_gets_its_size():
    """With large cells, synthetic control tells two trends apart, which no fixed weights can."""
    two_trends = Scenario(clusters=24, per_step=8, extra_baseline=2, outcome="continuous", cluster_sd=0, effect=0.03)
    two_trends = replace(two_trends, trends=[[0, 3], [0, -3]])
    assert swcrt.power(replace(two_trends, size=100_000), "CPI") < 0.1
    assert swcrt.sample_size(two_trends, "SC-1", vary="size", trials=32).power >= 0.8
