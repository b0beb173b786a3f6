import doctest
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swcrt
from swcrt import DataError, Scenario
from swcrt.saving.dataset import cells_of
from swcrt.simulation.fields import FIELDS, SCENARIO_FIELDS
from swcrt.simulation.text import from_text, to_text
from tests.trials import ROOT, load

QUIET = Scenario(outcome="continuous", baseline=0, person_sd=0, cluster_sd=0, clusters=1000, per_step=200)


def test_the_papers_design_and_trends():
    scenario = replace(Scenario.paper(1, 3), outcome="continuous", person_sd=0, cluster_sd=0)
    assert sorted(scenario.draw().starts) == [1, 2, 3, 4, 5, 6, 7]
    paths = {tuple(row) for k in range(5) for row in scenario.draw(0, k).values.round(2).tolist()}
    assert paths == {(0.3, 0.38, 0.48, 0.59, 0.6, 0.57, 0.5, 0.43), (0.3, 0.32, 0.33, 0.37, 0.43, 0.49, 0.57, 0.6)}


def test_each_source_of_variation_has_the_size_asked_for():
    def values(**changes):
        return replace(QUIET, **changes).draw().values

    assert values(cluster_sd=2)[:, 0].std() == pytest.approx(2, rel=0.07)
    assert values(cell_sd=2).std(axis=1, ddof=1).mean() == pytest.approx(1.9, rel=0.05)
    assert values(drift_sd=1)[:, 3].std() == pytest.approx(2, rel=0.07)
    assert values(drift_sd=1, drift_memory=0.5)[:, -1].var() == pytest.approx(4 / 3, rel=0.12)
    assert values(effect_sd=3)[:, -1].std() == pytest.approx(3, rel=0.07)
    assert values(person_sd=10).std() == pytest.approx(1, rel=0.05)
    assert stats.skew(values(cluster_sd=1, skew=-1)[:, 0]) == pytest.approx(-1, abs=0.3)
    assert stats.kurtosis(values(cell_sd=1, tail_df=5).ravel()) > 1.5
    assert values(trends=[[0], [1]], trend_shares=[3, 1]).mean() == pytest.approx(0.25, abs=0.04)
    assert stats.variation(replace(QUIET, size_spread=0.5).draw().sizes[:, 0]) == pytest.approx(0.5, rel=0.1)


def test_counts_have_the_right_mean_and_variance():
    binary = replace(QUIET, outcome="binary", baseline=0.2).draw().events
    count = replace(QUIET, outcome="count", contrast="ratio", baseline=0.2).draw().events
    assert [binary.mean(), binary.var(), count.mean(), count.var()] == pytest.approx([20, 16, 20, 20], rel=0.05)


def test_true_effect_is_the_mean_over_treated_cells():
    scenario = replace(QUIET, clusters=4, per_step=1, effect=6, onset=1, fade=0.5)
    trial = scenario.draw()
    assert trial.values[trial.starts == 1].tolist() == [[0, 3, 6, 3, 1.5]]
    assert scenario.true_effect() == pytest.approx(trial.values[trial.treated].mean())
    assert replace(scenario, fade=0).true_effect(lag=1) == 6


def test_scenarios_share_their_random_numbers():
    first, second = (Scenario.paper(1, 3, effect).draw(5) for effect in (0, -0.1))
    assert np.array_equal(first.starts, second.starts)
    assert np.array_equal(first.events[~first.treated], second.events[~first.treated])
    assert (first.events[first.treated] > second.events[first.treated]).all()


@pytest.mark.parametrize(
    ("outcome", "contrast"), [("binary", "odds_ratio"), ("count", "ratio"), ("continuous", "difference")]
)
def test_like_recovers_the_scenario_behind_a_large_trial(outcome, contrast):
    truth = Scenario(
        clusters=400,
        per_step=100,
        outcome=outcome,
        contrast=contrast,
        effect=-0.3,
        cluster_sd=0.3,
        cell_sd=0.1,
        size=300,
        trends=[[0, 0.4]],
    )
    found = Scenario.like(swcrt.read_trial(cells_of(truth.draw())), contrast)
    names = ("baseline", "effect", "cluster_sd", "cell_sd")
    assert [getattr(found, name) for name in names] == pytest.approx(
        [getattr(truth, name) for name in names], abs=0.035
    )
    np.testing.assert_allclose(found.trend_grid, truth.trend_grid, atol=0.04)


def test_like_keeps_the_sizes_and_absent_cells():
    trial = load("reference/irregular.csv")
    drawn = Scenario.like(trial).draw()
    assert sorted(drawn.starts) == sorted(trial.starts)
    assert sorted(np.nan_to_num(drawn.sizes).tolist()) == sorted(np.nan_to_num(trial.sizes).tolist())


def test_like_keeps_the_difference_between_strata_out_of_the_clusters():
    cells = cells_of(replace(QUIET, clusters=200, per_step=50, cluster_sd=1, person_sd=5).draw())
    high = cells["cluster"].astype(int) % 2
    like = Scenario.like(swcrt.read_trial(cells.assign(stratum=high, outcome=cells["outcome"] + 10 * high)))
    drawn = like.draw()
    assert like.cluster_sd == pytest.approx(1, abs=0.15)
    assert drawn.values[drawn.stratum_codes == 1].mean() - drawn.values[
        drawn.stratum_codes == 0
    ].mean() == pytest.approx(10, abs=0.6)


@pytest.mark.parametrize(
    ("outcome", "contrast", "logit"),
    [("continuous", "difference", False), ("binary", "difference", False), ("binary", "odds_ratio", True)],
)
def test_a_typed_icc_and_cac_come_back_from_fits(outcome, contrast, logit):
    scenario = Scenario(clusters=600, per_step=200, size=60, outcome=outcome, contrast=contrast)
    scenario = scenario.with_correlations(0.05, 0.7, logit=logit)
    fits = [swcrt.analyze(scenario.draw(k), ["NPWP"], contrast=contrast, permutations=0).correlations for k in range(4)]
    assert np.mean([fit["icc_within"] for fit in fits]) == pytest.approx(0.05, rel=0.08)
    assert np.mean([fit["cac"] for fit in fits]) == pytest.approx(0.7, abs=0.04)


def test_text_round_trip():
    for scenario in (
        Scenario(),
        Scenario.paper(2, 4, np.log(0.66)),
        replace(QUIET, periods=9, trends=[[0, 1e-7], [2]], trend_shares=[1, 2]),
    ):
        assert from_text(to_text(scenario)) == scenario


@pytest.mark.parametrize(
    "pieces",
    [
        {"clusters": "1"},
        {"clusters": "seven"},
        {"effect": "nan"},
        {"size": "inf"},
        {"baseline": "1.5"},
        {"per_step": "7"},
        {"trends": "0,x"},
        {"trend_shares": "1,2"},
        {"outcome": "count", "contrast": "odds_ratio"},
        {"scenario": "5"},
        {"cluster_sd": "-1"},
        {"periods": "99999"},
    ],
)
def test_bad_scenarios_are_refused(pieces):
    with pytest.raises(DataError):
        from_text(pieces)


def test_the_examples_in_a_scenarios_help_run():
    failed, attempted = doctest.testmod(swcrt.simulation.scenario)
    assert attempted and not failed


def test_an_effect_that_follows_size_or_the_calendar_keeps_its_average():
    by_size = replace(QUIET, effect=2, size=1000, size_spread=0.8, effect_by_size=-0.5)
    trial = by_size.draw()
    assert np.polyfit(np.log2(trial.sizes[:, -1]), trial.values[:, -1], 1)[0] == pytest.approx(-1)
    assert trial.values[:, -1].mean() == pytest.approx(2, abs=0.1) and by_size.true_effect() == 2
    by_calendar = replace(QUIET, clusters=4, per_step=1, effect=2, effect_by_calendar=1)
    trial = by_calendar.draw()
    assert trial.values[trial.starts == 1].tolist() == [[0, 1.5, 2, 2.5, 3]]
    assert by_calendar.true_effect() == pytest.approx(trial.values[trial.treated].mean())


def test_every_field_is_described_and_in_the_manual():
    assert set(SCENARIO_FIELDS) == {field.name for field in fields(Scenario)} - {"layout"}
    manual = (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
    assert [name for name in FIELDS if f"`{name}`" not in manual] == []


def test_like_a_cohort_of_people_tells_their_variance_from_the_clusters():
    rng = np.random.default_rng(1)
    cluster, period, person = (index.ravel() for index in np.indices((120, 4, 8)))
    outcome = rng.normal(0, 0.3, 120)[cluster] + rng.normal(0, 1.2, (120, 8))[cluster, person]
    people = pd.DataFrame({"cluster": cluster, "period": period, "id": 8 * cluster + person})
    people = people.assign(treated=1 * (period > cluster % 3), outcome=outcome + rng.normal(0, 0.9, outcome.size))
    like = Scenario.like(swcrt.read_trial(people, person="id"))
    assert (like.person_sd, like.person_correlation) == pytest.approx((1.5, 0.64), abs=0.05)
    assert like.cluster_sd == pytest.approx(0.3, abs=0.1)
    again = Scenario.like(like.draw())
    assert (again.person_sd, again.person_correlation) == pytest.approx(
        (like.person_sd, like.person_correlation), abs=0.05
    )


def test_like_a_binary_cohort_gives_one_icc_on_either_scale():
    cohort = Scenario(clusters=300, per_step=100, size=20, person_correlation=0.5).with_correlations(0.02).draw()
    found = [Scenario.like(cohort, contrast) for contrast in ("difference", "odds_ratio")]
    # Taking the people's share for the clusters' would give 0.045.
    assert [like.icc for like in found] == pytest.approx([0.02, 0.02], abs=0.008)
    assert found[1].person_correlation == pytest.approx(0.5)
