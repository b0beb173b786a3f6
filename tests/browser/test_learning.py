"""The pages that teach, as a student uses them."""

import pytest
from playwright.sync_api import expect

from tests.browser.visitor import PATIENCE


def test_a_click_on_the_wedge_gives_that_comparison_and_the_family_changes_it(visit):
    visitor = visit("Methods?example=by_hand&methods=SC-1&cluster=4&period=2").sees("The estimate is")
    visitor.click_cell("2", "3").sees("29 − 39.5 = −10.50").sees("75% cluster 1 and 25% cluster 3")
    visitor.page.get_by_role("radio", name="Crossover", exact=True).click()
    visitor.sees("(29 − 48) − (40 − 45) = −14.00")
    visitor.click_cell("4", "2").sees("(48 − 57)").click_cell("2", "3").sees("(29 − 48)")


def test_the_starts_move_over_outcomes_that_stay_and_each_shuffle_drops_in(visit):
    page = visit("?lesson=2").sees("The real order gives −9.66").settle().page

    def outcomes_and_starts():
        starts = page.locator(".moves").evaluate_all("all => all.map(bar => bar.style.transform)")
        return page.locator(".outcome").all_text_contents(), starts

    outcomes, starts = outcomes_and_starts()
    page.get_by_role("button", name="Shuffle once").click()
    after = outcomes_and_starts()
    assert after[0] == outcomes and after[1] != starts and sorted(after[1]) == sorted(starts)
    expect(page.locator(".usual, .extreme")).to_have_count(1)
    page.get_by_role("button", name="Next question").click()  # The page is drawn again, and the player keeps its place.
    page.get_by_text("Question 2 of").wait_for()
    expect(page.get_by_text("Shuffle 1 gives")).to_be_visible()
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_text("So far 1 of 99")).to_be_visible(timeout=PATIENCE)
    assert (page.locator(".usual").count(), page.locator(".extreme").count()) == (98, 1)


@pytest.mark.slow
def test_a_lesson_hides_its_answer_outlasts_a_reload_and_gives_back_the_users_scenario(visit):
    visitor = visit("What_if?effect=-0.07&methods=CO-2").sees("The green line")
    address, page = visitor.settle().page.url, visitor.page
    page.get_by_role("link", name="Home").click()
    visitor.sees("Lessons").press("When a mixed model misleads").sees("It is missed by none")
    assert "They stay parallel" not in visitor.text()
    assert "They stay parallel" in visitor.expand("Show the answer").text()
    page.get_by_role("slider", name="How far the trends differ").press("End")
    visitor.sees("It is missed by MEM-a").press("Next question").sees("Misses in 20 trials").settle().page.reload()
    assert "Question 2 of" in visitor.sees("Restored from this tab").text()
    visitor.press("Leave the lesson").sees("Lessons").go("What if")
    assert page.url == address
