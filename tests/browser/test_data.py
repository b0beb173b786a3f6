"""The Data page, as a person uses it."""

import json

import pandas as pd
import pytest

import swcrt
from swcrt.reading.questions import QUESTIONS
from swcrt.reporting.tables import readable_table
from tests.reading.test_cases import CASES
from tests.reading.test_exports import EXPORT_ANSWERS, EXPORTS
from tests.trials import ROOT, random_cells

LAPTOP_HEIGHT = 700  # The pixels of a page that a small laptop shows.


def first_estimate(visitor):
    """The primary method's, from the Results page."""
    return visitor.go("Results").table()[0][1]


def estimate_of(trial):
    return readable_table(swcrt.analyze(trial, ["ENS"], permutations=0)).iloc[0, 1]


def grids(visitor):
    return visitor.settle().page.locator("[data-testid=stDataFrame]")


@pytest.mark.slow
def test_a_workbook_of_dated_patients_and_a_rollout_sheet(visit):
    path = CASES / "admission_date_rollout_sheet.xlsx"
    visitor = visit("Data").upload(path).sees("holds many different dates")
    assert "is waiting on the Data page" in visitor.go("Results").text()
    visitor.go("Data").press("By month").sees("6 clusters, 4 periods, 3 sequences, 245 people").press("Use these data")
    found = first_estimate(visitor.sees("These data are in use"))
    assert estimate_of(swcrt.read_trial(path, group_dates="month")) == found
    assert "is waiting" not in visitor.text()


@pytest.mark.slow
def test_a_hospital_export_with_a_rollout_sheet_is_answered_on_one_screen(visit, tmp_path):
    rows, path = pd.read_csv(EXPORTS / "hospital_extract_go_live.csv"), tmp_path / "export.xlsx"
    with pd.ExcelWriter(path) as book:
        rows.drop(columns="GO_LIVE_DATE").to_excel(book, sheet_name="Encounters", index=False)
        rollout = rows[["LOC_NAME", "GO_LIVE_DATE"]].drop_duplicates().set_axis(["Hospital", "Go-live"], axis=1)
        rollout.to_excel(book, sheet_name="Roll-out", index=False)
    visitor = visit("Data").upload(path)
    for question, answer in (
        ("What was randomised?", "LOC_NAME"),
        ("When was each row observed?", "HOSP_ADMSN_TIME"),
        ("Group dates by", "Month"),
        ("What is the outcome?", "READMIT_30_YN"),
    ):
        visitor.pick(question, answer)
    page = visitor.sees("8 clusters, 5 periods, 4 sequences, 1,212 people").settle().page
    parts = [*(page.get_by_text(question).first for question in QUESTIONS.values()), visitor.button("Use these data")]
    boxes = [part.bounding_box() for part in (*parts, page.locator("[data-testid=stVegaLiteChart]").first)]
    assert max(box["y"] + box["height"] for box in boxes) - min(box["y"] for box in boxes) < LAPTOP_HEIGHT
    found = first_estimate(visitor.press("Use these data").sees("These data are in use"))
    options = EXPORT_ANSWERS["hospital_extract_go_live.csv"]["options"]
    assert estimate_of(swcrt.read_trial(EXPORTS / "hospital_extract_go_live.csv", **options)) == found
    assert "Check:" not in visitor.text()


@pytest.mark.slow
def test_a_file_with_no_treatment_is_finished_by_typing_the_dates(visit):
    visitor = visit("Data").upload(CASES / "admission_date_rollout_file.csv")
    visitor.press("By month").sees("Nothing says when")
    dates = ["1 Feb 2023", "2023-02-03", "2023-03", "March 2023", "2023-04-01", "never"]
    visitor.type_down(grids(visitor).nth(1), 0.6, dates)
    saved = json.loads(visitor.press("Use these data").download("Save data"))["data"]
    assert list(saved["recipe"]["rollout"].values()) == ["2023-02"] * 2 + ["2023-03"] * 2 + ["2023-04", "never"]


@pytest.mark.slow
def test_from_a_file_of_people_to_an_adjusted_result(visit):
    path = ROOT / "data" / "simulated_people.csv"
    visitor = visit("Data").upload(path).sees("Adjusting for anything measured after treatment")
    found = first_estimate(visitor.pick("Adjust for", "age").sees("adjusted for age"))
    assert "adjusted for age" in visitor.text()
    assert estimate_of(swcrt.read_trial(path, adjust_for=["age"])) == found
    assert estimate_of(swcrt.read_trial(path)) != found


def test_typing_into_a_grid_of_clusters_by_periods(visit):
    visitor = visit("Data").settle()
    visitor.page.get_by_text("A blank grid").click()
    visitor.press("Make the grid").sees("People (n)")
    visitor.type_down(grids(visitor).nth(1), 0.9, ["1,200", "30"])
    edits = json.loads(visitor.download("Save data"))["data"]["edits"]
    assert edits == [[[3, "n", 1200]], [[7, "n", 30]]]


def test_no_download_holds_a_formula(visit, tmp_path):
    cells = random_cells(0).drop(columns="start").replace({"c1": "=1+1"})
    cells.to_csv(tmp_path / "a.csv", index=False)
    visitor = visit("Data").upload(tmp_path / "a.csv").sees("Understood:")
    for grid in grids(visitor).all():
        grid.hover()
        assert grid.get_by_role("button", name="Fullscreen").count() == 1
        assert not grid.get_by_role("button", name="Download as CSV").count()
    (tmp_path / "b.csv").write_text(visitor.download("Download the cells"), encoding="utf-8")
    assert pd.read_csv(tmp_path / "b.csv")["cluster"][0] == "'=1+1"
