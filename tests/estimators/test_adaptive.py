import numpy as np
import pytest

import swcrt
from swcrt.analysis.estimators import adaptive
from tests.literal import Literal
from tests.trials import estimates, load, random_cells


@pytest.mark.parametrize("strata", [1, 2])
@pytest.mark.parametrize(("lag", "contrast"), [(0, "difference"), (1, "odds_ratio")])
def test_against_dense_least_squares(strata, lag, contrast):
    cells = random_cells(lag, (0, 1, 1, 2, 2, 3, 4, 4, 5, 6), periods=6, absent=0.1, size=200)
    trial = swcrt.read_trial(cells.assign(stratum=cells["cluster"].str[1:].astype(int) % strata))
    result = swcrt.analyze(trial, ["ADAPT"], contrast=contrast, lag=lag, permutations=3, intervals=False)
    found = [result.table["estimate"].iloc[0], *result.permuted["ADAPT"]]
    expected = [
        Literal(trial.values, starts, contrast, lag).adapt(trial.sizes, trial.stratum_codes)
        for starts in (trial.starts, *result.assignments.starts)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_design_too_large_to_tabulate_gives_the_same_answer(monkeypatch):
    tabulated = estimates(load("reference/irregular.csv"), ["ADAPT"])
    monkeypatch.setattr(adaptive, "_LARGEST_TABLE", 0)
    np.testing.assert_allclose(estimates(load("reference/irregular.csv"), ["ADAPT"]), tabulated, atol=1e-12)


def test_it_infers_whether_trends_are_shared_and_says_whose_method_it_is():
    def on_one_trend(scenario):
        results = [
            swcrt.analyze(swcrt.Scenario.paper(1, scenario).draw(0, k), ["ADAPT"], permutations=0) for k in range(20)
        ]
        assert "not been peer reviewed" in results[0].notes[-1]
        return np.median([result.terms("ADAPT").query("trend_variance == 0")["weight"].sum() for result in results])

    assert on_one_trend(1) > 0.7
    assert on_one_trend(3) < 0.01


@pytest.mark.parametrize(("scenario", "best"), [(1, "MEM"), (3, "ENS")])
def test_it_is_about_as_precise_as_the_best_method(scenario, best):
    spread = swcrt.simulate(swcrt.Scenario.paper(2, scenario, -0.4), ["ADAPT", best], trials=500, permutations=0).table[
        "sd"
    ]
    assert spread["ADAPT"] < 1.1 * spread[best]
