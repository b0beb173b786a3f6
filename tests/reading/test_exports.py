"""Ordinary exports, each taken by the one route that its owner would take, and the reader's four rules."""

import io
import json
import os
import re
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

import swcrt
from swcrt import DataError
from swcrt.cli import main
from swcrt.core.notes import Kind
from swcrt.reading import OPTIONS
from swcrt.reading.formats import rfiles
from swcrt.reading.questions import QUESTIONS
from swcrt.reading.reused import Reading
from tests.reading.test_cases import CASES, is_right
from tests.trials import assert_same_trial, estimates, random_cells, read_text

EXPORTS = CASES / "exports"
EXPORT_ANSWERS = json.loads((EXPORTS / "answers.json").read_text(encoding="utf-8"))
CELLS = random_cells(0).drop(columns="start")

# Each step presses an answer on offer, by its words, or picks a column from one of the four lists.
ROUTES = {
    "adam_long_params.csv": [("outcome", "AVAL"), "Keep only 'SYSBP'"],
    "baseline_followup_rows.csv": [("outcome", "sbp"), "Keep only '6 months'"],
    "carehome_falls.csv": ["'n_falls' over the time in 'days_at_risk'"],
    "clabsi.csv": ["'clabsi' over the time in 'central_line_days'"],
    "date_of_death.csv": [],
    "dhis2_plus_arm.csv": [("outcome", "PNC within 48 hours"), "'PNC within 48 hours' out of 'Deliveries in unit'"],
    "five_missing_codes.csv": ["'-97', '-95', '-98', '-96' and '-99' means missing"],
    "hospital_extract.csv": ["LOC_NAME", ("outcome", "READMIT_30_YN")],
    "hospital_extract_go_live.csv": ["LOC_NAME", "HOSP_ADMSN_TIME", "By month", ("outcome", "READMIT_30_YN")],
    "icu_registry.csv": ["hospital_outcome"],
    "kobo.xlsx": [("outcome", "rdt_result")],
    "openclinica.tsv": [("outcome", "SSI_E2_C2")],
    "redcap_raw.csv": [("outcome", "readmit")],
    "sbp_beside_died.csv": ["sbp_6m"],
    "sql_nulls.txt": ["AntibioticPrescribed"],
    "training_date_vs_golive.csv": ["intervention_live"],
}


def follow(name, route):
    reading = Reading.of(EXPORTS / name)
    options = {}
    for step in route:
        if isinstance(step, tuple):
            assert (step[1],) in reading.likely(step[0])
            options |= reading.outcome_options(step[1])
        else:
            options |= (reading.draft.problems or reading.draft.doubts)[0].answers[step]
        reading = Reading.of(EXPORTS / name, **options)
    return reading.trial


def doubts(trial):
    return [note for note in trial.messages if note.kind is Kind.DOUBT]


@pytest.mark.parametrize("name", ROUTES)
def test_the_answers_that_a_user_would_pick_give_the_right_trial(name):
    trial = follow(name, ROUTES[name])
    assert is_right(trial, EXPORT_ANSWERS[name]) and not doubts(trial)


@pytest.mark.parametrize("name", [name for name, answer in EXPORT_ANSWERS.items() if "options" in answer])
def test_a_declaration_ends_the_search(name):
    options = EXPORT_ANSWERS[name]["options"]
    options = {role: value for role, value in options.items() if value is not False}
    trial = swcrt.read_trial(EXPORTS / name, **options)
    assert is_right(trial, EXPORT_ANSWERS[name]) and not doubts(trial)


@pytest.mark.parametrize(
    ("name", "route", "cause"),
    [
        ("year_typos.csv", ["By month"], r"period '2022-03' and '2032-04' has far fewer rows.*row \d+ \('2032-04"),
        ("mixed_units.csv", [], "cluster 'Carlton' and 'Fulford' has values of about 64.6.*another unit"),
        ("site_coded_12.csv", [], "cluster 'Eastwood' has 1 and 2 where the others have 0 and 1"),
        ("error_cells.xlsx", [], r"spreadsheet error, or a formula that was never calculated, in row 5 .*row 40"),
    ],
)
def test_a_fault_in_the_file_is_named(name, route, cause):
    with pytest.raises(DataError, match=cause):
        raise DataError(*doubts(follow(name, route)))


def test_an_error_cell_is_never_a_zero_or_a_cluster_that_is_never_treated():
    trial = swcrt.read_trial(EXPORTS / "error_cells.xlsx", blank_as_zero=True)
    assert (~trial.observed).sum() == 3 and len(doubts(trial)) == 1
    cells = random_cells(0).drop(columns="treated").astype(object)
    cells.loc[cells["cluster"] == "c2", "start"] = "=B1+1"
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [list(cells), *cells.to_numpy().tolist()]:
        book.active.append(row)
    book.save(file)
    with pytest.raises(DataError, match=r"'start' has a spreadsheet error, or a formula .* in row 7"):
        swcrt.read_trial(file)


@pytest.mark.parametrize("ending", ["xls", "ods"])
def test_error_cells_in_other_kinds_of_workbook(ending):
    trial = swcrt.read_trial(EXPORTS / f"error_cells.{ending}", blank_as_zero=True)
    assert np.argwhere(~trial.observed).tolist() == [[0, 3], [0, 7]]
    assert "row 5 ('#REF!'; cluster 1, period 4) and row 9 ('#VALUE!'" in doubts(trial)[0].text


def test_repeated_and_uncalculated_cells_of_an_ods_file():
    book, changed = zipfile.ZipFile(EXPORTS / "error_cells.ods"), io.BytesIO()
    content = book.read("content.xml").decode()
    content = re.sub(r'(table:formula="of:=3\+4").*?</table:table-cell>', r"\1/>", content)
    content = content.replace("<text:p>#VALUE!", "<text:p>Err:502")
    blank_rows = '<table:table-row table:number-rows-repeated="3"><table:table-cell/></table:table-row>'
    with zipfile.ZipFile(changed, "w") as copy:
        for name in book.namelist():
            is_content = name == "content.xml"
            copy.writestr(
                name,
                content.replace("</table:table-row>", "</table:table-row>" + blank_rows, 1)
                if is_content
                else book.read(name),
            )
    assert re.search(
        "row 8 .'#REF!.*row 12 .'#ERROR!.*row 43 .'#UNCALCULATED", doubts(swcrt.read_trial(changed))[0].text
    )


def test_a_workbook_that_cannot_be_searched_for_errors_says_so(monkeypatch):
    monkeypatch.setattr("xlrd.open_workbook", lambda **options: 1 / 0)
    assert "could not be searched for error cells" in swcrt.read_trial(EXPORTS / "error_cells.xls").notes[0]


@pytest.mark.parametrize(
    ("encoding", "headers"),
    [
        ("cp1250", ["Oddział", "Miesiąc", "Program wdrożony"]),
        ("cp932", ["病棟コード", "対象年月", "期間区分"]),
        ("cp1252", ["Größe (m³)", "¿Qué mes?", "L’état"]),
    ],
)
def test_headers_in_a_code_page_are_not_garbled(encoding, headers):
    text = CELLS.rename(columns=dict(zip(["cluster", "period", "treated"], headers, strict=True))).to_csv(index=False)
    assert Reading.of(io.BytesIO(text.encode(encoding))).draft.sheet.names[:3] == headers


@pytest.mark.parametrize("mark", ["---", "\\N"])
def test_the_marks_that_exports_write_for_no_value(mark):
    people = people_of(CELLS).assign(outcome=lambda rows: np.resize(["yes", "no", mark, "no"], len(rows)))
    assert_same_trial(swcrt.read_trial(people), swcrt.read_trial(people.replace(mark, "")))


def test_a_larger_unit_that_the_clusters_start_with():
    assert len(follow("sites_within_districts.csv", []).clusters) == 48
    assert len(follow("sites_within_districts.csv", ["hdist"]).clusters) == 8
    assert not doubts(swcrt.read_trial(EXPORTS / "sites_within_districts.csv", cluster="site"))


def test_a_follow_up_time_is_offered_as_a_rate():
    trial = follow("censored_times.csv", ["'event' over the time in 'time'"])
    rows = pd.read_csv(EXPORTS / "censored_times.csv")
    assert (trial.outcome, trial.events.sum(), trial.sizes.sum()) == ("count", rows["event"].sum(), rows["time"].sum())
    in_words = rows.assign(event=rows["event"].map({0: "No", 1: "Yes"}))
    for role in ("outcome", "events"):
        assert_same_trial(swcrt.read_trial(in_words, exposure="time", **{role: "event"}), trial)


def test_a_treatment_far_to_the_right():
    assert 100 * estimates(follow("treatment_far_right.csv", ["post"]), ["CPI-r"]).item() == pytest.approx(
        -6.36, abs=0.005
    )


def test_files_that_were_refused_for_a_name():
    trial = follow("cluster_named_sd.csv", [])
    assert trial.starts[trial.clusters.index("SD")] == len(trial.periods)
    assert follow("upper_headers.csv", []).recipe["start"] == "STARTDATE"


@pytest.mark.parametrize(
    ("name", "estimate"),
    [("staircase_means.csv", -0.490909), ("three_a_cell_weight.csv", 1.405797), ("cohort_named.csv", 0.834783)],
)
def test_what_the_first_release_read(name, estimate):
    assert estimates(follow(name, []), ["CO-2"]).item() == pytest.approx(estimate, abs=1e-6)


@pytest.mark.parametrize("name", ["icu_registry.csv", "dhis2_plus_arm.csv", "sql_nulls.txt", "hospital_extract.csv"])
def test_no_length_of_stay_count_or_age_is_offered_for_the_design(name):
    reading = Reading.of(EXPORTS / name)
    offered = {column for role in ("cluster", "period") for names in reading.likely(role) for column in names}
    assert not offered & {"icu_los", "Deliveries in unit", "AgeAtVisit", "age", "LOS_DAYS", "ICU_YN", "ETHNIC_GROUP"}


def test_a_guessed_column_cannot_block_a_declared_one():
    table = CELLS.assign(start=2)
    trial = swcrt.read_trial(table, treated="treated")
    assert_same_trial(trial, swcrt.read_trial(CELLS))
    assert "'start' was not used" in doubts(trial)[0].text


def test_the_error_and_the_command_ask_the_four_questions_with_a_line_to_paste(capsys):
    path = EXPORTS / "icu_registry.csv"
    with pytest.raises(DataError) as raised:
        swcrt.read_trial(path)
    assert all(question in str(raised.value) for question in QUESTIONS.values())
    assert all(set(note.options) <= set(OPTIONS) for note in raised.value.messages)
    assert len(eval(str(raised.value).splitlines()[-1], {"swcrt": swcrt, "file": path}).clusters) == 8
    assert main(["analyze", str(path)]) == 1
    said = capsys.readouterr().err
    assert all(question in said for question in QUESTIONS.values()) and "--cluster=icu_id" in said.splitlines()[-1]


@pytest.mark.parametrize(("zone", "hours"), [("EAT", 0), ("GMT+3", -3), ("Africa/Nairobi", 3)])
def test_any_time_zone_of_an_r_file(zone, hours, tmp_path, monkeypatch):
    rdata.write_rds(tmp_path / "a.rds", CELLS.astype({"cluster": "category"}).assign(seen=1.6e9), compression=None)

    # rdata cannot write times, so the last column is given their attributes in R's own bytes.
    def string(text):
        return struct.pack(">ii", 0x40009, len(text)) + text.encode()

    def attribute(name, value):
        return struct.pack(">ii", 0x402, 1) + string(name) + struct.pack(">ii", 16, 1) + string(value)

    numbers = struct.pack(f">i{len(CELLS)}d", len(CELLS), *[1.6e9] * len(CELLS))
    times = struct.pack(">i", 0x30E) + numbers + attribute("class", "POSIXct") + attribute("tzone", zone)
    content = (tmp_path / "a.rds").read_bytes()
    content = content.replace(struct.pack(">i", 14) + numbers, times + struct.pack(">i", 254))
    (tmp_path / "a.rds").write_bytes(content)
    reading = Reading.of(tmp_path / "a.rds")
    assert_same_trial(reading.trial, swcrt.read_trial(CELLS))
    assert reading.draft.view["seen"].values[0] == pd.Timestamp(1.6e9 + 3600 * hours, unit="s")
    # The same comes of rdata's public parser, which is used if its private parts have moved.
    monkeypatch.setattr(rfiles, "_parse_quickly", lambda body: rdata.parser.moved)
    assert_same_trial(swcrt.read_trial(tmp_path / "a.rds"), reading.trial)


def test_a_stray_control_byte():
    text = CELLS.to_csv(index=False)
    assert_same_trial(read_text(text.replace("c2,2,", "c2\x01,2,")), swcrt.read_trial(CELLS))
    with pytest.raises(DataError, match="Row 8 holds a stray null byte"):
        read_text(text.replace("c2,2,", "c2\x00,2,"))


@pytest.mark.skipif(os.name != "posix", reason="Only there can a name be any bytes.")
def test_a_name_that_is_not_utf8(tmp_path, capsys):
    path = os.fsdecode(bytes(tmp_path) + b"/\xe9.csv")
    assert main(["analyze", path]) == 1 and "Cannot open" in capsys.readouterr().err
    CELLS.to_csv(path, index=False)
    assert main(["analyze", path, "--methods", "CO-2", "--permutations", "0"]) == 0


def test_other_outcomes_and_subgroups_keep_the_design_of_all_the_rows():
    reading = Reading.of(EXPORTS / "carehome_falls.csv", outcome="died")
    assert is_right(
        reading.with_outcome(events="n_falls", exposure="days_at_risk").trial, EXPORT_ANSWERS["carehome_falls.csv"]
    )
    split = reading.split_by("period")
    part = split.trial(~split.column.matches(["1"]))
    np.testing.assert_array_equal(part.starts, reading.trial.starts - 1)


@pytest.mark.parametrize(
    "labels",
    [
        "Novembre 2021|Décembre 2021|Janvier 2022|Février 2022|Mars 2022",
        "set/21|out/21|nov/21|dez/21|jan/22",
        "Juli 2023|Agustus 2023|September 2023|Oktober 2023|Desember 2023",
        "novembre|dicembre|gennaio|febbraio|marzo",
        "baseline_arm_1|visit_1_arm_1|visit_2_arm_1|visit_3_arm_1|visit_4_arm_1",
    ],
)
def test_periods_in_other_languages_and_as_redcap_events(labels):
    table = CELLS.assign(period=np.take(labels.split("|"), CELLS["period"] - 1)).sample(frac=1, random_state=0)
    assert swcrt.read_trial(table).periods == tuple(labels.split("|"))


def test_labels_with_no_order_take_that_of_the_file_aloud():
    labels = ["Autumn 2021", "Spring 2022", "Summer 2022", "Autumn 2022", "Spring 2023"]
    trial = swcrt.read_trial(CELLS.assign(period=np.take(labels, CELLS["period"] - 1)))
    assert trial.periods == tuple(labels) and doubts(trial)[0].options == ("period_order",)


def test_unknown_is_missing_in_an_outcome_that_was_declared():
    path = CASES / "outcome_yes_no_unknown.csv"
    assert_same_trial(swcrt.read_trial(path, outcome="outcome"), swcrt.read_trial(path, missing_values=["Unknown"]))


def test_the_people_of_a_cohort_are_not_offered_as_its_clusters():
    cells = random_cells(0).drop(columns=["start", "events", "n"])
    people = cells.loc[cells.index.repeat(10)].rename(columns={"cluster": "huis"})
    people = people.assign(nr=people["huis"] + np.resize(list("abcdefghij"), len(people)), outcome=np.arange(350) / 7)
    assert swcrt.read_trial(people).recipe["cluster"] == "huis"


def test_the_names_that_are_given_settle_the_code_page():
    text = CELLS.rename(columns={"period": "Miesiąc"}).to_csv(index=False)
    trial = read_text(text, "cp1250", period="Miesiąc")
    assert trial.recipe["encoding"] == "cp1250"
    assert_same_trial(trial, swcrt.read_trial(CELLS))


def test_a_score_that_is_blank_for_everyone_with_the_event_is_no_follow_up():
    rows = pd.read_csv(EXPORTS / "sbp_beside_died.csv")
    assert not doubts(swcrt.read_trial(rows.assign(sbp_6m=rows["sbp_6m"].mask(rows["died"] == 1)), outcome="died"))


def test_a_score_or_a_rate_is_not_offered_as_the_outcome_for_its_header_alone():
    rows = CELLS.drop(columns=["events", "n"])
    draws = np.random.default_rng(0).normal(50, 10, (3, len(rows)))
    reading = Reading.of(rows.assign(**dict(zip(["Padua score", "Reporting rate", "LDL"], draws, strict=True))))
    assert not reading.draft.unanswered["outcome"].answers
    assert {("Padua score",), ("Reporting rate",), ("LDL",)} == set(reading.likely("outcome"))


def test_a_few_groups_that_are_named_as_the_plan_give_way_to_the_clusters():
    cells = random_cells(0).rename(columns={"cluster": "location_id"})
    group = "G" + (cells.pop("start") // 3).astype(str)
    start = 3 + 1 * (group != group.min())
    cells = cells.assign(rand_group=group, treated=1 * (cells["period"] >= start))
    assert swcrt.read_trial(cells).recipe["cluster"] == "location_id"


def people_of(cells, each=3):
    return cells.drop(columns=["events", "n"]).loc[cells.index.repeat(each)].reset_index(drop=True)


@pytest.mark.parametrize("header", ["N°", "NUM", "n"])
def test_a_column_that_numbers_the_rows_is_neither_events_nor_a_denominator(header):
    people = people_of(CELLS)
    people["birth"] = np.random.default_rng(0).choice(["Vaginal", "Caesarean"], len(people))
    numbered = people.assign(**{header: np.arange(len(people)) + 1})
    options = {"outcome": "birth", "event_values": ["Caesarean"]}
    assert_same_trial(swcrt.read_trial(numbered, **options), swcrt.read_trial(people, **options))
    assert "events" not in Reading.of(numbered).draft.recipe.named


def test_each_persons_count_says_that_it_was_averaged_and_how_to_make_it_a_rate():
    people = people_of(CELLS, 20)
    people["errors"] = np.random.default_rng(0).poisson(2, len(people))
    means = swcrt.read_trial(people, outcome="errors")
    rates = swcrt.read_trial(people, **doubts(means)[0].answers["It counts events"])
    assert not doubts(rates) and not doubts(swcrt.read_trial(people, outcome="errors", outcome_type="continuous"))
    assert (means.outcome, rates.outcome) == ("continuous", "count")
    np.testing.assert_allclose(rates.values, means.values)
