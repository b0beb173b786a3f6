"""Typed risks and correlations are those of the population, and the protocol's paragraph says what was drawn."""

import re
from dataclasses import replace

import numpy as np
import pytest

import swcrt
from swcrt import DataError, Scenario
from swcrt.reporting.protocol import protocol_paragraph
from swcrt.simulation.planning import PlannedTrial
from swcrt.simulation.text import from_text, to_text

# The first three periods are on control and the last is treated. Cells are so large that they show their true means.
LARGE = Scenario(clusters=1000, per_step=500, extra_baseline=2, size=100_000)


def drawn(scenario):
    return np.concatenate([scenario.draw(0, number).values for number in range(30)])


def icc_of(cells, outcome):
    mean, between = cells.mean(), cells.var()
    return between / (mean * (1 - mean) if outcome == "binary" else mean + between)


def correlation(cells, first, second):
    return np.corrcoef(cells[:, first], cells[:, second])[0, 1]


def stated(scenario, pattern):
    small = replace(scenario, clusters=4, per_step=2, size=20)
    paragraph = protocol_paragraph(PlannedTrial(swcrt.simulate(small, ["CO-2"], trials=2, permutations=0), None))
    return [float(number) for number in re.search(pattern.replace("#", r"(\d+(?:\.\d+)?)"), paragraph).groups()]


@pytest.mark.parametrize(
    ("outcome", "contrast", "baseline", "target", "other"),
    [
        ("binary", "odds_ratio", 0.05, 0.03, {}),
        ("binary", "odds_ratio", 0.02, 0.01, {}),
        ("binary", "odds_ratio", 0.2, 0.1, {"skew": 1.5, "effect_sd": 0.4}),
        ("binary", "ratio", 0.7, 0.8, {}),
        ("binary", "difference", 0.05, 0.02, {}),
        ("count", "ratio", 0.2, 0.1, {}),
        ("count", "difference", 0.1, 0.05, {}),
    ],
)
def test_typed_numbers_against_large_draws(outcome, contrast, baseline, target, other):
    plain = replace(LARGE, outcome=outcome, contrast=contrast, baseline=baseline, **other)
    scenario = plain.with_target(target).with_correlations(0.05, 0.8)
    assert scenario == plain.with_correlations(0.05, 0.8).with_target(target)
    cells = drawn(scenario)
    assert [cells[:, :3].mean(), cells[:, -1].mean()] == pytest.approx([baseline, target], rel=0.03)
    assert icc_of(cells[:, :3], outcome) == pytest.approx(0.05, rel=0.08)
    assert correlation(cells, 0, 2) == pytest.approx(0.8, abs=0.02)
    shown = 100 if outcome == "binary" else 1
    figures = stated(scenario, "of #%? on control and #%? with.*intracluster correlation of #.*autocorrelation of #")
    assert figures == pytest.approx([shown * baseline, shown * target, 0.05, 0.8])


def test_the_paragraph_gives_the_populations_figures_for_a_model_that_was_set_directly():
    scenario = replace(LARGE, contrast="odds_ratio", baseline=0.05, effect=-0.5, cluster_sd=0.9, cell_sd=0.4)
    cells = drawn(scenario)
    expected = [100 * cells[:, 0].mean(), 100 * cells[:, -1].mean(), icc_of(cells[:, :3], "binary")]
    assert expected[0] > 6.5
    assert stated(scenario, "of #% on control and #% with.*intracluster correlation of #") == pytest.approx(
        expected, rel=0.04
    )


@pytest.mark.parametrize(("contrast", "drift_sd"), [("difference", 0.04), ("odds_ratio", 0.2)])
def test_drift_is_part_of_the_typed_icc(contrast, drift_sd):
    scenario = replace(LARGE, contrast=contrast, baseline=0.4, drift_sd=drift_sd).with_correlations(0.05, 0.7)
    cells = drawn(scenario)
    by_period = [icc_of(period, "binary") for period in cells.T]
    assert np.mean(by_period) == pytest.approx(0.05, rel=0.03)
    assert cells.mean(axis=0) == pytest.approx(0.4, abs=0.003)
    figures = stated(scenario, r"correlation of # on the scale of proportions \(from # in the first period to #")
    assert figures == pytest.approx([0.05, by_period[0], by_period[-1]], rel=0.03)
    with pytest.raises(DataError, match="The drift alone"):
        scenario.with_correlations(0.01)


def test_a_decaying_correlation_is_a_power_of_the_cac():
    scenario = replace(LARGE, outcome="continuous").with_correlations(0.1, 0.7, decay=True)
    cells = drawn(scenario)
    assert [correlation(cells, 0, k) for k in (1, 2, 4)] == pytest.approx([0.7, 0.7**2, 0.7**4], abs=0.02)
    assert cells.var(axis=0) == pytest.approx(1 / 9, rel=0.03)


@pytest.mark.parametrize(("contrast", "truth"), [("odds_ratio", None), ("difference", -0.02)])
def test_the_true_effect_is_what_comparing_a_cluster_with_itself_finds(contrast, truth):
    scenario = replace(LARGE, contrast=contrast, baseline=0.05).with_target(0.03).with_correlations(0.08, 0.9)
    study = swcrt.simulate(scenario, ["CO-2"], trials=20, permutations=0)
    assert study.details.loc["CO-2", "bias_low"] < 0 < study.details.loc["CO-2", "bias_high"]
    assert study.true_effect == truth if truth else study.true_effect < scenario.effect - 0.02


def test_any_typed_numbers_come_back_and_go_into_a_link():
    rng = np.random.default_rng(0)
    for _ in range(25):
        outcome, contrast = [("binary", "odds_ratio"), ("binary", "difference"), ("count", "ratio")][rng.integers(3)]
        baseline, target, icc = np.round(10 ** rng.uniform(-2.5, -0.5, 3), 4).tolist()
        protocol = {
            "target": target,
            "icc": icc,
            "cac": float(rng.choice([0, 0.3, 0.9, 1])),
            "decay": bool(rng.integers(2)),
        }
        scenario = Scenario(outcome=outcome, contrast=contrast, baseline=baseline).with_target(target)
        scenario = scenario.with_correlations(icc, protocol["cac"], decay=protocol["decay"])
        found = [scenario.population_mean(False), scenario.population_mean(True), scenario.icc, scenario.cac]
        assert found == pytest.approx([baseline, target, icc, protocol["cac"]], rel=1e-4, abs=1e-9)
        pieces = to_text(scenario, protocol)
        assert from_text(pieces) == scenario == from_text(to_text(scenario)) and "cluster_sd" not in pieces
