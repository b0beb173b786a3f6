"""Methods and Results, in a browser."""

import docx

import swcrt
from swcrt.examples import load_example
from swcrt.reporting.tables import readable_table


def test_a_window_of_weights_typed_beside_the_method_reaches_the_results(visit):
    visitor = visit("Methods?example=building&methods=ETI").settle()
    visitor.page.get_by_text("Your own weights").click()
    grid = visitor.settle().page.locator("[data-testid=stDataFrame]").last
    first_weight = {"x": 0.8 * grid.bounding_box()["width"], "y": 52}
    grid.hover(position=first_weight)
    visitor.settle()
    grid.click(position=first_weight, delay=150)
    for _ in range(2):
        visitor.settle().page.keyboard.press("0")
        visitor.page.locator(".gdg-input").fill("0")
        visitor.settle().page.keyboard.press("Enter")
    visitor.sees("Name for these weights").settle().page.keyboard.press("Escape")
    expected = swcrt.analyze(load_example("building").trial, [swcrt.Method("ETI", time_weights={1: 0, 2: 0})])
    assert visitor.go("Results").table() == readable_table(expected).to_numpy().tolist()


def test_the_answer_checks_and_report_are_on_the_first_screen_and_fit_a_phone(visit):
    visitor = visit("Results?example=building&methods=CO-2,ETI&run=1")
    shown, page = visitor.table(), visitor.page
    page.set_viewport_size({"width": 1280, "height": 720})
    for text in (
        "By the primary method",
        "There is no clear evidence",
        "appears to change with time",
        "Report in Word",
        "999 shuffles",
    ):
        box = visitor.settle().page.get_by_text(text).locator("visible=true").first.bounding_box()
        assert box["y"] + box["height"] < 720, text

    with page.expect_download() as download:
        visitor.button("Report in Word").click()
    tables = docx.Document(str(download.value.path())).tables
    assert shown in [[[cell.text for cell in row.cells] for row in table.rows[1:]] for table in tables]

    page.set_viewport_size({"width": 360, "height": 720})
    table = visitor.settle().page.locator("[data-testid=stTable] table").first.bounding_box()
    assert table["x"] + table["width"] <= 360
    interval = page.locator(".st-key-estimates td p", has_text=shown[0][2]).bounding_box()
    axis = page.locator(".st-key-estimates th img")
    assert interval["height"] < 30 and axis.is_visible() and axis.bounding_box()["width"] > 250
