import numpy as np
import pytest

import swcrt
from swcrt.analysis.methods import as_method
from swcrt.analysis.registry import REGISTRY
from tests.trials import load, random_cells


@pytest.mark.parametrize("seed", range(9))
def test_interval_excludes_the_null_exactly_when_p_is_at_most_alpha(seed):
    contrast, alternative = ["difference", "ratio", "odds_ratio"][seed % 3], ["two-sided", "less", "greater"][seed // 3]
    trial = swcrt.read_trial(random_cells(seed, absent=0.05, size=[15, 60][seed % 2]))
    options = {"contrast": contrast, "alternative": alternative, "permutations": 99, "seed": seed}
    p_values = swcrt.analyze(trial, list(REGISTRY), intervals=False, **options).table["p_value"]
    # Levels at which some method sits exactly on the boundary.
    for alpha in {0.05, *p_values[["SC-2", "MEM"]].clip(upper=0.5)}:
        table = swcrt.analyze(trial, list(REGISTRY), level=1 - alpha, **options).table
        assert ((table["ci_low"] > 0) | (table["ci_high"] < 0)).equals(table["p_value"] <= alpha + 1e-12)


@pytest.mark.parametrize("code", ["MEM", "CPI", "NPWP", "SC-1", "SC-2", "CO-3", "COSC-2", "ENS", "ADAPT"])
def test_limits_are_where_a_test_on_all_assignments_first_rejects(code):
    result = swcrt.analyze(load("reference/fourteen_clusters.csv"), [code], contrast="odds_ratio", permutations=499)
    row, method = result.table.iloc[0], as_method(code)

    def p_value(effect):
        grid = result.grid.without(effect)
        permuted, observed = (
            method.estimate(grid.under(result.assignments.starts)),
            method.estimate(grid.as_randomized()),
        )
        return (1 + np.sum(np.abs(permuted) >= np.abs(observed))) / 500

    width = row.ci_high - row.ci_low
    assert all(p_value(effect) > 0.05 for effect in np.linspace(row.ci_low, row.ci_high, 9))
    assert p_value(row.ci_low - 1e-4 * width) <= 0.05 >= p_value(row.ci_high + 1e-4 * width)


def test_three_clusters_give_an_unbounded_interval_and_say_so():
    result = swcrt.analyze(swcrt.read_trial(random_cells(0, (1, 2, 3), periods=4)), ["NPWP", "MEM"])
    assert (result.table["ci_low"] == -np.inf).all() and (result.table["ci_high"] == np.inf).all()
    assert "only 6 assignments" in result.notes[0] and "unbounded" in result.notes[-1]


def test_a_side_that_never_rejects_is_unbounded():
    """Twenty assignments could reach 5%, but a symmetric design always has two extremes."""
    table = swcrt.analyze(swcrt.read_trial(random_cells(0, (1, 1, 1, 2, 2, 2), periods=3)), ["NPWP", "CO-1"]).table
    assert np.isinf(table[["ci_low", "ci_high"]].to_numpy()).all()


@pytest.mark.parametrize("contrast", ["ratio", "odds_ratio"])
def test_a_huge_tested_effect_leaves_small_variances_standing(contrast):
    """With one treated cluster, a period's variance comes from the controls alone, whatever effect is tested."""
    grid = swcrt.analyze(load("reference/seven_clusters.csv"), ["NPWP"], contrast=contrast, permutations=0).grid
    assert as_method("NPWP").assess(grid.without(-30.0)).notes == ()


def test_noise_free_data_give_a_tight_interval():
    cells = random_cells(0).drop(columns=["events", "n"])
    trial = swcrt.read_trial(cells.assign(outcome=cells["period"] + 2.0 * cells["treated"]))
    table = swcrt.analyze(trial, ["NPWP", "SC-2", "CO-3", "MEM", "ADAPT"], permutations=199).table
    np.testing.assert_allclose(table[["estimate", "ci_low", "ci_high"]], 2, atol=1e-3)
