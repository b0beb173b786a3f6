"""Planning a trial on the What if page."""

from urllib.parse import parse_qs, urlsplit

import docx
from playwright.sync_api import expect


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


def test_one_method_is_kept_from_sizing_to_the_report(visit):
    visitor = visit("What_if?use=size&trials=32").sees("the default until you choose another").settle()
    visitor.page.get_by_role("button", name="Change").first.click()
    visitor.pick("Primary method", "Synthetic control (SC-1)").pick("Inference", "Jackknife")
    visitor.page.keyboard.press("Escape")
    visitor.sees("(SC-1), with a two-sided t test with a jackknife variance")
    chosen = visitor.go("Methods").page.get_by_role("combobox", name="Primary method").first
    assert chosen.input_value() == "Synthetic control (SC-1)"
    visitor.go("Results").press("Run").sees("Report in Word")
    with visitor.settle().page.expect_download() as download:
        visitor.button("Report in Word").click()
    sentences = " ".join(each.text for each in docx.Document(str(download.value.path())).paragraphs).split(". ")
    primary = next(sentence for sentence in sentences if "primary" in sentence.lower())
    assert "synthetic control" in primary.lower() and any("jackknife" in sentence for sentence in sentences)
