"""No choice changes by itself, no work is lost and nothing stale is shown, where only a browser could tell."""

import json
import re

import pandas as pd
from playwright.sync_api import expect

import swcrt
from swcrt.saving.file import restore
from tests.app.test_choices import CASES
from tests.browser import oracles
from tests.browser.random_walk import Walk
from tests.browser.visitor import PATIENCE, ROW_HEIGHT
from tests.trials import assert_same_trial

SIZING = "What_if?use=size&method=CO-2&vary=power&trials=32"
LONG_RUN = "Results?example=tuberculosis&methods=CPI,SC-2&permutations=2000000&run=1"


def document_of(visitor):
    return oracles.document_of(oracles.kept_work(visitor.settle().page))


def grid(visitor, place):
    return visitor.settle().page.locator("[data-testid=stDataFrame]").nth(place)


def test_a_short_random_walk_finds_nothing(visit, server):
    walk = Walk(visit().settle(), server, seed=2)
    assert walk.run(15) == [] and walk.counts["controls compared"] and walk.counts["answers compared"]


def test_a_look_at_change_leaves_the_primary_method_and_a_plan_outlasts_a_reload_elsewhere(visit):
    visitor = visit(SIZING).fill("ICC", "0.03").settle()
    change = visitor.page.get_by_role("button", name="Change")
    change.click()
    assert visitor.settle().page.evaluate(oracles.CONTROLS)["Primary method"].endswith("(CO-2)")
    change.click()
    assert document_of(visitor.fill("CAC", "0.7")).settings.methods[0] == swcrt.Method("CO-2")
    change.click()
    visitor.pick("Primary method", "Synthetic control (SC-2)")
    assert document_of(visitor).settings.methods[0] == swcrt.Method("SC-2")
    assert "Something went wrong" not in visitor.pick("Primary method", "Ensemble (ENS)").text()
    change.click()

    visitor.go("Design").page.reload()
    shown = visitor.sees("Restored from this tab").go("What if").page.evaluate(oracles.CONTROLS)
    assert (shown["ICC"], shown["CAC"], shown["Find the"]) == (0.03, 0.7, "Power")
    visitor.page.go_back()
    assert visitor.settle().page.locator("h1").inner_text() == "Design"


def test_a_table_of_cells_is_corrected_on_the_page_and_the_next_file_keeps_its_denominator(visit):
    plain = swcrt.read_trial(CASES / "plain.csv")
    visitor = visit("Data").upload(CASES / "too_many_events.csv").sees("Correct the table here")
    visitor.type_down(grid(visitor, 1), 0.78, ["10"], row=7).press("Use these data")
    trial = document_of(visitor).dataset.trial
    assert_same_trial(trial, plain)
    assert "'events' in row 9 was changed from '99' to '10'" in trial.notes[0]

    table = grid(visitor.upload(CASES / "repeated_row.csv").sees("is repeated"), 1)
    table.scroll_into_view_if_needed()
    leave_out = {"x": 0.135 * table.bounding_box()["width"], "y": 8.5 * ROW_HEIGHT}
    table.hover(position=leave_out)
    visitor.settle()
    table.click(position=leave_out, delay=150)
    assert_same_trial(document_of(visitor.press("Use these data").sees("row 9 was left out")).dataset.trial, plain)

    visitor.upload(CASES / "too_many_events.csv").upload(CASES / "plain.csv").press("Use these data")
    assert_same_trial(document_of(visitor).dataset.trial, plain)
    assert visitor.page.evaluate(oracles.CONTROLS)["Denominator or follow-up time"] == "n"


def test_editing_one_start_keeps_the_other_dates(visit):
    path = CASES / "starts_mid_month.xlsx"
    visitor = visit("Data").upload(path).pick("When was each row", "Admitted").pick("Group dates by", "Month")
    visitor.pick("What is the outcome", "Died in hospital").sees("Understood")
    visitor.type_down(grid(visitor, 1), 0.8, ["2024-03-18"]).pick("Group dates by", "Week").press("Use these data")
    dates = pd.read_excel(path, "Go-live", index_col=0, engine="calamine").iloc[:, 0].to_dict() | {
        "Ashby": "2024-03-18"
    }
    expected = swcrt.read_trial(path, period="Admitted", group_dates="week", outcome="Died in hospital", rollout=dates)
    assert_same_trial(document_of(visitor.sees("These data are in use")).dataset.trial, expected)


def test_an_edit_without_enter_is_saved_and_follows_to_another_page(visit):
    visitor = visit("Data")
    visitor.type_down(grid(visitor, -1), 0.7, ["7"], last_key=None)
    with visitor.page.expect_download() as download:
        visitor.button("Save data").click()
    assert restore(download.value.path().read_bytes()).dataset.edits == (((0, "events", 7),),)
    visitor.type_down(grid(visitor, -1), 0.7, ["8"], row=1, last_key=None)
    visitor.page.get_by_role("link", name="Design").first.click()
    assert len(document_of(visitor.sees("The wedge")).dataset.edits) == 2


def test_a_reload_never_shows_the_example(visit):
    visitor = visit("Data").upload(CASES / "plain.csv").press("Use these data").go("Results")
    visitor.page.add_init_script("""new MutationObserver(() => {
        window.sawTheExample ||= document.body?.textContent.includes('Simulated data');
    }).observe(document, {subtree: true, childList: true, characterData: true})""")
    visitor.page.reload()
    assert visitor.sees("plain.csv").settle().page.evaluate("window.sawTheExample") is False
    assert json.loads(oracles.kept_work(visitor.page)["choices"])["read_from"]["name"] == "plain.csv"


def test_the_headers_stop_leaves_no_forecast_and_no_partial_p_value_in_the_answer(visit):
    visitor = visit(LONG_RUN).sees(re.compile("About .* left"))
    visitor.page.locator("[data-testid=stStatusWidget] button").click()
    text = visitor.sees("Stopped.").text()
    answer = re.search("By the primary method.*", text)[0]
    assert " left." not in text and not re.search("p [=<]", answer) and visitor.button("Continue").is_visible()


def test_a_busy_browser_draws_the_controls_while_work_goes_on(visit, server):
    page = visit().settle().page
    page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 5})
    page.goto(server.url("What_if?use=size&method=CO-2&trials=2000000"))
    expect(page.get_by_role("spinbutton", name="ICC")).to_be_visible(timeout=PATIENCE)
    expect(page.get_by_text("trials so far")).to_be_visible(timeout=PATIENCE)
