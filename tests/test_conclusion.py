"""The conclusion and how firm it is, as the report and the command give them."""

import html
import re
from dataclasses import replace

import pandas as pd
import pytest

import swcrt
from swcrt.analysis.disagreement import disagreement
from swcrt.analysis.registry import PAPER_METHODS, SUGGESTED_METHODS
from swcrt.analysis.settings import Settings
from swcrt.cli import main
from swcrt.core.notes import Kind, Note
from swcrt.examples import load_example
from swcrt.reporting import prose
from swcrt.reporting.conclusion import unanswered_cautions
from swcrt.reporting.methods_section import design_in_words
from swcrt.reporting.outcomes import about_outcomes, outcomes_table
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from swcrt.simulation.sequences import Sequences
from tests.trials import CASES, load, random_cells

SMALL = swcrt.Scenario(effect=-0.15).draw()


def concluded(trial, methods="CO-2", **options):
    return SecondaryAnalyses(swcrt.analyze(trial, methods, **options)).conclusion


def verdicts(conclusion):
    return [row.verdict for row in conclusion.rows]


def report_of(result, folder):
    swcrt.report(result, folder / "report.html")
    page = re.sub(r"<svg.*?</svg>", "", (folder / "report.html").read_text(encoding="utf-8"), flags=re.S)
    return html.unescape(re.sub(r"<[^>]+>", " ", page))


def test_the_example_has_one_firm_answer_and_no_caution_that_a_row_answers():
    conclusion = concluded(load_example("two_trends").trial, SUGGESTED_METHODS)
    assert verdicts(conclusion) == ["Holds", "Holds", "No disagreement"] and "studentized" in conclusion.rows[0].figure
    assert conclusion.sentence.startswith("There is evidence that the intervention lowered the risk")
    assert conclusion.result.cautions and not unanswered_cautions(conclusion.result)
    why = disagreement(conclusion.result).sentences
    assert "of the gap" not in why and "time trends differ" in why


def test_a_changing_effect_is_blamed_when_the_check_finds_one():
    result = swcrt.analyze(load_example("building").trial, ["ETI", "CO-2"], permutations=0)
    assert "of the gap between them" in disagreement(result).sentences


def test_mozambiques_effect_is_not_confirmed():
    conclusion = concluded(load("trials/mozambique_deworming.csv"), ["ENS", "MEM"], contrast="odds_ratio")
    assert verdicts(conclusion) == ["Not confirmed", "Not confirmed", "No disagreement"]
    assert conclusion.second_opinion.table["p_value"].iloc[0] == pytest.approx(0.11, abs=0.02)
    assert "from 2.07 to 1.54" in conclusion.rows[1].figure and "not firm" in conclusion.sentence
    assert "77% on the first treated period" in prose.beside_the_answer(conclusion.result)


def test_the_rows_are_what_the_public_functions_give():
    cells = random_cells(1, starts=(1, 1, 2, 2, 3, 3, 4, 4))
    trial = swcrt.read_trial(cells)
    conclusion = concluded(trial, permutations=199, seed=3)
    second = swcrt.analyze(trial, "CO-2", inference="studentized", permutations=199, seed=3)
    pd.testing.assert_frame_equal(conclusion.second_opinion.table, second.table)
    cluster = (swcrt.leave_one_out(second)["CO-2"] - second.methods[0].estimate).abs().idxmax()
    others = swcrt.analyze(swcrt.read_trial(cells[cells["cluster"] != cluster]), "CO-2", permutations=199, seed=3)
    estimate, p_value = others.table.loc["CO-2", ["estimate", "p_value"]]
    assert conclusion.rows[1].condition.endswith(cluster)
    assert conclusion.rows[1].figure.endswith(f"to {others.units.with_unit(estimate)} (p = {p_value:.3f})")


@pytest.mark.parametrize(
    "scenario",
    [
        swcrt.Scenario(clusters=70, per_step=10),
        replace(swcrt.Scenario(), design=Sequences.stepped(7, 2, 0, 2, staircase=True).rows),
        swcrt.Scenario(clusters=4, per_step=2),
    ],
    ids=["slow", "staircase", "few assignments"],
)
def test_the_jackknife_stands_in_where_the_studentized_test_cannot_serve(scenario):
    assert concluded(scenario.draw(), "ENS", intervals=False).second_opinion.methods[0].method.inference == "jackknife"


def test_a_test_that_cannot_reject_is_not_taken_for_a_lack_of_evidence():
    assert "next to no power" in concluded(swcrt.Scenario(clusters=3, effect=-0.2).draw()).sentence


@pytest.mark.parametrize(("p_value", "opposed"), [(0.6, False), (0.1, True), (0.01, True)])
def test_an_opposite_sign_well_within_chance_is_no_disagreement(p_value, opposed):
    result = swcrt.analyze(SMALL, ["CO-2", "NPWP"], intervals=False)
    result.table.loc["NPWP", ["estimate", "p_value"]] = 0.02, p_value
    conclusion = SecondaryAnalyses(result).conclusion
    assert (verdicts(conclusion)[2] == "Disagreement") == ("not confirmed by NPWP" in conclusion.sentence) == opposed


def test_a_doubt_and_a_bias_come_first_and_monte_carlo_error_last():
    trial = swcrt.read_trial(CASES / "sizes_follow_treatment.csv")
    trial = replace(trial, messages=(Note("this may be wrong.", Kind.DOUBT),))
    conclusion = concluded(trial, "ENS", contrast="odds_ratio", permutations=19, intervals=False)
    first, second, *_, last = (note.text for note in conclusion.result.cautions)
    assert "may be wrong" in first and "is biased" in second and "Monte Carlo" in last
    assert conclusion.sentence.startswith("If the data were read rightly, the primary method is biased")


def test_each_choice_that_shapes_the_answer_stands_beside_it():
    mix = swcrt.Ensemble([(swcrt.Method("SC-1", name="Late", time_weights={2: 0}), 1), ("CO-2", 3)])
    words = prose.beside_the_answer(swcrt.analyze(SMALL, mix, lag=1, alternative="less", permutations=0))
    for part in ("Late (25%)", "0 for treated period 2", "one-sided, for a decrease", "first treated period as a"):
        assert part in words


def test_with_no_methods_named_ens_is_primary_and_tables_keep_their_order(tmp_path, capsys):
    result = swcrt.analyze(SMALL, permutations=39, intervals=False)
    assert tuple(result.table.index) == PAPER_METHODS
    assert "By the primary method, Ensemble (ENS)" in report_of(result, tmp_path)
    random_cells(0).to_csv(tmp_path / "trial.csv", index=False)
    main(["analyze", str(tmp_path / "trial.csv"), "--permutations", "19", "--no-intervals"])
    table, told = capsys.readouterr()
    assert "(MEM)" in table.splitlines()[1] and "(ENS)" in table.splitlines()[-1]
    assert told.index("primary method, Ensemble (ENS)") < told.index("How firm is this?") < told.index("Note:")
    main(["analyze", str(tmp_path / "trial.csv"), "--permutations", "19", "--no-intervals", "--format", "csv"])
    table, told = capsys.readouterr()
    assert tuple(line.split(",")[0] for line in table.splitlines()[1:]) == PAPER_METHODS and "How firm" not in told


def test_allocations_that_look_alike_once_clusters_are_lost_each_count(tmp_path):
    allowed = pd.read_csv(CASES / "two_clusters_lost_allocations.csv")
    trial = swcrt.read_trial(CASES / "two_clusters_lost.csv")
    for table in (allowed, pd.concat([allowed, allowed[:9]]).assign(score=lambda rows: range(100, 100 + len(rows)))):
        result = swcrt.analyze(trial, "CO-2", allocations=table)
        assert result.tests.loc["CO-2", ["as_extreme", "assignments"]].tolist() == [15, 298]
        assert result.lost_clusters == ["G", "H"] and any("'G' and 'H'" in note for note in result.notes)
    assert "8 clusters were allocated" in report_of(result, tmp_path)


@pytest.mark.parametrize("how", ["rollout", "blank", "cells"])
def test_a_cluster_that_gave_no_data_was_still_allocated(how):
    cells = random_cells(0)
    if how == "rollout":
        starts = dict(zip(cells["cluster"], cells["start"], strict=True))
        trial = swcrt.read_trial(cells.query("cluster != 'c2'").drop(columns=["start", "treated"]), rollout=starts)
    else:
        cells.loc[cells["cluster"] == "c2", ["events", "n"]] = None
        trial = swcrt.read_trial(cells) if how == "blank" else swcrt.Trial.from_cells(cells.drop(columns="start"))
    saved = restore(save(Saved(Dataset.of(trial, ""), Settings())))
    words = design_in_words(swcrt.analyze(saved.dataset.trial, "CO-2", permutations=0))
    assert "7 clusters were allocated" in words and "no data from 1 (c2), and the other 6" in words


def test_the_report_gives_every_own_weight_and_the_outcomes_by_sequence(tmp_path):
    cells = random_cells(0, starts=(1, 2, 3, 4) * 4)
    weights = {f"c{k}": (16 - k) / 8 for k in range(1, 17) if k != 8}
    text = report_of(
        swcrt.analyze(swcrt.read_trial(cells), swcrt.Method("CO-2", cluster_weights=weights), permutations=0), tmp_path
    )
    for cluster, weight in weights.items():
        assert re.search(rf"Cluster {cluster}\s+{weight:g}\s", text)
    totals = cells[cells["start"] == 3].groupby("period")[["events", "n"]].sum()
    assert re.search(r"\s2\s+" + r"\s+".join(f"{risk:.1f}" for risk in 100 * totals["events"] / totals["n"]), text)
    assert "Crossover (CO-2, reweighted)" in text and "reweighted))" not in text


def test_each_outcome_has_its_own_direction_and_the_table_says_so():
    harm, benefit = (swcrt.Scenario(effect=effect).draw() for effect in (-0.2, 0.2))
    outcomes = swcrt.Outcomes({"Death": harm, "Recovery": benefit, "Falls": SMALL})
    sides = {"Death": "less", "Recovery": "greater"}
    results = swcrt.analyze_outcomes(outcomes, "CO-2", alternative=sides, intervals=False)
    assert (results.table["p_value"][:2] < 0.01).all() and results["Falls"].settings.alternative == "two-sided"
    death, recovery, falls = outcomes_table(results)["Measure"]
    assert "for a decrease" in death and "for an increase" in recovery and "sided" not in falls
    assert "Holm" not in about_outcomes(swcrt.analyze_outcomes(outcomes, "CO-2", permutations=0))
