"""What the teaching pictures show: terms, one comparison's arithmetic, a histogram's bins, and piles of intervals."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import swcrt
from pages.ui.results.shuffles import to_play
from swcrt.analysis.comparisons import Comparison, parts_of, telling_cell, terms_of
from swcrt.analysis.diagnostics import fitted_values
from swcrt.analysis.methods import as_method
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Units
from swcrt.cli.common import run_to_the_end
from swcrt.core.grid import Grid
from swcrt.examples import load_example
from swcrt.reporting.charts.results import binned
from swcrt.simulation.repeats import Repeats
from tests.trials import random_cells

UNEVEN = swcrt.read_trial(random_cells(3, starts=(1, 2, 2, 3, 3, 4, 5, 5, 6, 7), periods=7, absent=0.1))
COMPARING = [
    *map(as_method, ("NPWP", "SC-1", "SC-2", "CO-1", "CO-2", "CO-3", "CO-4", "COSC-1", "COSC-2")),
    swcrt.Method("SC-1", weighting="first_period"),
    swcrt.Method("NPWP", cluster_weights={UNEVEN.clusters[1]: 3}, time_weights={2: 0.5}),
    swcrt.Method("SC-1", cluster_weights={UNEVEN.clusters[1]: 0}),
]


def worked_out(sum_in_words):
    """As a student would, from the line as it is printed."""
    left, right = sum_in_words.replace("−", "-").replace("÷", "/").split(" = ")
    assert re.fullmatch(r"[-\d./() ]+", left)
    return eval(left), float(right.split()[0])


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
@pytest.mark.parametrize("method", COMPARING, ids=lambda method: method.name)
def test_each_printed_sum_is_right_and_the_sums_make_the_estimate(method, contrast, lag):
    grid, units = Grid.of(UNEVEN, contrast, lag), Units("binary", contrast)
    cells = [(UNEVEN.clusters[i], UNEVEN.periods[j]) for i, j in np.argwhere(UNEVEN.treated)]
    found = {each.term.name: each for cell in cells if (each := Comparison.at(method, grid, *cell))}
    assert len(found) == len(terms_of(method, grid))
    total = 0
    for comparison in found.values():
        by_hand, printed = worked_out(comparison.arithmetic(units))
        assert by_hand == pytest.approx(printed, abs=0.025, rel=0.003)
        total += comparison.term["weight"] * (np.log(by_hand) if units.is_ratio else by_hand / 100)
    assert total == pytest.approx(method.estimate(grid.as_randomized())[0], abs=1e-3)


def test_the_lesson_by_hand():
    grid, units = Grid.of(load_example("by_hand").trial, "difference"), Units("binary", "difference")
    twin, step = (Comparison.at(as_method(code), grid, "2", "3") for code in ("SC-1", "CO-1"))
    assert twin.sides[1].to_dict() == pytest.approx({"1": 0.75, "3": 0.25})
    assert twin.arithmetic(units) == "29 − 39.5 = −10.50 percentage points"
    assert step.arithmetic(units) == "(29 − 48) − (40 − 45) = −14.00 percentage points"
    assert Comparison.at(as_method("SC-1"), grid, "3", "1") is None


@pytest.mark.parametrize("example", ["two_trends", "tuberculosis", "well_behaved", "diverging", "stratified"])
def test_the_twin_opens_on_a_real_blend(example):
    grid = Grid.of(load_example(example).trial, "difference")
    donors = Comparison.at(as_method("SC-2"), grid, *telling_cell(as_method("ENS"), grid)).sides[1]
    assert donors.max() <= 0.8 and donors.sum() == pytest.approx(1)


def test_an_ensemble_of_ensembles_comes_apart_into_its_estimators():
    parts = parts_of(swcrt.Ensemble({"ENS": 1, "MEM": 3}))
    assert [(part.name, share) for part, share in parts] == [("SC-2", 0.125), ("CO-2", 0.125), ("MEM", 0.75)]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("seed", range(8))
def test_no_bar_is_half_in_the_tail_even_with_ties_or_an_estimate_near_the_null(seed, alternative):
    trial = swcrt.Scenario(clusters=5, size=10, effect=-0.03 * (seed % 4)).draw(seed)
    result = swcrt.analyze(trial, ["CO-1", "NPWP"], alternative=alternative, intervals=False)
    for found in result.methods:
        edges, bins, is_extreme = binned(result, found)
        assert not set(bins[is_extreme]) & set(bins[~is_extreme])
        assert np.isclose(edges, found.estimate, rtol=0, atol=1e-9).any()
        assert (edges[bins] - 1e-9 <= found.permuted).all() and (found.permuted <= edges[bins + 1] + 1e-9).all()


def test_the_shuffles_that_are_played_are_those_of_the_test():
    result = swcrt.analyze(UNEVEN, ["CO-2"], contrast="ratio", permutations=49)
    played = to_play(result, "CO-2")
    assert sum(shuffle["is_extreme"] for shuffle in played["shuffles"]) == result.tests.loc["CO-2", "as_extreme"]
    for shuffle in played["shuffles"][:5]:
        starts = pd.Series(shuffle["starts"], played["clusters"])[list(UNEVEN.clusters)].to_numpy()
        again = swcrt.analyze(replace(UNEVEN, starts=starts), ["CO-2"], contrast="ratio", permutations=0)
        assert shuffle["text"] == result.units.format(again.table["estimate"].iloc[0])


def test_the_fitted_lines_against_statsmodels():
    trial = swcrt.Scenario(outcome="continuous", size=1, cluster_sd=2, effect=1, trends=((0, 3), (0, -1))).draw(2)
    cluster, period = np.indices(trial.values.shape)
    columns = {"y": trial.values, "x": 1.0 * trial.treated, "cluster": cluster, "period": period}
    cells = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    fit = smf.mixedlm("y ~ x + C(period)", cells, groups="cluster").fit(reml=False)
    means_alone = replace(trial, sizes=None, sds=None)
    assert fitted_values(Grid.of(means_alone, "difference")).ravel() == pytest.approx(fit.fittedvalues, abs=0.02)


def test_pulling_the_trends_apart_makes_the_wald_interval_miss_and_not_the_ensembles():
    misses = {}
    for spread in (0, 2):
        scenario = replace(swcrt.Scenario.paper(1, 3, -0.1), trend_spread=spread)
        run_to_the_end(repeats := Repeats(scenario, Settings(["MEM-a", "ENS"], permutations=99), range(6, 26)))
        misses[spread] = repeats.table.groupby("method")["misses"].sum()
        first = swcrt.analyze(scenario.draw(0, 6), ["MEM-a", "ENS"], permutations=99).table
        pd.testing.assert_frame_equal(repeats.table.head(2)[list(first)], first)
    assert misses[0].max() <= 3 and misses[2]["MEM-a"] >= 8 and misses[2]["ENS"] <= 3


def test_the_spread_of_trends_keeps_their_mean():
    scenario = swcrt.Scenario(clusters=2, trends=((0, 0.1, 0.2), (0, 0, -0.2)), trend_shares=(3, 1))
    assert replace(scenario, trend_spread=0).trend_grid == pytest.approx(np.array([[0, 0.075, 0.1]] * 2))
    assert replace(scenario, trend_spread=2).trend_grid == pytest.approx(np.array([[0, 0.125, 0.3], [0, -0.075, -0.5]]))
