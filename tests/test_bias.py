"""The check for bias, and the caution for a jackknife that rests on a handful of clusters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import swcrt
from benchmarks.hard_data import RARE_OUTCOMES, rare_outcome
from tests.trials import CASES, random_cells


def is_warned(result):
    return any("estimate is biased" in note for note in result.notes)


@pytest.mark.parametrize(
    ("name", "direction"), [("rare_odds_ratio", "upwards"), ("sizes_follow_treatment", "downwards")]
)
def test_a_biased_odds_ratio_gets_the_first_caution_with_its_direction_and_a_way_out(name, direction):
    trial = swcrt.read_trial(CASES / f"{name}.csv")
    result = swcrt.analyze(trial, ["ENS", "CPI-r"], contrast="odds_ratio", permutations=39, intervals=False)
    assert f"biased {direction}" in result.cautions[0].text and "Use CPI-r" in result.cautions[0].text
    assert result.bias_of("ENS").effect == pytest.approx(result.table.loc["CPI-r", "estimate"])
    assert not result.bias_of("CPI-r").is_serious and not is_warned(swcrt.analyze(trial, "ENS", permutations=0))


@pytest.mark.parametrize(("setting", "warned"), [(0, range(9, 13)), (2, range(10, 13)), (4, range(2))])
def test_the_bias_that_is_found_is_the_true_one(setting, warned):
    name = list(RARE_OUTCOMES)[setting]
    results = [swcrt.analyze(rare_outcome(k, name), "ENS", contrast="odds_ratio", permutations=0) for k in range(150)]
    true_bias = np.mean([result.methods[0].estimate for result in results]) - np.log(RARE_OUTCOMES[name][1])
    found = [result.bias_of("ENS") for result in results[:12]]
    assert np.mean([bias.mean_estimate - bias.effect for bias in found]) == pytest.approx(true_bias, abs=0.08)
    assert sum(map(is_warned, results[:12])) in warned


def test_a_methods_check_does_not_depend_on_the_others():
    trial = swcrt.read_trial(CASES / "rare_odds_ratio.csv")
    alone, among = (swcrt.analyze(trial, each, contrast="ratio", permutations=0) for each in ("CO-2", None))
    assert alone.bias_of("CO-2") == among.bias_of("CO-2")


def test_a_synthetic_difference_is_biased_when_clusters_are_skewed():
    rng, (cluster, period) = np.random.default_rng(0), np.indices((12, 5))
    levels = np.array([0, 0, 0, 9] * 3)[:, None] * np.linspace(0.5, 1.5, 12)[:, None]
    columns = {"cluster": cluster, "period": period, "treated": period > cluster // 3}
    columns["outcome"] = levels + rng.normal(0, 0.1, cluster.shape)
    trial = swcrt.Trial.from_cells(pd.DataFrame({name: grid.ravel() for name, grid in columns.items()}))
    result = swcrt.analyze(trial, ["SC-1", "CO-2"], permutations=0)
    assert (
        result.bias_of("SC-1").mean_estimate > result.bias_of("SC-1").effect and not result.bias_of("CO-2").is_serious
    )


def test_a_check_that_cannot_be_made_says_so():
    cells = random_cells(0)
    result = swcrt.analyze(
        swcrt.read_trial(cells.assign(events=cells["events"] * (1 - cells["treated"]))),
        "CO-2",
        contrast="ratio",
        permutations=0,
    )
    assert "Whether the estimate is biased could not be checked" in result.cautions[0].text


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
@pytest.mark.parametrize("has_counts", [True, False])
def test_common_outcomes_with_absent_cells_and_a_transition_are_checked_and_pass(contrast, has_counts):
    trial = swcrt.read_trial(random_cells(2, starts=(1, 1, 2, 2, 3, 3, 4, 4, 5, 5), periods=6, absent=0.1))
    if not has_counts:
        trial = replace(trial, outcome="continuous", events=None, sizes=None)
    bias = swcrt.analyze(trial, "ENS", contrast=contrast, lag=1, permutations=0).bias_of("ENS")
    assert np.isfinite(bias.mean_estimate) and not bias.is_serious


def test_a_jackknife_that_rests_on_two_clusters_names_them():
    trial = swcrt.read_trial(CASES / "two_treated_of_twenty.csv")
    assert "rests on 2 of the 20 clusters (0 and 1)" in swcrt.analyze(trial, "CO-2", inference="jackknife").notes[0]
    assert swcrt.analyze(trial, "CO-2").table.loc["CO-2", "p_value"] == pytest.approx(0.437, abs=5e-4)


@pytest.mark.parametrize("clusters", [7, 14, 28])
def test_an_ordinary_wedge_gets_no_such_caution(clusters):
    trials = (swcrt.Scenario(clusters=clusters, per_step=clusters // 7).draw(seed) for seed in range(5))
    results = (swcrt.analyze(trial, ["ENS", "SC-1", "CO-2", "CPI"], inference="jackknife") for trial in trials)
    assert not any("rests on" in note for result in results for note in result.notes)


def test_an_interaction_with_a_level_of_a_few_clusters_is_cautioned():
    cells = random_cells(4, starts=(1, 2, 3, 4) * 4)
    cells["kind"] = np.where(cells["cluster"].isin(["c1", "c2", "c3", "c4"]), "rural", "urban")
    outcomes = swcrt.read_outcomes(cells, {"Death": {"events": "events", "n": "n"}}, subgroups=["kind"])
    [note] = [note for note in swcrt.analyze_outcomes(outcomes, "CO-2", permutations=0).notes if "handful" in note]
    assert "level 'rural' of" in note
