from collections import Counter
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swcrt
from swcrt import DataError
from swcrt.analysis.registry import REGISTRY
from swcrt.core.assignments import count_assignments, draw_assignments
from tests.literal import Literal
from tests.trials import as_means, load, random_cells, reference_rows

PERMUTED = [code for code, entry in REGISTRY.items() if entry.inference == "permutation"]


@reference_rows("exact_tests")
def test_against_full_enumeration(row):
    has_limits = not np.isnan(row.ci_low)
    result = swcrt.analyze(load(row.file), [row.method], contrast=row.contrast, permutations=5040, intervals=has_limits)
    test, found = result.tests.iloc[0], result.table.iloc[0]
    assert test["exact"] and test["assignments"] == row.assignments
    assert abs(test["as_extreme"] - row.as_extreme) <= (0 if row.method.startswith(("NPWP", "CO-")) else 2)
    assert found.p_value == test["as_extreme"] / row.assignments
    if has_limits:
        assert [found.ci_low, found.ci_high] == pytest.approx(
            [row.ci_low, row.ci_high], abs=0.005 * (row.ci_high - row.ci_low)
        )


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize(("size", "absent"), [(60, 0.0), (6, 0.15)])
def test_size_is_at_most_alpha_over_every_assignment(alternative, size, absent):
    """Each assignment in turn is taken as the one that happened, to the same outcomes."""
    cells = random_cells(0, (1, 2, 2, 3, 4), size=size, absent=absent).drop(columns="treated")
    p_values = []
    for starts in set(permutations((2, 3, 3, 4, 5))):
        trial = swcrt.read_trial(
            cells.assign(start=cells["cluster"].map({f"c{i + 1}": s for i, s in enumerate(starts)}))
        )
        p_values.append(
            swcrt.analyze(trial, PERMUTED, contrast="odds_ratio", intervals=False, alternative=alternative).table[
                "p_value"
            ]
        )
    for alpha in np.arange(1, 60) / 60:
        assert ((pd.DataFrame(p_values) <= alpha + 1e-12).sum() <= round(60 * alpha)).all()


@pytest.mark.parametrize("outcome", ["binary", "continuous"])
def test_mirror_assignments_tie(outcome):
    """With two equal sequences, swapping them negates the estimate, so extremes come in pairs."""
    cells = random_cells(1, (1, 1, 1, 1, 2, 2, 2, 2), periods=3)
    trial = swcrt.read_trial(cells if outcome == "binary" else as_means(cells))
    tests = swcrt.analyze(trial, ["MEM", "CPI", "NPWP", "CO-1", "ADAPT"], contrast="odds_ratio", intervals=False).tests
    assert (tests["as_extreme"] % 2 == 0).all()


def test_data_without_variation_give_a_p_value_of_one():
    cells = as_means(random_cells(2))
    table = swcrt.analyze(
        swcrt.read_trial(cells.assign(outcome=0.1 * cells["period"])), PERMUTED, permutations=99, intervals=False
    ).table
    assert (table["p_value"] == 1).all()


def test_a_sampled_p_value_counts_the_observed_assignment():
    result = swcrt.analyze(load("reference/fourteen_clusters.csv"), ["CO-3"], permutations=49, intervals=False)
    extreme = (result.permuted["CO-3"].abs() >= abs(result.table["estimate"].iloc[0])).sum()
    assert result.table["p_value"].iloc[0] == (extreme + 1) / 50 > 0
    assert not result.tests["exact"].iloc[0]


def test_undefined_estimates_count_as_extreme():
    """Clusters 3 and 4 have no change into period 2, so CO-1 has no term when they make up one sequence."""
    result = swcrt.analyze(swcrt.read_trial(random_cells(3, (1, 2, 1, 2), periods=3).drop(index=[6, 9])), ["CO-1"])
    assert result.tests["failed"].iloc[0] == 2 <= result.tests["as_extreme"].iloc[0] - 1
    assert any("count as extreme" in note for note in result.notes)


def test_assignments_stay_within_strata_and_are_uniform():
    cells = random_cells(4, (1, 2, 2, 1, 3))
    trial = swcrt.read_trial(cells.assign(stratum=cells["cluster"] > "c3"))
    allowed = {(*a, *b) for a in permutations((1, 2, 2)) for b in permutations((1, 3))}
    assert count_assignments(trial) == len(allowed)
    assert sorted(map(tuple, draw_assignments(trial, 6, 0).starts.tolist())) == sorted(allowed)
    drawn = Counter(tuple(row) for seed in range(400) for row in draw_assignments(trial, 5, seed).starts.tolist())
    assert set(drawn) == allowed
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


class TestRestrictedRandomisation:
    trial = swcrt.read_trial(as_means(random_cells(5, (1, 2, 3, 4, 5))))
    allowed = pd.DataFrame(
        [row for row in permutations(["2", "3", "4", "5", "never"]) if row[0] < row[1]], columns=trial.clusters
    )

    def test_against_enumeration_of_the_list(self):
        starts = self.allowed.replace("never", "6").astype(int).to_numpy() - 1
        sizes = np.abs([Literal(self.trial.values, row).npwp() for row in starts])
        result = swcrt.analyze(self.trial, ["NPWP", "ADAPT"], allocations=self.allowed.iloc[::-1, ::-1])
        assert result.tests["assignments"].tolist() == [60, 60]
        assert result.table["p_value"].iloc[0] == np.mean(sizes >= sizes[0] * (1 - 1e-9))

    def test_samples_come_from_the_list(self):
        starts = swcrt.analyze(self.trial, ["NPWP"], allocations=self.allowed, permutations=50).assignments.starts
        assert len(starts) == 50 and (starts[:, 0] < starts[:, 1]).all()

    def test_bad_lists_are_refused(self):
        faults = {
            "is not among": self.allowed[1:],
            "no column for cluster 'c1'": self.allowed.iloc[:, 1:],
            "hold '9'": self.allowed.replace("5", "9"),
        }
        for message, allowed in faults.items():
            with pytest.raises(DataError, match=message):
                swcrt.analyze(self.trial, allocations=allowed)
