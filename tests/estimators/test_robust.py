"""ETI, CPI-r, GEE and GDID beyond the reference answers: awkward designs, against things that share no code."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swcrt
from swcrt import Method
from swcrt.analysis.disagreement import disagreement
from swcrt.analysis.registry import REGISTRY
from swcrt.saving.dataset import cells_of
from swcrt.solvers.threads import one_thread
from tests.trials import as_means, estimates, load, random_cells

ROBUST = ["ETI", "CPI-r", "GEE"]
CURVE = np.array([1.0, 2.5, 3.0, 2.0, -1.0])


def awkward_cells(seed):
    cells = random_cells(seed, (1, 1, 2, 2, 3, 3, 4, 4, 6), periods=6, absent=0.1)
    return cells.assign(stratum=cells["cluster"].str[1:].astype(int) % 2, time=cells["period"] - cells["start"] + 1)


def with_curve(cells, curve):
    means = as_means(cells)
    means["outcome"] += np.append(0, curve)[cells["time"].clip(lower=0)]
    return swcrt.read_trial(means.drop(columns="time"))


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_adding_a_curve_moves_each_weighting_by_its_own_average_and_no_error(seed, lag):
    cells = awkward_cells(seed)
    methods = [
        "ETI",
        Method("ETI", name="equal", weighting="equal"),
        Method("ETI", name="window", weighting="equal", time_weights={1: 0, 2: 0, 5: 0}),
        "GDID",
    ]
    before, after = (swcrt.analyze(with_curve(cells, k * CURVE), methods, permutations=0, lag=lag) for k in (0, 1))
    times = cells.loc[cells["time"] > lag, "time"]
    each_time = CURVE[times.unique() - 1].mean()
    expected = [CURVE[times - 1].mean(), each_time, CURVE[2:4].mean(), each_time]
    np.testing.assert_allclose(after.table["estimate"] - before.table["estimate"], expected, atol=1e-6)
    np.testing.assert_allclose(after.table["se"], before.table["se"], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The MLE may be on the boundary")
@pytest.mark.parametrize("seed", range(3))
def test_the_robust_error_is_the_jackknife_of_the_working_model(seed):
    """With cell means alone the working covariance is exchangeable, and statsmodels can supply it."""
    from statsmodels.formula.api import mixedlm

    cells = as_means(awkward_cells(seed))
    fit = mixedlm("outcome ~ treated + C(period) + C(stratum)", cells, groups="cluster").fit(
        method="powell", ftol=1e-12
    )
    x, y, cluster = fit.model.exog, fit.model.endog, cells["cluster"].to_numpy()
    covariance = fit.scale * np.eye(len(y)) + fit.cov_re.iloc[0, 0] * (cluster[:, None] == cluster)

    def effect(rows):
        weighted = np.linalg.solve(covariance[np.ix_(rows, rows)], x[rows])
        return np.linalg.solve(x[rows].T @ weighted, weighted.T @ y[rows])[fit.model.exog_names.index("treated")]

    whole = effect(np.ones(len(y), bool))
    error = math.hypot(*(effect(cluster != name) - whole for name in set(cluster)))
    found = swcrt.analyze(swcrt.read_trial(cells.drop(columns="time")), ["CPI-r"], permutations=0).table.iloc[0]
    assert (found.estimate, found.se) == pytest.approx((whole, error), rel=1e-3)
    assert found.ci_high == pytest.approx(whole + stats.t.ppf(0.975, 7) * error, rel=1e-2)


@pytest.mark.parametrize("code", [*ROBUST, "GDID"])
def test_cells_in_transition_move_nothing(code):
    cells = awkward_cells(0)
    spoilt = cells.assign(events=np.where(cells["time"].isin([0, 1]), 1, cells["events"]))
    found = [
        estimates(swcrt.read_trial(table.drop(columns="time")), [code], contrast="odds_ratio", lag=1, anticipation=1)
        for table in (cells, spoilt)
    ]
    assert found[0].iloc[0] == pytest.approx(found[1].iloc[0], abs=1e-8)


@pytest.mark.parametrize(
    ("outcome", "contrast"),
    [("binary", c) for c in ("difference", "ratio", "odds_ratio")]
    + [("count", "difference"), ("count", "ratio"), ("continuous", "difference")],
)
def test_every_outcome_and_contrast_recovers_the_effect_from_large_cells(outcome, contrast):
    scenario = swcrt.Scenario(clusters=12, per_step=3, size=200_000, cluster_sd=0).on_scale(outcome, contrast)
    scenario = replace(scenario, effect=-0.05, cluster_sd=0, trends=((0,),))
    found = swcrt.analyze(scenario.draw(), [*ROBUST, "GDID"], contrast=contrast, permutations=19).table
    assert found["estimate"].tolist() == pytest.approx([-0.05] * 4, abs=0.02) and found["p_value"].notna().all()


def test_a_ratio_of_means_is_the_difference_of_their_logarithms():
    cells = as_means(random_cells(0))
    ratio = estimates(swcrt.read_trial(cells), ["ETI", "CPI-r", "GDID"], contrast="ratio")
    logged = estimates(swcrt.read_trial(cells.assign(outcome=np.log(cells["outcome"]))), ["ETI", "CPI-r", "GDID"])
    np.testing.assert_allclose(ratio, logged, atol=1e-8)


def test_a_fit_leaves_the_threads_of_linear_algebra_as_it_found_them():
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads():
        return {found["num_threads"] for found in threadpool_info() if found.get("threading_layer") == "pthreads"}

    trial = load("reference/seven_clusters.csv")
    estimates(trial, ROBUST)
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: estimates(trial, ROBUST), range(8)))
        assert threads() <= {2}
        with one_thread():
            assert threads() <= {1}


def test_gdid_by_enumeration_with_absent_cells():
    cells = as_means(random_cells(3, (1, 2, 2, 3, 4), periods=5, absent=0.15))

    def least_squares(starts):
        time = (cells["period"] - cells["cluster"].map(starts) + 1).clip(lower=0)
        effects = pd.get_dummies(time).drop(columns=0)
        x = pd.concat([pd.get_dummies(cells["cluster"]), pd.get_dummies(cells["period"]), effects], axis=1)
        x = x.to_numpy(float)
        can_be_estimated = np.isclose(np.diag(np.linalg.pinv(x) @ x), 1)[-effects.shape[1] :]
        return (np.linalg.pinv(x) @ cells["outcome"])[-effects.shape[1] :][can_be_estimated].mean()

    starts = cells.groupby("cluster")["start"].first()
    shuffled = [least_squares(pd.Series(order, starts.index)) for order in set(itertools.permutations(starts))]
    result = swcrt.analyze(swcrt.read_trial(cells), ["GDID"], intervals=False)
    np.testing.assert_allclose(np.sort(result.permuted["GDID"]), np.sort(shuffled), atol=1e-9)


@pytest.mark.parametrize("nothing_but_events", [False, True])
def test_a_time_with_an_infinite_odds_ratio_shares_its_neighbours_effect(nothing_but_events):
    cells = awkward_cells(1)
    cells.loc[cells["time"] == 4, "events"] = cells["n"] if nothing_but_events else 0
    result = swcrt.analyze(swcrt.read_trial(cells.drop(columns="time")), ["ETI"], contrast="odds_ratio")
    by_time = result.terms("ETI").set_index("time_on_treatment")["estimate"]
    assert by_time[4] == by_time[5] != by_time[3] and np.isfinite(result.table).all(axis=None)
    assert any("pooled: 4 to 5" in note for note in result.notes)


@pytest.mark.parametrize("contrast", ["difference", "odds_ratio"])
def test_a_trial_with_no_events_gets_reasons_and_can_be_explained(contrast):
    methods = ["MEM-a", "ETI", "CPI-r", "CO-2"]
    result = swcrt.analyze(
        swcrt.read_trial(random_cells(0).assign(events=0)), methods, contrast=contrast, permutations=0
    )
    assert result.table["p_value"].isna().all() and all(code in " ".join(result.notes) for code in methods[:3])
    assert "CO-2" in disagreement(result).weights


def test_two_clusters_get_a_reason_in_place_of_an_interval():
    result = swcrt.analyze(swcrt.read_trial(random_cells(0, (1, 3), periods=4)), ROBUST)
    assert result.table["p_value"].isna().all() and "at least three clusters" in " ".join(result.notes)


@pytest.mark.parametrize(
    "name",
    [
        "mozambique_deworming.csv",
        "mozambique_anaemia.csv",
        "heart_health_now.xlsx",
        "haines_wards.xlsx",
        "contact_tracing.csv",
        "hiv_testing.csv",
        "xpert_synthetic.csv",
        "tbconfirmed.dta",
    ],
)
def test_each_public_trial_gets_eti_and_gee(name):
    trial = load(f"trials/{name}")
    for contrast in ("difference", "ratio", "odds_ratio") if trial.outcome == "binary" else ("difference",):
        assert np.isfinite(swcrt.analyze(trial, ["ETI", "GEE"], contrast=contrast).table).all(axis=None)


def test_the_simulator_judges_each_weighting_against_its_own_average():
    scenario = swcrt.Scenario(clusters=8, per_step=2, effect=-0.1, onset=3)
    methods = ["ETI", Method("ETI", name="equal", weighting="equal")]
    curve = -0.1 * np.array([1, 2, 3, 4]) / 4
    found = swcrt.simulate(scenario, methods, trials=2).details["true_effect"]
    assert found.tolist() == pytest.approx([np.average(curve, weights=[4, 3, 2, 1]), curve.mean()])


def test_weights_by_time_say_what_a_curve_does_to_each_linear_method():
    cells = awkward_cells(2)
    codes = ["CO-2", "CO-3", "SC-1", "ETI", "GDID", Method("NPWP", name="within", weighting="equal")]
    result = swcrt.analyze(with_curve(cells, 0 * CURVE), codes, permutations=0)
    moved = estimates(with_curve(cells, CURVE), codes) - result.table["estimate"]
    weights = disagreement(result).weights
    np.testing.assert_allclose(CURVE[weights.index - 1] @ weights, moved, atol=1e-6)


def test_the_mixed_model_counts_late_periods_negatively_and_the_sentence_says_so():
    trial = replace(swcrt.Scenario.paper(1, 1, -0.1), clusters=14, per_step=2, onset=3).draw(4)
    found = disagreement(swcrt.analyze(swcrt.read_trial(cells_of(trial)), ["MEM-a", "ETI"]))
    assert found.weights.sum().tolist() == pytest.approx([1, 1]) and found.weights["MEM-a"].iloc[-1] < 0
    assert "negative weight" in found.sentences and "about all of the gap" in found.sentences


def test_a_curve_that_would_part_two_methods_more_than_they_are_is_not_said_to_explain_them():
    result = swcrt.analyze(
        load("trials/hiv_testing.csv"), ["CO-2", "ETI"], contrast="odds_ratio", lag=1, permutations=0
    )
    found = disagreement(result)
    curve = result.terms("ETI").set_index("time_on_treatment")["estimate"]
    share = np.diff(curve @ found.weights)[0] / np.diff(result.table["estimate"])[0]
    assert not 0.85 < share < 1.15 and "about all" not in found.sentences


def test_the_paper_keeps_its_fourteen_as_the_default():
    names = swcrt.analyze(load("reference/seven_clusters.csv"), permutations=0).table.index
    assert len(names) == 14 and set(REGISTRY) - set(names) == {*ROBUST, "GDID", "ADAPT"}
