"""Planning a trial on the What if page."""

import io
import json
from urllib.parse import parse_qs, urlsplit

import docx
import pandas as pd
from playwright.sync_api import expect

from swcrt.core.draw import Draw
from tests.test_randomisation import WARDS, cells_of


def test_the_numbers_shown_are_the_numbers_simulated_and_the_grid_goes_into_the_link(visit):
    def address():
        return {name: text for name, [text] in parse_qs(urlsplit(visitor.settle().page.url).query).items()}

    visitor = visit("What_if?use=size&vary=power&method=CO-2&trials=40").sees("For your protocol")
    planned, before = address(), visitor.page.get_by_text("By formula:").inner_text()
    visitor.fill("Target risk", "33").sees("40% on control and 33% with")
    assert address() == planned | {"target": "0.33"} and (planned["baseline"], planned["icc"]) == ("0.4", "0.05")
    assert visitor.page.get_by_text("By formula:").inner_text() != before

    visitor.page.get_by_text("Edit the design").click()
    grid = visitor.settle().page.locator("[data-testid=stMain] [data-testid=stDataFrame]")
    grid.scroll_into_view_if_needed()
    # The grid is a canvas, which takes a click only once the pointer has rested on it.
    last_of_the_first_row = {"x": grid.bounding_box()["width"] - 40, "y": 52}
    grid.hover(position=last_of_the_first_row)
    visitor.settle()
    grid.click(position=last_of_the_first_row, delay=150)
    visitor.settle().page.keyboard.press("Delete")
    visitor.sees("76 of the 80 cluster-periods")
    assert address()["design"] == "0111./00111/00011/00001"
    visit(visitor.page.url.split("/", 3)[3]).sees("76 of the 80 cluster-periods")


def test_a_search_can_be_stopped_and_leaves_nothing_of_the_last_answer_in_view(visit):
    visitor = visit("What_if?use=size&method=CO-2&trials=32").sees("For your protocol").settle()
    visitor.page.get_by_text("More assumptions").click()
    visitor.fill("Simulated trials", "200000").sees("trials so far")
    expect(visitor.page.get_by_text("For your protocol")).to_have_count(0)
    visitor.button("Stop").click()
    assert "Stopped." in visitor.sees("Continue").text()


def test_from_a_plan_through_a_draw_and_its_data_to_a_report_with_the_flow_diagram(visit, tmp_path):
    visitor = visit("What_if?use=size&vary=power&method=CO-2&trials=32").sees("For your protocol")
    visitor.fill("Sequences", "3").sees("The sequences are unequal").go("Design").choose("Randomise a new trial")
    box = visitor.settle().page.get_by_role("textbox", name="Type or paste the clusters")
    box.fill(WARDS.replace({"B": "A"}).to_csv(sep="\t", index=False))
    box.blur()
    visitor.sees("'A' is listed more than once")
    box.fill(WARDS.to_csv(sep="\t", index=False))
    box.blur()
    visitor.pick("Traits to balance", "beds").sees("that were scored").sees("8 clusters to 3 sequences")
    first = json.loads(visitor.press("Draw the randomisation").download("Download the record"))

    # Neither a reload nor Undo hides a draw.
    visitor.settle().page.reload()
    assert json.loads(visitor.sees("For the protocol").download("Download the record")) == first
    visitor.page.get_by_role("button", name="Draw again").click()
    visitor.press("Set this draw aside").press("Draw the randomisation").sees("draw number 2")
    visitor.press("Undo").press("Draw the randomisation").sees("draw number 3")
    (record := tmp_path / "randomisation.json").write_text(visitor.download("Download the record"), encoding="utf-8")
    draw = Draw.from_record(record.read_bytes())
    assert pd.read_csv(io.StringIO(visitor.download("Download the roll-out"))).equals(
        draw.roll_out().reset_index(drop=True)
    )

    cells_of(draw).to_csv(data := tmp_path / "simulated_wards.csv", index=False)
    visitor.go("Data").upload(data).sees("These data are in use").go("Methods").expand("Options")
    visitor.upload(record).sees(f"In use: {len(draw.rows)} ").go("Results").press("Run")
    visitor.page.locator("button:enabled:visible", has_text="Report in Word").wait_for()
    with visitor.settle().page.expect_download() as download:
        visitor.button("Report in Word").click()
    report = docx.Document(download.value.path())
    text = " ".join(paragraph.text for paragraph in report.paragraphs)
    for words in (f"seed {draw.seed}", "are those recorded at randomisation", "Randomised: 8 clusters", "Flow diagram"):
        assert words in text
    allocated = ["Allocated", *(f"{draw.drawn.count(k)} clusters" for k in (1, 2, 3))]
    assert allocated in [[cell.text for cell in table.rows[1].cells] for table in report.tables]
