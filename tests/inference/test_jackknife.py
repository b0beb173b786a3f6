"""The jackknife, against an independent implementation and against refitting tables with a cluster's rows removed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swcrt
from swcrt.analysis.methods import as_method
from swcrt.analysis.registry import REGISTRY
from swcrt.core.grid import Grid
from tests.trials import REFERENCE, estimates, random_cells, reference_rows

AWKWARD = random_cells(3, starts=(0, 1, 1, 2, 2, 3, 3, 4, 5), absent=0.1)


def by_jackknife(code, **options):
    return swcrt.Method(code, inference="jackknife", **options)


@reference_rows("jackknife")
def test_against_the_reference(row):
    trial = swcrt.read_trial(REFERENCE / row.file.removeprefix("reference/"), stratum=False)
    found = swcrt.analyze(trial, [by_jackknife(row.method)], contrast=row.contrast).table.loc[row.method]
    assert found[["estimate", "se", "p_value"]].tolist() == pytest.approx([row.estimate, row.se, row.p_value], rel=1e-5)
    assert found["ci_high"] - found["estimate"] == pytest.approx(stats.t.ppf(0.975, row.df) * row.se, rel=1e-5)


def test_every_method_against_reading_the_file_without_each_cluster():
    methods = [*REGISTRY, swcrt.Method("SC-1", name="own", cluster_weights={"c2": 3}, time_weights={1: 0.5})]
    result = swcrt.analyze(swcrt.read_trial(AWKWARD), methods, contrast="odds_ratio", permutations=0)
    without_each = [
        estimates(
            swcrt.read_trial(AWKWARD[AWKWARD["cluster"] != name]),
            [as_method(method).without_cluster(name) for method in methods],
            contrast="odds_ratio",
        )
        for name in AWKWARD["cluster"].unique()
    ]
    squares = ((pd.DataFrame(without_each) - result.table["estimate"]) ** 2).sum(skipna=False)
    assert list(result.jackknife) == list(result.table) and result.jackknife["se"].notna().all()
    np.testing.assert_allclose(result.jackknife["se"], np.sqrt(8 / 9 * squares), rtol=1e-4)


def test_it_is_the_same_as_a_methods_inference_and_as_a_results_however_it_is_stepped():
    trial, options = swcrt.read_trial(AWKWARD), {"level": 0.9, "alternative": "less", "lag": 1}
    mix = {"SC-1": 1, "CO-3": 2}
    usual = swcrt.analyze(trial, ["ENS", swcrt.Ensemble(mix)], permutations=0, **options)
    methods = [by_jackknife("ENS"), swcrt.Ensemble(mix, inference="jackknife")]
    analysis, progress = swcrt.Analysis(trial, methods=methods, **options), []
    while not analysis.done:
        progress.append(analysis.progress)
        analysis.step(1)
    pd.testing.assert_frame_equal(analysis.result.table, usual.jackknife)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(usual)).jackknife, usual.jackknife)
    assert progress == sorted(progress) and analysis.result.permuted.empty
    assert np.isneginf(usual.jackknife["ci_low"]).all()


def test_one_method_can_stand_under_both_inferences():
    table = swcrt.analyze(swcrt.read_trial(AWKWARD), ["ENS", by_jackknife("ENS")], permutations=39).table
    assert table.index.tolist() == ["ENS", "ENS (jackknife)"]
    assert table["estimate"].nunique() == 1 and table["se"].notna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("starts", "reason"), [((1, 1, 1, 3), "no estimate without cluster c4"), ((1, 2), "at least three clusters")]
)
def test_without_an_estimate_for_some_cluster_there_is_no_interval_and_a_note_says_why(starts, reason):
    trial = swcrt.read_trial(random_cells(0, starts=starts))
    for method in ("CO-2", by_jackknife("CO-2")):
        result = swcrt.analyze(trial, [method], permutations=0)
        assert result.jackknife.iloc[0].notna().tolist() == [True, False, False, False, False]
        assert any(reason in note for note in result.notes)


def test_another_inference_is_refused():
    with pytest.raises(swcrt.DataError, match="Choose from 'robust', 'studentized' and 'jackknife'"):
        swcrt.Method("ETI", inference="permutation")


@pytest.mark.parametrize("code", ["SC-1", "SC-2", "CO-2", "CO-3", "COSC-2", "ENS", "ETI", "CPI-r", "GEE", "GDID"])
def test_a_methods_estimand_is_what_small_true_effects_add_to_its_estimate(code):
    """NPWP and ADAPT are left out, since the treated cells move their weights."""
    trial = swcrt.Scenario(clusters=12, per_step=3, outcome="continuous", cell_sd=0.1, cluster_sd=0.3).draw(1)
    grid, method = Grid.of(trial, "difference"), as_method(by_jackknife(code))
    effects = 1e-3 * np.random.default_rng(0).uniform(size=trial.values.shape) * trial.treated
    moved = method.estimate(grid.without(-effects).as_randomized()) - method.estimate(grid.as_randomized())
    weights = method.estimand(grid)
    assert weights.sum() == pytest.approx(1) and not weights[~trial.treated].any()
    assert moved[0] == pytest.approx((weights * effects).sum(), rel=0.05)


def test_the_stated_estimands_are_true_of_the_weights():
    trial = swcrt.Scenario(clusters=12, per_step=2).draw(1)
    grid = Grid.of(trial, "difference")
    batch = grid.as_randomized()
    has_controls, first = batch.treated[0] & batch.has_both_arms[0], batch.first_treated[0]
    sc, co, ens = (as_method(code).estimand(grid) for code in ("SC-1", "CO-2", "ENS"))
    np.testing.assert_allclose(sc, has_controls / has_controls.sum())
    assert co[first & has_controls].sum() == pytest.approx(1)
    assert ens[has_controls].sum() == pytest.approx(1) and ens[first].sum() >= 0.5 and ens.min() >= 0
