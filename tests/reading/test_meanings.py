"""What a value means: labels, outcomes with no events, periods, hidden starts, subgroups, and error cells."""

import io
import re
import shlex
import subprocess
import sys
import zipfile
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import swcrt
from swcrt.analysis.settings import Settings
from swcrt.cli import main
from swcrt.core.calendar import period_times
from swcrt.core.notes import Kind
from swcrt.reading.calls import command_line
from swcrt.reading.formats.error_cells import error_cells
from swcrt.reading.subgroups import cut_points_in
from swcrt.reporting.script import python_script
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from tests.reading.test_cases import CASES
from tests.trials import ROOT, assert_same_trial, estimates, public_path, random_cells

MORE = CASES / "more"


def doubts(trial):
    return [note for note in trial.messages if note.kind is Kind.DOUBT]


def risk(trial):
    return np.nansum(trial.events) / np.nansum(trial.sizes)


# Labels and encodings


def test_a_stata_file_keeps_the_labels_of_a_name_with_an_accent():
    assert risk(swcrt.read_trial(MORE / "accented_labels.dta")) == pytest.approx(0.199, abs=5e-4)


@pytest.mark.parametrize(("version", "name"), [(114, "died"), (117, "died"), (118, "死亡" * 15), (119, "décès")])
def test_stata_labels_are_kept_in_every_format(version, name, tmp_path):
    people = random_cells(0)[["cluster", "period", "treated"]].loc[lambda cells: cells.index.repeat(5)]
    people[name] = pd.Categorical.from_codes([0, 1, 1, 1, 1] * (len(people) // 5), ["Yes", "No"])
    people.to_stata(tmp_path / "a.dta", version=version, write_index=False)
    assert risk(swcrt.read_trial(tmp_path / "a.dta", outcome=name)) == 0.2


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "iso8859_15", "windows-1252", "L1"])
def test_a_sas_file_takes_pythons_names_for_encodings(encoding):
    path = MORE / "sas_latin1.xpt"
    assert swcrt.read_trial(path, encoding=encoding).clusters == swcrt.read_trial(path).clusters


def test_a_bad_byte_in_an_spss_file_leads_to_the_question_about_encodings(tmp_path):
    pyreadstat.write_sav(random_cells(0).replace({"c1": "cXz"}), tmp_path / "a.sav")
    content = (tmp_path / "a.sav").read_bytes().replace(b"cXz", b"c\xe9z")
    with pytest.raises(swcrt.DataError) as refusal:
        swcrt.read_trial(io.BytesIO(content), encoding="ascii")
    assert refusal.value.messages[0].options == ("encoding",)
    assert "céz" in swcrt.read_trial(io.BytesIO(content), encoding="latin-1").clusters


# No events


@pytest.mark.parametrize("column", ["died", "bled"])
def test_an_outcome_with_no_events_has_none(column):
    path = MORE / "outcome_with_no_events.csv"
    trial = swcrt.read_trial(path, outcome=column)
    assert np.nansum(trial.events) == 0 and trial.sizes[trial.treated].sum() == 120 and "no events" in trial.notes[-1]
    assert_same_trial(swcrt.read_trial(path, **trial.recipe), trial)
    outcomes = swcrt.read_outcomes(path, {"Fell": {"outcome": "fell"}, "Other": {"outcome": column}})
    assert np.nansum(outcomes["Other"].events) == 0


@pytest.mark.parametrize("none", [0, 0.0, False, "no", "Alive", "FALSE"])
@pytest.mark.parametrize("options", [{}, {"exposure": "days"}, {"blank_as_zero": True}])
def test_however_no_is_written(none, options):
    people = pd.read_csv(MORE / "outcome_with_no_events.csv").assign(died=none, days=30.5)
    assert np.nansum(swcrt.read_trial(people, outcome="died", **options).events) == 0


# Periods


def test_half_years_have_no_gaps():
    trial = swcrt.read_trial(MORE / "half_years.csv")
    assert estimates(trial, ["ETI"]).item() == pytest.approx(-0.060771, abs=1e-6)
    numbered = replace(trial, periods=tuple("123456"))
    assert estimates(trial, ["GDID"]).item() == estimates(numbered, ["GDID"]).item()


def months(*runs):
    return [f"{month:%Y-%m}" for first, count in runs for month in pd.date_range(first, periods=count, freq="MS")]


@pytest.mark.parametrize(
    ("labels", "missing"),
    [
        (["2019-1", "2019-2", "2020-1", "2020-2"], 0),
        (["2019-2", "2019-3", "2020-1", "2020-2", "2020-3"], 0),
        (["2019-1", "2019-2", "2020-2", "2021-1", "2021-2"], 1),
        ([f"{year}Q{quarter}" for year in (2019, 2020, 2021) for quarter in (1, 2, 3)], 0),
        (["2019Q1", "2019Q2", "2019Q3", "2020Q1", "2020Q2"], 1),
        (["2019-1", "2019-2", "2019-4", "2020-1", "2020-2"], 1),
        (months(("2019-09", 10), ("2020-09", 10), ("2021-09", 4)), 0),
        (months(("2019-09", 6), ("2020-05", 2), ("2020-09", 10), ("2021-09", 4)), 2),
        (months(("2019-09", 10), ("2020-09", 4)), 2),
        ([str(date(2024, 1, 1) + timedelta(day)) for day in range(19) if day % 7 < 5], 0),
        (["1", "2", "4", "5", "6", "7", "9", "10"], 2),
    ],
)
def test_a_hole_that_recurs_in_every_cycle_is_no_gap(labels, missing):
    assert period_times(tuple(labels))[-1] + 1 - len(labels) == missing


def test_periods_can_be_said_to_be_consecutive_and_stay_so_in_the_saved_file_and_the_script():
    cells = pd.read_csv(ROOT / "tests" / "cases" / "paused_two_months.csv")
    trial = swcrt.read_trial(cells, consecutive_periods=True)
    numbered = replace(swcrt.read_trial(cells), periods=tuple(map(str, range(len(trial.periods)))))
    expected = estimates(numbered, ["ETI"]).item()
    assert estimates(trial, ["ETI"]).item() == expected != estimates(swcrt.read_trial(cells), ["ETI"]).item()
    restored = restore(save(Saved(Dataset.of(trial, "paused"), Settings(["ETI"]))))
    exec(python_script(restored), names := {})
    assert names["result"].table["estimate"].item() == expected
    assert "(consecutive_periods)" in " ".join(swcrt.analyze(swcrt.read_trial(cells), ["ETI"]).notes)


@pytest.mark.parametrize("spelt", [{}, {1: "S1", 2: "S2"}])
def test_a_semester_beside_a_year_is_offered(spelt):
    people = pd.read_csv(MORE / "year_and_semester.csv").replace({"semester": spelt})
    [doubt] = doubts(swcrt.read_trial(people))
    trial = swcrt.read_trial(people, **doubt.answers["year with semester"])
    assert "semester" in doubt.text and len(trial.periods) == 8 and not doubts(trial)


# Clusters and starts


@pytest.mark.parametrize("other", ["{}.0", "{},00", "full width"])
def test_a_number_spelt_two_ways_is_doubted(other):
    cells = pd.read_csv(MORE / "numbers_spelt_two_ways.csv", dtype={"cluster": str})
    respelt = {f"{k}.0": chr(ord("\uff10") + k) if other == "full width" else other.format(k) for k in range(1, 7)}
    cells = cells.replace({"cluster": respelt})
    [doubt] = [note for note in doubts(swcrt.read_trial(cells)) if "cluster_names" in note.options]
    assert len(swcrt.read_trial(cells, **doubt.answers["They are the same"]).clusters) == 6


def test_a_stratum_spelt_two_ways_is_doubted():
    cells = pd.read_csv(ROOT / "data" / "simulated_stratified.csv").replace({"Rural": "1", "Urban": "2"})
    cells.loc[cells["cluster"] == cells["cluster"][0], "stratum"] += ".0"
    assert "two may be one" in doubts(swcrt.read_trial(cells))[0].text


def test_drop_outs_that_hide_starts_are_a_doubt_that_offers_the_cohort():
    path = public_path("heart_health_now.xlsx")
    trial = swcrt.read_trial(path, treated_values=[1, 2])
    [doubt] = doubts(trial)
    assert len(set(trial.starts)) == 7 and sum("hide the true start" in note for note in trial.notes) == 1
    settled = swcrt.read_trial(path, treated_values=[1, 2], **doubt.answers["'cohort' is the sequence"])
    limits = swcrt.analyze(settled, ["ENS"], permutations=199).table.iloc[0][["ci_low", "ci_high"]]
    assert not doubts(settled) and limits.tolist() == pytest.approx([-0.0044, 0.0407], abs=1e-4)


def test_only_a_column_that_settles_a_hidden_start_is_offered_whatever_its_name():
    cells = random_cells(0, (1, 1, 2, 2, 3, 3))
    cells = cells.assign(colour=cells.pop("start").map({2: "red", 3: "green", 4: "blue"}).fillna("grey"))
    cells["site"] = cells["cluster"].str[1:].astype(int) % 2
    cells = cells[(cells["cluster"] != "c3") | (cells["treated"] == 0)]
    [doubt] = doubts(swcrt.read_trial(cells, cluster="cluster"))
    assert list(doubt.answers) == ["'colour' is the sequence", "It is right as read"]
    assert not doubts(swcrt.read_trial(cells, cluster="cluster", sequence=False))
    assert doubts(swcrt.Trial.from_cells(cells))


# Subgroups


def subgroups(path, columns, **options):
    outcomes = swcrt.read_outcomes(path, {"Outcome": {"outcome": "outcome"}}, subgroups=columns, **options)
    return outcomes.subgroups[0], swcrt.analyze_outcomes(outcomes, "CO-2", permutations=0)


def test_a_subgroups_column_gets_the_doubt_that_a_covariate_does():
    path = MORE / "subgroup_code_999.csv"
    subgroup, results = subgroups(path, {"age": [65]})
    assert doubts(subgroup) == doubts(swcrt.read_trial(path, adjust_for=["age"])) != []
    assert any("'999' lies apart" in note for note in results.notes)
    subgroup, results = subgroups(path, {"age": [65]}, missing_values=[999])
    assert not doubts(subgroup) and np.nansum(subgroup.levels["65 or over"].sizes) == 675
    assert results.by_subgroup[0].p_interaction == pytest.approx(0.707, abs=5e-4)


def test_levels_keep_the_files_order():
    assert [level.lower() for level in subgroups(MORE / "ordered_levels.dta", ["grade"])[0].levels] == [
        *("low", "medium", "high")
    ]
    people = pd.read_stata(MORE / "ordered_levels.dta")
    people["grade"] = people["grade"].cat.as_unordered()
    assert list(subgroups(people, ["grade"])[0].levels) == list(people["grade"].cat.categories)


@pytest.mark.parametrize("typed", ["62,5", "1,000", "1,500", "18,5, 25", "0,05", "10, 1,000", "62,25"])
def test_a_comma_that_may_lie_inside_a_cut_point_is_refused(typed):
    with pytest.raises(swcrt.DataError, match="one cut point or two"):
        cut_points_in(typed)


@pytest.mark.parametrize("typed", ["65,80.5", "65, 80.5", "80.5, 65", "65 80.5"])
def test_two_cut_points_are_still_two(typed):
    assert cut_points_in(typed) == (65, 80.5)


# Error cells


def test_an_error_cell_is_named_in_a_workbook_whose_xml_has_a_prefix():
    [doubt] = doubts(swcrt.read_trial(MORE / "prefixed_error_cells.xlsx"))
    assert "column 'start' has a spreadsheet error" in doubt.text and "row 2 ('#N/A'" in doubt.text


@pytest.mark.parametrize(
    "rewritten",
    [
        lambda xml: xml,
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r'(<c) r="\w+"', r"\1", xml),
        lambda xml: xml.replace('"', "'").replace("><", ">\n<"),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    ],
)
@pytest.mark.parametrize(("content", "error"), [("#DIV/0!", "#DIV/0!"), ("=A1+1", "calculated")])
def test_error_cells_are_found_however_the_xml_is_written(rewritten, content, error):
    book, written, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in ([1, 2, 3], [4, 5, 6], [7, content, 9]):
        book.active.append(row)
    book.save(written)
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, rewritten(old.read(name).decode()) if "worksheets/" in name else old.read(name))
    [(row, found)] = error_cells(changed.getvalue())["Sheet"].items()
    assert (row, list(found)) == (2, [1]) and error in found[1].lower().replace("div", "DIV")


# Other systems


def test_the_line_to_paste_has_no_empty_argument_and_is_quoted_for_the_system(capsys):
    path = MORE / "base.csv"
    line = command_line(str(path), swcrt.read_trial(path).recipe, on_windows=False)
    assert "--start= " in line and "" not in shlex.split(line)
    assert main([*shlex.split(line)[1:], "--methods", "CO-2", "--permutations", "0"]) == 0
    recipe = {"cluster": "St Mary’s or St John's", "outcome": "$a,b", "start": False}
    assert command_line("my data.csv", recipe, on_windows=True) == (
        "swcrt analyze 'my data.csv' '--cluster=St Mary’’s or St John''s' --outcome '$a,b' --start="
    )


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit.")
def test_under_a_limit_on_virtual_memory_there_is_a_report_or_a_clear_error(tmp_path):
    command = (
        f"-m swcrt analyze data/simulated_diverging.csv --methods CO-2 --permutations 19 --report {tmp_path}/a.html"
    )
    ended = subprocess.run(
        ["bash", "-c", f"ulimit -v 6000000; {shlex.quote(sys.executable)} {command}"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    is_refused = ended.returncode > 0 and "ulimit -v" in ended.stderr and "Traceback" not in ended.stderr
    assert "CO-2" in ended.stdout and (is_refused or (ended.returncode == 0 and (tmp_path / "a.html").exists()))
