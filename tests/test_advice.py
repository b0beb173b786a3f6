"""The advice on a primary method says only what the study of coverage and power found."""

import re
from dataclasses import replace
from itertools import product

import pandas as pd
import pytest

import swcrt
from swcrt.analysis import advice
from swcrt.simulation.sequences import Sequences
from tests.trials import ROOT

STUDY = pd.read_csv(ROOT / "docs" / "evidence" / "coverage.csv").rename(columns={"rejection_rate": "power"})
EVERY_ANSWER = [
    dict(zip(advice.QUESTIONS, answers, strict=True)) for answers in product([*advice.ANSWERS, None], repeat=3)
]
COMPLETE = swcrt.Scenario().draw()
STAIRCASE = replace(swcrt.Scenario(), design=Sequences.stepped(7, 2, 0, 2, staircase=True).rows).draw()

# Each percentage in the advice, in order: what it is, of which method, in which setting, with how many clusters.
QUOTED = {
    "PAPERS_CHOICE": [
        ("power", "ENS", "Two trends", 7),
        ("power", "CPI", "Two trends", 7),
        ("coverage", "ENS", "Differs by cluster", 14),
    ],
    "ALL_ALIKE": [
        ("power", "CPI", "Constant", 7),
        ("power", "ENS", "Constant", 7),
        ("power", "CPI", "Two trends", 7),
        ("power", "ENS", "Two trends", 7),
    ],
    "MAY_VARY": [
        ("power", "ENS", "Constant", 7),
        ("power", "ENS (studentized)", "Constant", 7),
        ("power", "ENS (studentized)", "Constant", 14),
    ],
    "BUILDS": [
        ("power", "ETI", "Builds up", 14),
        ("power", "ENS", "Builds up", 14),
        ("coverage", "ETI", "Larger in small clusters", 24),
        ("coverage", "ETI", "Grows with the calendar", 24),
    ],
    "BUILDS_AND_VARIES": [("power", "SC-1 (studentized)", "Builds up", 14), ("power", "ETI", "Builds up", 14)],
    "STAIRCASE": [
        ("power", "SC-1 (jackknife)", "Staircase", 7),
        ("power", "CPI-r", "Staircase", 7),
        ("power", "SC-1 (jackknife)", "Staircase", 14),
        ("power", "CPI-r", "Staircase", 14),
    ],
}
# The settings of the study that a user has not ruled out, unless they answer no.
SETTINGS = {
    "builds": ["Builds up"],
    "varies": ["Fades", "Differs by cluster", "Larger in small clusters", "Grows with the calendar"],
    "trends": ["Two trends"],
}
LEAST_COVERAGE = 0.92  # Three Monte Carlo errors below 95%, in 500 trials.


@pytest.mark.parametrize("name", [name for name, found in vars(advice).items() if isinstance(found, advice.Advice)])
def test_each_figure_is_the_studys(name):
    given = getattr(advice, name)
    text = f"{given.reason} {given.cost}"
    study = STUDY[STUDY["scale"] == "Risk difference"].set_index(["method", "setting", "clusters"])
    measured = [100 * study.loc[tuple(row), measure] for measure, *row in QUOTED[name]]
    assert [int(percent) for percent in re.findall(r"(\d+)%", text)] == pytest.approx(measured, abs=0.51)
    assert {int(count) for count in re.findall(r"(\d+) sites", text)} == {row[-1] for row in QUOTED[name]}


def test_the_advised_interval_held_in_every_setting_that_the_user_thinks_possible():
    for answers, (trial, base) in product(EVERY_ANSWER, [(COMPLETE, "Constant"), (STAIRCASE, "Staircase")]):
        possible = [base]
        for question, answer in answers.items():
            if answer in (advice.YES, advice.NOT_SURE):
                possible += SETTINGS[question]
        method = advice.advise(trial, answers).method
        name = f"{method.name} ({method.inference})" if method.uses_jackknife else method.name
        rows = STUDY[(STUDY["method"] == name) & STUDY["setting"].isin(possible)]
        assert set(rows["setting"]) == set(possible) and rows["coverage"].min() >= LEAST_COVERAGE, answers


@pytest.mark.parametrize(("clusters", "inference"), [(3, "jackknife"), (14, "studentized"), (70, "jackknife")])
def test_the_jackknife_is_advised_only_where_the_studentized_test_cannot_serve(clusters, inference):
    trial = swcrt.Scenario(clusters=clusters, per_step=max(clusters // 7, 1)).draw()
    given = advice.advise(trial, {"varies": advice.YES})
    assert given.method.inference == inference and ("stands in" in given.cost) == (inference == "jackknife")


def test_the_studentized_ensemble_keeps_its_coverage_and_has_the_jackknifes_power():
    study = STUDY[STUDY["clusters"] <= 14].set_index(["method", "scale", "setting", "clusters"]).sort_index()
    studentized, jackknife = study.loc["ENS (studentized)"], study.loc["ENS (jackknife)"]
    assert studentized.index.equals(jackknife.index) and studentized["coverage"].min() >= LEAST_COVERAGE
    assert studentized["power"].mean() >= jackknife["power"].mean()


def test_only_an_effect_that_is_known_just_to_build_up_leads_away_from_the_papers_methods():
    assert advice.advise(COMPLETE, {}).method == advice.PAPERS_CHOICE.method
    for answers, trial in product(EVERY_ANSWER, [COMPLETE, STAIRCASE]):
        is_in_paper = all(leaf.entry.in_paper for leaf in advice.advise(trial, answers).method.leaves)
        assert is_in_paper == ((answers["builds"], answers["varies"]) != (advice.YES, advice.NO))
