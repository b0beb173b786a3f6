"""Work survives a reload, a lost connection and a restart, in its own tab alone."""

import json
import re
import sys
import time
import urllib.request
from contextlib import closing
from dataclasses import replace

import psutil
import pytest
from playwright.sync_api import expect

import swcrt
from benchmarks.client import Client
from benchmarks.server import FROM_CHECKOUT, SHARED_HOST, serve
from pages.ui.server import SECONDS_BETWEEN_SWEEPS
from swcrt.analysis.settings import Settings
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, save
from tests.browser.relay import Relay
from tests.browser.visitor import PATIENCE

NAME = "Wards of Ostrava"
KEPT_SECONDS = 1  # by the server, after a tab has gone
STORED = "sessionStorage.getItem('swcrt.work')"


@pytest.fixture(scope="module")
def server(browser):
    with serve([*FROM_CHECKOUT, f"--server.disconnectedSessionTTL={KEPT_SECONDS}"], settings=SHARED_HOST) as running:
        yield running


@pytest.fixture
def work(tmp_path):
    """A saved file of the visitor's own, with an edit."""
    dataset = replace(Dataset.of(swcrt.Scenario().draw(), NAME), edits=(((0, "events", 77.0),),))
    path = tmp_path / "trial.swcrt.json"
    path.write_text(save(Saved(dataset, Settings(("CO-2", "NPWP"), permutations=99, seed=7))), encoding="utf-8")
    return path


def assert_kept(visitor, work):
    assert json.loads(visitor.download("Save data")) == json.loads(work.read_text(encoding="utf-8"))


def type_events(visitor, row, digit):
    grid = visitor.settle().page.locator("[data-testid=stDataFrame]").last
    visitor.type_down(grid, 0.7, [digit], row=row).sees(f"{row + 1} values edited").settle()


def connection(visitor, is_up):
    state = expect(visitor.page.locator("[data-test-connection-state=CONNECTED]"))
    state.to_have_count(int(is_up), timeout=PATIENCE)


def test_a_reload_keeps_the_work_and_its_results_and_a_link_does_not_destroy_it(visit, server, work):
    visitor = visit("Data?example=diverging").upload(work).sees(NAME)
    visitor.settle().page.reload()
    assert_kept(visitor.sees("Restored from this tab"), work)
    table = visitor.go("Results").press("Run").sees("Add more permutations").table()
    visitor.page.reload()
    assert visitor.sees("Restored from this tab").table() == table and " to " in table[0][2]

    other_tab = visitor.page.context.new_page()
    other_tab.goto(server.url("Results"))
    other_tab.get_by_text("Simulated data").first.wait_for()
    assert NAME not in other_tab.content() and NAME not in visit("Results").text()
    other_tab.close()

    visitor.page.goto(server.url("Results?example=continuous"))
    assert "A continuous outcome" in visitor.sees("is still kept").text()
    visitor.page.reload()
    assert_kept(visitor.sees("Restored from this tab").go("Data").press(f"Back to {NAME}").sees(NAME), work)


@pytest.mark.slow
def test_a_dropped_connection_keeps_the_work_without_a_click(visit, server, work):
    with closing(Relay(server)) as relay:
        visitor = visit("Data", on=relay.server).upload(work).sees(NAME).settle()
        relay.cut()
        connection(visitor, is_up=False)
        time.sleep(KEPT_SECONDS + 1)
        assert NAME not in visit("Data").text()
        relay.is_up = True
        assert_kept(visitor.sees("Restored from this tab"), work)


@pytest.mark.slow
def test_a_restarted_server_keeps_the_work_and_listens_on_this_computer_alone(visit, work):
    with serve([sys.executable, "-m", "swcrt", "app"]) as first:
        visitor = visit("Data", on=first).upload(work).sees(NAME)
        type_events(visitor, row=1, digit="5")
        if sys.platform == "linux":
            sockets = psutil.Process(first.pid).net_connections()
            assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} <= {"127.0.0.1", "::1"}
    connection(visitor, is_up=False)
    with serve(port=first.port) as second:
        type_events(visitor.sees("Restored from this tab"), row=2, digit="6")
        edits = json.loads(visitor.download("Save data"))["data"]["edits"]
        assert edits == [[[0, "events", 77]], [[1, "events", 5]], [[2, "events", 6]]]
        assert NAME not in visit("Data", on=second).text()


def test_clearing_leaves_nothing_in_the_tab_or_on_the_server(visit, server, work):
    def uploaded_bytes():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(server.url("_stcore/metrics")) as response:
            return sum(map(int, re.findall(r'"UploadedFileManager".*} (\d+)', response.read().decode())))

    def soon(holds):
        """Streamlit goes on reporting an old figure for some seconds."""
        for _ in range(10 * (KEPT_SECONDS + SECONDS_BETWEEN_SWEEPS)):
            if holds():
                return True
            time.sleep(1)
        return False

    visitor = visit("Data").upload(work).sees(NAME).settle()
    assert NAME in visitor.page.evaluate(STORED) and uploaded_bytes() == 0
    visitor.page.get_by_text("Kept in this tab").click()
    with visitor.page.expect_navigation():
        visitor.press("Clear my data")
    assert NAME not in visitor.sees("Simulated data").text() and visitor.page.evaluate(STORED) is None

    # A visitor may leave before the page has taken their file.
    with closing(Client(server)) as client:
        client.open("Data")
        client.send_file("trial.json", work.read_bytes())
        assert soon(lambda: uploaded_bytes() > 0)
    # Nobody else comes or goes, so Streamlit by itself would hold the upload for ever.
    assert soon(lambda: uploaded_bytes() == 0)


@pytest.mark.slow
def test_work_that_cannot_be_restored_or_kept_is_announced(visit, work):
    visitor = visit("Data").upload(work).sees(NAME).settle()
    record = json.loads(visitor.page.evaluate(STORED))
    record["work"]["current"] = damaged = record["work"]["current"][:500]
    visitor.page.evaluate("record => sessionStorage.setItem('swcrt.work', JSON.stringify(record))", record)
    visitor.page.reload()
    assert visitor.sees("could not be restored").download("Download what was kept") == damaged

    visitor.page.evaluate("""() => {
        let filler = '';
        for (let size = 1 << 23; size >= 1; size >>= 1)
            try { sessionStorage.setItem('filler', filler + 'x'.repeat(size)); filler += 'x'.repeat(size); } catch {}
        sessionStorage.setItem('filler', filler.slice(500));
    }""")
    visitor.upload(work).sees("could not keep your work").page.reload()
    assert NAME in visitor.sees("too large for the browser").text()


@pytest.mark.slow
def test_a_reload_in_a_frame_made_by_a_script_is_not_taken_for_following_a_link(visit, server, work):
    """Community Cloud shows an app in such a frame. Each reload makes a new one, which knows nothing of the reload."""
    page = visit().settle().page
    host = """<body><script>
        const frame = Object.assign(document.createElement("iframe"), { width: 1300, height: 1000 });
        frame.src = "/Data" + location.search;
        document.body.append(frame);
    </script>"""
    page.route("**/host.html*", lambda route: route.fulfill(content_type="text/html", body=host))
    page.goto(server.url("host.html?example=diverging"))
    app = page.frame_locator("iframe")
    app.locator("input[type=file]").set_input_files(work)
    page.wait_for_function(f"{STORED}?.includes('{NAME}')")

    page.reload()
    notice = app.get_by_text(re.compile("Restored from this tab|The link has replaced"))
    assert notice.inner_text() == f"Restored from this tab: {NAME}, as you left it."

    page.goto(server.url("host.html?example=continuous"))
    assert notice.inner_text().startswith("The link has replaced what was here. Your own work is still kept")
    app.get_by_role("button", name=f"Back to {NAME}").wait_for()
