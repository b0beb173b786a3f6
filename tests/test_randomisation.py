"""Drawing a randomisation, its record, and the analysis and report that follow it. All the clusters are invented."""

import io
import itertools
import json
from collections import Counter

import docx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swcrt
from swcrt import DataError, randomize
from swcrt.analysis.settings import Settings
from swcrt.cli import main
from swcrt.core.assignments import count_assignments
from swcrt.core.draw import Draw
from swcrt.reporting.flow import flow_by_sequence
from swcrt.reporting.randomisation import as_planned, traits_by_sequence
from swcrt.reporting.script import python_script
from swcrt.reporting.tables import to_csv
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from tests.trials import ROOT, public_path

WARDS = pd.DataFrame(
    {
        "ward": list("ABCDEFGH"),
        "beds": [12, 30, 18, 25, 40, 22, 16, 35],
        "setting": ["town", "rural", "city", "town", "rural", "city", "city", "town"],
        "region": list("NNNNSSSS"),
    }
)


def cells_of(draw, seed=0, trend=0.0):
    """Simulated means with no effect. With a `trend`, larger wards improve faster."""
    cells = draw.roll_out()[["cluster", "start"]].merge(pd.DataFrame({"period": range(1, 6)}), how="cross")
    beds = cells["cluster"].map(WARDS.set_index("ward")["beds"])
    noise = np.random.default_rng(seed).normal(size=len(cells))
    return cells.assign(outcome=noise + trend * beds * cells["period"]).sort_values(["cluster", "period"])


def trial_of(cells):
    return swcrt.Trial.from_cells(cells.assign(treated=(cells["period"] >= cells["start"]) * 1).drop(columns="start"))


def literal_score(standardised, sequences):
    centred = np.array(sequences) - np.mean(sequences)
    return sum(np.sum(z * centred) ** 2 for z in standardised)


def test_the_scores_of_dickinsons_trial_are_the_published_ones():
    traits = ["location", "inciis", "uptodateonimmunizations", "hispanic", "incomecat"]
    draw = randomize(public_path("Dickinson_design.rda"), 2, balance=traits)
    published = {"count": 12_870, "mean": 24, "sd": 15.775, "least": 1.161, "greatest": 116.656, "cutoff": 7.638}
    assert draw.scores == pytest.approx(published, abs=5e-4)
    assert len(draw.allowed) == 1288


@pytest.mark.parametrize("counts", [[2, 2, 2, 2], [3, 1, 4]])
def test_the_allowed_list_is_the_best_share_of_a_literal_enumeration(counts):
    every = set(itertools.permutations(np.repeat(range(1, len(counts) + 1), counts).tolist()))
    columns = np.array([WARDS["beds"], WARDS["setting"] == "rural", WARDS["setting"] == "town"], dtype=float)
    standardised = stats.zscore(columns, axis=1, ddof=1)
    scores = {each: literal_score(standardised, each) for each in every}
    cutoff = sorted(scores.values())[round(0.2 * len(every)) - 1]
    draw = randomize(WARDS, counts, balance=["beds", "setting"], keep=0.2, seed=1)
    assert sorted(draw.rows) == sorted(each for each in every if scores[each] <= cutoff * (1 + 1e-9))
    assert draw.drawn in draw.rows


def test_perfect_balances_all_tie():
    wards = pd.DataFrame({"ward": range(10), "share": [0.1, 0.7] * 5})
    assert len(randomize(wards, [4, 6], balance="share", keep=0.01).rows) == 10 * 10


@pytest.mark.parametrize("options", [{"balance": "beds", "keep": 0.4}, {"stratum": "region"}])
def test_draws_are_uniform_over_what_is_allowed(options):
    draws = [randomize(WARDS, 2, seed=seed, **options) for seed in range(400)]
    counts = Counter(draw.drawn for draw in draws)
    assert len(counts) == (len(draws[0].rows) or draws[0].possible)
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


@pytest.mark.parametrize("seed", range(25))
def test_each_stratum_is_shared_as_evenly_as_the_totals_allow(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(3, 9, size=rng.integers(3, 7))
    wards = pd.DataFrame({"ward": range(counts.sum()), "region": rng.integers(0, 3, counts.sum())})
    draw = randomize(wards, counts, stratum="region", seed=seed)
    table = pd.crosstab(wards["region"], np.array(draw.drawn))
    assert table.sum().tolist() == counts.tolist()
    assert (np.abs(table - np.outer(table.sum(axis=1), counts) / counts.sum()) < 1).all(axis=None)


def test_a_choice_of_which_stratum_gets_the_extra_place_is_random():
    wards = pd.DataFrame({"ward": range(10), "region": list("NS" * 5)})
    north_first = [randomize(wards, 2, stratum="region", seed=seed).drawn[::2].count(1) for seed in range(60)]
    assert set(north_first) == {2, 3}
    assert stats.binomtest(north_first.count(2), 60).pvalue > 0.01


def test_a_seed_repeats_a_draw_and_none_gives_a_fresh_one():
    first, second = randomize(WARDS, 3), randomize(WARDS, 3)
    assert first.seed != second.seed
    assert randomize(WARDS, 3, seed=first.seed).drawn == first.drawn
    assert Counter(first.drawn) == {1: 3, 2: 3, 3: 2}


def test_a_long_sampled_list_is_thinned_and_keeps_its_strata():
    wards = pd.DataFrame({"ward": range(60), "beds": np.arange(60) ** 2, "region": list("NS" * 30)})
    draw = randomize(wards, 5, stratum="region", balance="beds", seed=1)
    assert draw.scores["count"] == 100_000
    assert draw.allowed.shape == (250_000 // 60, 60)
    assert (np.sort(draw.allowed.to_numpy()[:, ::2]) == np.repeat(range(1, 6), 6)).all()


def test_clusters_that_the_balance_ties_are_named():
    wards = pd.DataFrame({"ward": list("ABCDEFGHI"), "beds": [100, 101, 1, 2, 3, 4, 5, 6, 7]})
    assert "never share a sequence: 'A' with 'B'" in randomize(wards[:8], 2, balance="beds", keep=0.4).warnings[0]
    alone = randomize(wards[1:], [3, 2, 3], balance="beds", keep=0.2)
    assert "'B' in sequence 1" in alone.warnings[-1]
    assert randomize(WARDS, 8, balance="beds", keep=0.9).warnings == ()


@pytest.mark.parametrize(
    ("wards", "options", "message"),
    [
        (WARDS.replace({"B": "a"}), {}, "'a' is listed more than once"),
        (WARDS.replace({"B": " "}), {}, "row 2 has no name"),
        (WARDS.replace({30: np.nan}), {"balance": "beds"}, "'B' has no value for 'beds'"),
        (WARDS.replace({30: "about 30"}), {"balance": "beds"}, "holds numbers, and also 'about 30'"),
        (WARDS.assign(beds=3), {"balance": "beds"}, "the same in every cluster"),
        (WARDS, {"balance": "bed"}, "cannot be 'bed'. Choose from 'ward', 'beds'"),
        (WARDS, {"sequences": 9}, "9 sequences and only 8 clusters"),
        (WARDS, {"sequences": [2, 2]}, "hold 4 clusters, but 8 are listed"),
        (WARDS, {"sequences": 2, "balance": "beds"}, "cannot give a p-value below 5%. Keep a larger share"),
        (WARDS, {"stratum": "ward"}, "With 1 allowed allocation"),
        (WARDS, {"keep": 10}, "The share to keep must be"),
        (WARDS, {"starts": [2, 2, 3, 4]}, "each later than the last"),
        (WARDS, {"method": "ANOVA"}, "ANOVA"),
    ],
)
def test_bad_input_is_refused_with_its_cause(wards, options, message):
    with pytest.raises(DataError, match=message):
        randomize(wards, **{"sequences": 4} | options)


def test_a_record_reads_back_whole_and_any_edit_is_named(tmp_path):
    wards = WARDS.replace({"A": '=Saint  Éloi\'s "*1*"', "town": "町"})
    draw = randomize(wards, 4, stratum="region", balance=["beds", "setting"], keep=0.3, method="CO-2", lag=1)
    draw.save(path := tmp_path / "record.json")
    assert Draw.from_record(path.read_bytes()) == draw
    record = json.loads(path.read_text(encoding="utf-8"))
    for name in set(record) - {"format", "version"}:
        with pytest.raises(DataError, match="was altered or damaged"):
            Draw.from_record(record | {name: 0})
    for content, message in (
        (path.read_bytes()[:-20], "altered or damaged"),
        (b'{"format": "swcrt"}', "not the record"),
        (record | {"version": 2}, "newer swcrt"),
    ):
        with pytest.raises(DataError, match=message):
            Draw.from_record(content)


def test_a_record_of_version_1_still_gives_its_answer():
    path = ROOT / "tests" / "samples" / "simulated_randomisation_version_1.json"
    draw = Draw.from_record(path.read_bytes())
    result = swcrt.analyze(trial_of(cells_of(draw)), ["CO-2"], allocations=path, intervals=False)
    assert sorted(map(tuple, result.assignments.starts.tolist())) == sorted(draw.rows)
    assert as_planned(result).startswith("The primary method, scale and transition are those recorded")


def test_a_records_strata_are_those_that_the_test_permutes_within():
    draw = randomize(WARDS, 4, stratum="region", seed=3)
    cells = cells_of(draw)
    by_record = swcrt.analyze(trial_of(cells), ["CO-2"], allocations=draw)
    by_column = swcrt.analyze(trial_of(cells.assign(stratum=cells["cluster"] < "E")), ["CO-2"])
    assert len(by_record.assignments) == 24 * 24
    pd.testing.assert_frame_equal(by_record.table, by_column.table)


def test_the_test_keeps_its_level_when_a_balanced_trait_predicts_the_outcome():
    """Every allowed allocation is taken as the draw in turn, so the level is exact and not merely simulated."""
    draw = randomize(WARDS, 4, balance="beds", keep=0.04, seed=0)
    p_values = {"record": [], "ignored": []}
    for drawn in draw.rows:
        each = Draw(**vars(draw) | {"drawn": drawn})
        trial = trial_of(cells_of(each, trend=0.5))
        for name, allocations in (("record", each), ("ignored", None)):
            result = swcrt.analyze(trial, ["CO-2"], allocations=allocations, intervals=False)
            p_values[name].append(result.table.loc["CO-2", "p_value"])
    assert 0.03 < np.mean(np.array(p_values["record"]) <= 0.05) <= 0.05
    assert np.mean(np.array(p_values["ignored"]) <= 0.05) < 0.01  # Ignoring the constraint throws power away.


def test_allocations_that_look_alike_without_lost_clusters_each_count():
    draw = randomize(WARDS, 4, balance="beds", keep=0.3, seed=2)
    lost = [draw.clusters[draw.drawn.index(k)] for k in (1, 3)]
    cells = cells_of(draw)
    result = swcrt.analyze(trial_of(cells[~cells["cluster"].isin(lost)]), ["CO-2"], allocations=draw, intervals=False)
    expected = draw.allowed[list(result.grid.trial.clusters)]
    assert sorted(result.assignments.starts.tolist()) == sorted(expected.to_numpy().tolist())
    assert sorted(result.lost_clusters) == sorted(lost)
    flow, treated = flow_by_sequence(result)
    assert flow["Sequence 3"].tolist()[:2] == ["2 clusters", "1 cluster observed. No data from 1 [reasons]."]
    assert treated[:, 3].tolist() == [False, False, False, False, True, True]


def test_with_a_whole_sequence_lost_the_others_keep_their_own_starts():
    draw = randomize(WARDS, 4, balance="beds", keep=0.5, seed=2)
    cells = cells_of(draw)
    result = swcrt.analyze(trial_of(cells[cells["start"] != 3]), ["CO-2"], allocations=draw, intervals=False)
    expected = draw.allowed[list(result.grid.trial.clusters)]
    assert sorted(result.assignments.starts.tolist()) == sorted(expected[(expected != 2).all(axis=1)].values.tolist())
    assert flow_by_sequence(result)[0]["Sequence 2"][1] == "0 clusters observed. No data from 2 [reasons]."


def test_data_that_do_not_fit_the_record_are_refused_by_the_clusters_name():
    draw = randomize(WARDS, 3, starts=[2, 4, 5], seed=2)
    cells, first = cells_of(draw), draw.clusters[draw.drawn.index(1)]
    for late in (3, 4):
        moved = cells.assign(start=cells["start"].mask(cells["cluster"] == first, late))
        with pytest.raises(
            DataError, match=f"data: '{first}' drew sequence 1 and starts in {late}. If .*as_randomised"
        ):
            count_assignments(trial_of(moved), draw)
    with pytest.raises(DataError, match="has no cluster 'Z'"):
        swcrt.analyze(trial_of(cells.replace({"A": "Z"})), ["CO-2"], allocations=draw)
    with pytest.raises(DataError, match="cannot be opened"):
        swcrt.analyze(trial_of(cells), ["CO-2"], allocations="no such record.json")


def test_traits_by_sequence_are_means_and_counts():
    draw = randomize(WARDS, 2, stratum="region", balance=["beds", "setting"], keep=1, seed=1)
    first = WARDS[np.array(draw.drawn) == 1]
    table = traits_by_sequence(draw).set_index("")["Sequence 1"]
    assert table["beds, mean"] == f"{first['beds'].mean():.1f}"
    assert (table["setting: town"], table["region: N"]) == (str((first["setting"] == "town").sum()), "2")


def test_the_roll_out_is_read_with_a_file_of_outcomes():
    draw = randomize(WARDS, 4, stratum="region", seed=1)
    trial = swcrt.read_trial(cells_of(draw).drop(columns="start"), rollout=io.StringIO(to_csv(draw.roll_out())))
    assert dict(zip(trial.clusters, trial.starts, strict=True)) == draw.sequences.to_dict()


def test_the_report_says_how_it_was_drawn_and_whether_the_analysis_was_planned(tmp_path):
    draw = randomize(WARDS, 4, balance="beds", seed=5, method="CO-2", number=2)
    trial = trial_of(cells_of(draw))
    swcrt.report(swcrt.analyze(trial, ["NPWP"], allocations=draw), tmp_path / "report.docx")
    document = docx.Document(tmp_path / "report.docx")
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    for words in (
        "constrained to balance beds",
        "seed 5",
        "draw number 2",
        "This is not the primary analysis recorded",
    ):
        assert words in text
    boxes = [paragraph.text for paragraph in document.paragraphs if paragraph.style.name == "Box"]
    assert (boxes[0], boxes[-1]) == ("Assessed for eligibility: [number] clusters", "Randomised: 8 clusters")
    assert ["Allocated", *["2 clusters"] * 4] in [[cell.text for cell in t.rows[1].cells] for t in document.tables]
    for other in ({"lag": 1}, {"anticipation": 1}, {"inference": "jackknife"}):
        assert "is not the" in as_planned(swcrt.analyze(trial, ["CO-2"], allocations=draw, permutations=0, **other))


def test_the_command_draws_once_and_its_record_reaches_the_analysis(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WARDS.to_csv("wards.csv", index=False)
    command = ["randomize", "wards.csv", "--sequences", "4", "--balance", "beds", "--seed", "1", "--record", "r.json"]
    assert main([*command, "--format", "csv"]) == 0
    draw = randomize(WARDS, 4, balance="beds", seed=1)
    assert capsys.readouterr().out == to_csv(draw.roll_out())
    assert main(command) == 1
    assert "never replaced" in capsys.readouterr().err
    cells_of(draw).to_csv("cells.csv", index=False)
    assert main(["analyze", "cells.csv", "--methods", "CO-2", "--allocations", "r.json", "--format", "json"]) == 0
    expected = swcrt.analyze(trial_of(cells_of(draw)), ["CO-2"], allocations=draw).table.loc["CO-2", "p_value"]
    assert json.loads(capsys.readouterr().out)[0]["p_value"] == pytest.approx(expected)
    assert main(["analyze", "r.json"]) == 1
    assert "This is the record of a randomisation" in capsys.readouterr().err


def test_a_record_survives_the_saved_file_and_the_script(capsys):
    draw = randomize(WARDS.replace({"A": "Saint  Éloi's", "town": "町"}), 4, balance=["beds", "setting"], method="SC-2")
    trial = trial_of(cells_of(draw).fillna({"outcome": 0}))
    saved = Saved(Dataset.of(trial, "wards"), Settings(["CO-2"], allocations=draw, intervals=False))
    assert restore(save(saved)).settings.allocations == draw
    exec(python_script(saved), names := {})
    assert names["result"].settings.allocations == draw
