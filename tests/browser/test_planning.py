"""Planning a trial on the What if page."""

from urllib.parse import parse_qs, urlsplit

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
