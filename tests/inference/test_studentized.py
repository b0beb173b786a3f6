"""The studentized test, against an independent implementation and against its own definition."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt.analysis.studentized import statistics
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from tests.trials import load, random_cells, reference

AWKWARD = swcrt.read_trial(random_cells(3, starts=(1, 1, 2, 2, 3, 3, 4, 5), absent=0.1))
ANSWERS = reference("studentized").groupby(["contrast", "method"])


def studentized(trial, methods, **options):
    return swcrt.analyze(trial, methods, inference="studentized", **options)


@pytest.mark.parametrize(("contrast", "method"), ANSWERS.groups)
def test_against_the_reference(contrast, method):
    result = studentized(load("reference/four_steps.csv"), [method], contrast=contrast)
    found, slack = result.table.loc[method], 2 if method in ("SC-1", "ENS") else 0
    for row in ANSWERS.get_group((contrast, method)).itertuples():
        grid, chosen = result.grid.without(row.tested_effect), result.settings.methods[0]
        observed = chosen.estimate(grid.as_randomized())[0]
        tally = result.test.tally(observed, statistics(chosen, grid.under(result.assignments.starts)), exact=True)
        assert tally.assignments == row.assignments and abs(tally.as_extreme - row.as_extreme) <= slack
        assert (found["ci_low"] <= row.tested_effect <= found["ci_high"]) == (row.p_value > 0.05)
        if row.tested_effect == 0:
            assert abs(found["estimate"] / found["se"]) == pytest.approx(row.statistic, rel=1e-5)
            assert found["p_value"] == tally.p_value


@pytest.mark.parametrize("method", ["ENS", "MEM", swcrt.Method("SC-1", cluster_weights={"c2": 3})])
def test_each_statistic_is_the_jackknifes_t_in_a_trial_with_those_starts(method):
    result = studentized(AWKWARD, [method], permutations=8, intervals=False, lag=1)
    tables = [
        swcrt.analyze(replace(AWKWARD, starts=starts.astype(int)), [method], inference="jackknife", lag=1).table
        for starts in result.assignments.starts
    ]
    expected = pd.concat(tables).eval("estimate / se")
    np.testing.assert_allclose(result.permuted.iloc[:, 0] / result.table["se"].iloc[0], expected, rtol=1e-4)


def test_it_keeps_its_level_over_every_assignment_of_a_small_design():
    trial = swcrt.read_trial(random_cells(5, starts=(1, 1, 2, 2, 4, 4), periods=4))
    every = studentized(trial, ["CO-2"], intervals=False).assignments.starts
    results = (studentized(replace(trial, starts=starts.astype(int)), ["CO-2"], intervals=False) for starts in every)
    p_values = np.array([result.table["p_value"].iloc[0] for result in results])
    assert len(every) == 90 and all((p_values <= alpha).mean() <= alpha for alpha in np.unique(p_values))


def test_no_way_of_stepping_changes_it_and_it_can_stand_beside_the_papers_test():
    methods = ["CO-2", swcrt.Method("CO-2", inference="studentized")]
    analysis = swcrt.Analysis(AWKWARD, methods=methods, permutations=39, alternative="less")
    while not analysis.done:
        analysis.step(7)
    whole = swcrt.analyze(AWKWARD, methods, permutations=39, alternative="less")
    pd.testing.assert_frame_equal(analysis.result.table, whole.table)
    assert whole.table.index.tolist() == ["CO-2", "CO-2 (studentized)"] and whole.table["estimate"].nunique() == 1
    assert restore(save(Saved(Dataset.of(AWKWARD, ""), whole.settings))).settings == whole.settings


def test_with_no_jackknife_error_there_is_no_test_and_a_caution_says_why():
    result = studentized(swcrt.read_trial(random_cells(1, starts=(2, 5, 5, 5))), ["CO-2"])
    assert np.isfinite(result.table["estimate"]).all() and result.table["p_value"].isna().all()
    assert any("no studentized test, since there is no estimate without cluster c1" in note for note in result.notes)


def test_a_study_judges_it_against_the_methods_own_average():
    scenario = swcrt.Scenario(effect=-0.2, onset=3)
    details = swcrt.simulate(scenario, ["CO-2"], inference="studentized", trials=60, permutations=99).details
    usual = swcrt.simulate(scenario, ["CO-2"], trials=60, permutations=99).details
    assert details["coverage"].iloc[0] >= 0.88 and usual["coverage"].iloc[0] < 0.6
