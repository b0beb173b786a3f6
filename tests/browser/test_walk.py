"""The steps of the two walks in docs/. With SWCRT_SCREENSHOTS=1 it also takes their pictures, and the README's."""

import os
import re

import docx
import pytest

import swcrt
from benchmarks.hospitals import WORKBOOK
from swcrt.reporting.outcomes import outcomes_table, subgroups_table
from tests.trials import ROOT

WALK = ROOT / "docs" / "walk-analysis.md"


def picture(visitor, name, top, bottom):
    """Of the page from one element down to another."""
    if not os.environ.get("SWCRT_SCREENSHOTS"):
        return
    page = visitor.page
    page.set_viewport_size({"width": 1180, "height": 3000})
    page.locator("h1").click()  # This takes the focus, and any tooltip, off the controls.
    visitor.settle()
    first, last = top.first.bounding_box(), bottom.first.bounding_box()
    clip = {"x": 64, "y": first["y"] - 8, "width": 1052, "height": last["y"] + last["height"] - first["y"] + 16}
    page.screenshot(clip=clip, path=ROOT / "docs" / name)


def expected_results(permutations):
    outcomes = swcrt.read_outcomes(
        WORKBOOK,
        {
            "Delirium": {"outcome": "Delirium"},
            "Died": {"outcome": "Died"},
            "Falls": {"events": "Falls", "exposure": "Bed days"},
            "Mobility score": {"outcome": "Mobility score"},
        },
        subgroups={"Sex": None, "Age": [80]},
        cluster="Hospital",
        period="Admitted",
        group_dates="month",
        rollout="Roll-out",
    )
    return swcrt.analyze_outcomes(outcomes, "ENS", contrast={"Falls": "ratio"}, permutations=permutations)


def rows_in(visitor, key):
    rows = visitor.settle().page.locator(f".st-key-{key} tbody tr")
    return [[cell.strip() for cell in row.locator("td").all_inner_texts()] for row in rows.all()]


@pytest.mark.slow
def test_from_a_raw_workbook_to_a_word_file_with_outcomes_and_subgroups_through_a_reload(visit):
    visitor = visit("Data").upload(WORKBOOK)
    page = visitor.page
    visitor.press("By month").pick("What is the outcome", "Delirium").sees(
        "A binary outcome (Delirium) with 12 clusters"
    )
    picture(
        visitor, "images/walk-questions.png", page.locator("[data-testid=stDataFrame]"), visitor.button("Use these")
    )

    page.get_by_text("More outcomes, and subgroups").click()
    for column in ("Died", "Falls", "Mobility score"):
        visitor.pick("Secondary outcomes", column)
    visitor.pick("follow-up time for Falls", "Bed days").sees("Read as a rate")
    visitor.pick("Subgroups of the primary", "Sex").pick("Subgroups of the primary", "Age").sees("Give the cut points")
    page.get_by_role("textbox", name="Cut points for Age").fill("80")
    page.keyboard.press("Enter")
    visitor.sees("'under 80' and '80 or over'")
    more = page.locator("[data-testid=stExpander]", has_text="More outcomes")
    picture(visitor, "images/walk-outcomes.png", more, more)

    visitor.press("Use these data").sees("These data are in use").go("Methods").sees("the paper's method")
    visitor.go("Results").press("Run").sees("Without the most influential")
    page.locator("button:enabled:visible", has_text="Report in Word").wait_for()
    before = rows_in(visitor, "outcomes"), rows_in(visitor, "subgroups")
    picture(visitor, "images/walk-results.png", page.locator(".st-key-outcomes"), page.locator(".st-key-estimates"))
    picture(visitor, "images/walk-subgroups.png", page.locator(".st-key-subgroups"), page.get_by_text("Judge a"))

    page.reload()
    visitor.sees("Restored from this tab").page.locator("button:enabled:visible", has_text="Report in Word").wait_for()
    assert (rows_in(visitor, "outcomes"), rows_in(visitor, "subgroups")) == before
    with page.expect_download() as download:
        visitor.button("Report in Word").click()
    document = docx.Document(str(download.value.path()))
    in_word = [[[cell.text for cell in row.cells] for row in table.rows[1:]] for table in document.tables]

    permutations = re.search(r"([\d,]+) shuffles", visitor.text())[1]
    results = expected_results(int(permutations.replace(",", "")))
    for shown, table in zip(before, (outcomes_table(results), subgroups_table(results)), strict=True):
        assert shown == table.to_numpy().tolist() and shown in in_word
    # The walk quotes the primary outcome's estimate and interval.
    assert before[0][0][4] in WALK.read_text(encoding="utf-8")


def test_the_finished_example_has_its_answer_and_its_lesson(visit):
    visitor = visit().press("See a finished example").sees("Without the most influential").sees("About this example")
    page = visitor.settle().page
    assert page.locator("[data-testid=stAlert]").count() == 0
    picture(visitor, "results.png", page.get_by_text("Simulated data"), page.locator(".st-key-estimates"))
    visitor.go("Methods").sees("The twin is")
    picture(visitor, "images/methods.png", page.get_by_text("Family", exact=True), page.locator(".st-key-wedge_1"))


@pytest.mark.slow
def test_from_an_idea_to_a_sample_size(visit):
    walk = (ROOT / "docs" / "walk-planning.md").read_text(encoding="utf-8")
    typed = re.findall(r"^\| (.+?) \| ([\d.]+) \|", walk, re.MULTILINE)
    # Here each step waits for its answer, so the answers on the way are rough ones.
    visitor = visit("What_if?use=size&trials=32")
    page = visitor.page
    for label, value in typed:
        visitor.fill(label, value)
    visitor.expand("More assumptions").fill("Simulated trials", "2000").expand("More assumptions")
    visitor.sees("For your protocol").press("Simulate other correlations").sees("simulations of each")
    text = visitor.text()
    figures = re.findall("`(.+?)`", walk.replace("\n", " "))
    assert len(typed) == len(figures) == 6 and [figure for figure in figures if figure not in text] == []
    last = page.get_by_text("More assumptions")
    picture(visitor, "images/planning.png", page.get_by_role("radio", name="Size a trial"), last)
