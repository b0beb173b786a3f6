"""In a small trial, traits of people and clusters may make a wedge by chance. They must not pass for its design."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt.reading.proposing.structure import chance_of_a_wedge
from tests.trials import assert_same_trial


def small_trial(starts, periods, people=1):
    i, j = (np.repeat(index.ravel(), people) for index in np.indices((len(starts), periods)))
    outcome = np.random.default_rng(1).normal(5, 1, len(i)).round(2)
    rows = pd.DataFrame({"school": i + 1, "round": j + 1, "switch": np.array(starts)[i], "outcome": outcome})
    return rows, i, j


def test_the_chance_of_a_wedge_is_that_of_every_way_to_fill_the_cells():
    cluster, period = np.array([0, 0, 0, 0, 1, 1, 2, 2, 2]), np.array([0, 1, 2, 3, 0, 2, 1, 2, 3])
    never_go_back = [
        all((np.diff(np.array(arms)[cluster == each]) >= 0).all() for each in range(3))
        for arms in product((0, 1), repeat=len(cluster))
    ]
    assert chance_of_a_wedge(np.tile(cluster, 5), np.tile(period, 5)) == pytest.approx(np.mean(never_go_back))


def test_a_trait_of_people_does_not_turn_the_clusters_into_periods():
    rows, i, j = small_trial([2, 3, 4], 4)
    smokers = rows.assign(smoker=1 * (i >= np.array([1, 2, 1, 2])[j]))
    assert_same_trial(swcrt.read_trial(smokers), swcrt.read_trial(rows))


def test_traits_of_clusters_do_not_turn_the_starts_into_periods():
    rows, i, _ = small_trial([2, 3, 4, 2, 3, 4], 4, people=6)
    traits = rows.assign(region=np.array(["North", "South"])[i // 3], urban=np.array([0, 1, 1, 0, 0, 1])[i])
    assert_same_trial(swcrt.read_trial(traits), swcrt.read_trial(rows))


def test_a_region_whose_clusters_start_apart_is_no_rival():
    rows, i, j = small_trial([2, 2, 2, 3, 3, 3], 3, people=6)
    rows = rows.assign(treated=1 * (j + 1 >= rows["switch"])).drop(columns="switch")
    regions = rows.assign(region=np.array(["North", "North", "North", "South", "North", "South"])[i])
    assert_same_trial(swcrt.read_trial(regions), swcrt.read_trial(rows))


@pytest.mark.parametrize(("starts", "periods", "is_doubted"), [([2, 3, 4], 4, True), ([2, 3, 4, 5] * 2, 5, False)])
def test_a_treatment_that_only_a_small_wedge_speaks_for_is_doubted(starts, periods, is_doubted):
    rows, _, j = small_trial(starts, periods)
    rows = rows.assign(smoker=1 * (j + 1 >= rows["switch"])).drop(columns="switch")
    assert any("may be chance" in note for note in swcrt.read_trial(rows).notes) == is_doubted
    assert not any("may be chance" in note for note in swcrt.read_trial(rows, treated="smoker").notes)


@pytest.mark.parametrize("seed", range(4))
def test_unused_traits_never_change_a_small_trial(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        clusters, periods = rng.integers(3, 6, 2)
        rows, i, j = small_trial(rng.permutation(np.resize(np.arange(2, periods + 1), clusters)), periods)
        traits = rows.assign(
            sex=rng.choice(["F", "M"], len(i)),
            smoker=rng.integers(0, 2, len(i)),
            coast=rng.choice(["East", "West"], clusters)[i],
            urban=rng.integers(0, 2, clusters)[i],
            season=rng.choice(["wet", "dry"], periods)[j],
        )
        assert_same_trial(swcrt.read_trial(traits), swcrt.read_trial(rows))
