"""The checks of assumptions, the notes on quiet failures, and the advice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt.analysis.advice import advise
from swcrt.analysis.caveats import measurement_follows_the_start
from swcrt.analysis.checks import assumptions
from swcrt.simulation.sequences import Sequences
from tests.trials import ROOT, as_means, load, public_path, random_cells

PLAIN = replace(swcrt.Scenario.paper(1, 1, -0.1), clusters=14, per_step=2)
TWO_TRENDS = replace(swcrt.Scenario.paper(1, 3, -0.1), clusters=14, per_step=2)
STAIRCASE = replace(PLAIN, design=Sequences.stepped(7, before=2, transition=0, after=2, staircase=True).rows)


def checked(trial, methods=("CO-2",), **options):
    return swcrt.analyze(trial, methods, permutations=0, **options)


def flag_rates(scenario, trials):
    return pd.DataFrame([checked(scenario.draw(1, k)).checks["flagged"] for k in range(trials)]).mean()


def test_false_alarms_are_few():
    """docs/robust.md has the rates. Of 100 trials at 5%, more than 11 come once in 200 times."""
    assert (flag_rates(PLAIN, 100) <= 0.11).all()


@pytest.mark.parametrize(
    ("scenario", "check"),
    [
        (replace(PLAIN, onset=3), "constant_effect"),
        (TWO_TRENDS, "shared_trend"),
        (replace(PLAIN, cell_sd=0.04), "cell_variation"),
    ],
)
def test_each_check_finds_what_it_looks_for(scenario, check):
    assert flag_rates(scenario, 40)[check] >= 0.7


def test_a_flag_names_the_chosen_methods_that_it_undermines_and_what_to_read():
    checks = checked(replace(PLAIN, onset=3).draw(4), ["MEM-a", "CO-2", "ETI"]).checks
    assert checks.index.tolist() == ["constant_effect", "shared_trend", "cell_variation"]
    assert checks["flagged"].tolist() == [True, False, False]
    flag, quiet, _ = checks["message"]
    assert "MEM-a can be biased" in flag and "CO-2 will mostly reflect" in flag and "jackknife" in flag
    assert "NPWP" not in flag and "not proof" in quiet


def test_checks_wait_until_they_are_read_and_change_nothing(monkeypatch):
    calls = []
    monkeypatch.setitem(assumptions.TESTS, "shared_trend", lambda grid: calls.append(grid) or 0.5)
    result = checked(PLAIN.draw())
    table = result.table.copy()
    assert result.notes is not None and not calls
    assert result.checks.loc["shared_trend", "p_value"] == 0.5 and result.table.equals(table)


def test_a_check_that_cannot_be_made_says_why():
    checks = checked(swcrt.read_trial(as_means(random_cells(0, (1, 1, 2, 2), periods=2)))).checks
    assert checks["p_value"].isna().all() and not checks["flagged"].any()
    assert all("could not be checked, because" in message for message in checks["message"])


def test_checks_ignore_units():
    cells = as_means(random_cells(5))
    small, large = (checked(swcrt.read_trial(cells.assign(outcome=k * cells["outcome"]))) for k in (1e-4, 1e5))
    np.testing.assert_allclose(small.checks["p_value"], large.checks["p_value"], rtol=1e-2)


def test_real_trials_that_break_the_mixed_model_are_flagged():
    mozambique = checked(load("trials/mozambique_deworming.csv"), ["MEM-a"], contrast="odds_ratio").checks
    assert "MEM-a will give too narrow" in mozambique.loc["cell_variation", "message"]


def test_measurement_that_follows_the_start_is_noted_and_changes_the_advice():
    trial = STAIRCASE.draw()
    assert any("For CO-2, measurement follows" in note and "jackknife" in note for note in checked(trial).notes)
    assert checked(trial, ["CPI-r"]).notes == trial.notes
    assert advise(trial, {}).method.inference == "jackknife"


def test_connect_home_follows_the_start_and_dropouts_do_not():
    roles = {"cluster": "clusters", "period": "periods", "treated": "intervention_binary", "outcome": "y"}
    assert measurement_follows_the_start(swcrt.read_trial(public_path("connect_home.csv"), **roles))
    assert not measurement_follows_the_start(load("trials/heart_health_now.xlsx"))


def test_cells_that_are_absent_by_chance_get_no_such_note():
    trials = [swcrt.read_trial(random_cells(seed, absent=0.15)) for seed in range(20)]
    assert sum(map(measurement_follows_the_start, trials)) <= 1


def test_a_cluster_outside_its_donors_is_named():
    notes = checked(
        swcrt.read_trial(ROOT / "tests" / "reading" / "cases" / "more" / "outside_donors.csv"), ["SC-1"]
    ).notes
    assert any("no good match" in note and "A" in note for note in notes), notes


def test_a_verdict_near_the_line_is_noted_only_while_it_is_sampled():
    trial = swcrt.read_trial(ROOT / "data" / "simulated_diverging.csv")
    sampled, exact = (swcrt.analyze(trial, ["CO-2"], permutations=n, intervals=False) for n in (199, 5040))
    assert abs(sampled.table["p_value"].iloc[0] - 0.05) < 3 * sampled.tests["monte_carlo_error"].iloc[0]
    assert "another seed could flip" in sampled.notes[-1] and sampled.unsettled["CO-2"] > 199
    assert not exact.unsettled and "flip" not in " ".join(exact.notes)
