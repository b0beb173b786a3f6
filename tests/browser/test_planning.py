"""Planning a trial on the What if page."""

from urllib.parse import parse_qs, urlsplit


def test_the_numbers_shown_are_the_numbers_simulated_and_the_grid_goes_into_the_link(visit):
    def address():
        return {name: text for name, [text] in parse_qs(urlsplit(visitor.settle().page.url).query).items()}

    visitor = visit("What_if").press("Plan a trial")
    planned = address()
    visitor.fill("Trials", "60")
    assert address() == planned | {"trials": "60"} and (planned["baseline"], planned["effect"]) == ("0.4", "-0.1")
    before = visitor.page.get_by_text("Power by formula").inner_text()
    visitor.fill("Target risk", "33").settle()
    assert visitor.page.get_by_text("Power by formula").inner_text() != before

    visitor.page.get_by_text("Edit the design").click()
    grid = visitor.settle().page.locator("[data-testid=stMain] [data-testid=stDataFrame]")
    grid.scroll_into_view_if_needed()
    # The grid is a canvas, which takes a click only once the pointer has rested on it.
    last_of_the_first_row = {"x": grid.bounding_box()["width"] - 40, "y": 52}
    grid.hover(position=last_of_the_first_row)
    visitor.settle()
    grid.click(position=last_of_the_first_row, delay=150)
    visitor.settle().page.keyboard.press("Delete")
    visitor.sees("4 absent cells")
    assert address()["design"] == "0111./00111/00011/00001"
    assert "4 absent cells" in visit(visitor.page.url.split("/", 3)[3]).text()
