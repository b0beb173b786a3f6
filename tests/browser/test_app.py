import io
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import swcrt
from benchmarks.server import serve
from swcrt.reporting.tables import readable_table
from swcrt.saving.dataset import cells_of
from tests.browser.visitor import PATIENCE
from tests.test_saving import AWKWARD
from tests.trials import public_path, random_cells


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("", "Please cite"),
        ("Data", "Double-click a cell"),
        ("Design", "What this design can show"),
        ("Methods", "It estimates"),
        ("Results", "These are the estimates"),
        ("What_if", "The green line is the truth"),
    ],
)
@pytest.mark.slow
def test_a_deep_link_on_a_freshly_started_server(visit, path, text):
    with serve() as fresh:
        visitor = visit(path, on=fresh).sees(text)
        expect(visitor.page.get_by_role("link", name="Results").first).to_be_visible(timeout=PATIENCE)
        assert not visitor.settle().page.locator("[data-testid=stAlertContentError]").count()


def test_from_a_real_file_to_the_report_and_the_script(visit, tmp_path):
    visitor = visit("Data").upload(public_path("mozambique_deworming.csv")).sees("Understood:").go("Methods")
    # The p-value is near 0.05, and would otherwise settle itself with thousands more permutations.
    visitor.expand("Options").fill("Permutations", "199").go("Results")
    visitor.press("Odds ratio").press("All the paper's methods").press("Run").tab("For your manuscript")
    visitor.sees("Python script")
    shown = visitor.table()
    assert len(shown) == 14 and {row[0]: row[1] for row in shown}["Mixed model (MEM)"] == "1.88"
    assert all(" to " in row[2] and row[3] != "–" for row in shown)

    (tmp_path / "analysis.py").write_text(visitor.download("Python script"), encoding="utf-8")
    result = runpy.run_path(str(tmp_path / "analysis.py"))["result"]
    assert readable_table(result).to_numpy().tolist() == shown
    table = pd.read_csv(io.StringIO(visitor.download("Table")), index_col="method")
    np.testing.assert_allclose(table[result.table.columns], result.table)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(visitor.download("Permuted estimates"))), result.permuted)

    visitor.page.set_content(visitor.download("Report in HTML"))
    assert "mozambique_deworming.csv" in visitor.page.inner_text("h1") and "1.88" in visitor.page.inner_text("body")
    widths = visitor.page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths and all(widths)


@pytest.mark.slow
def test_a_histogram_grows_stops_and_continues(visit, tmp_path):
    # Large enough that the shuffling lasts far longer than the slowest browser needs to draw it.
    cells_of(swcrt.Scenario(clusters=200, per_step=20).draw()).to_csv(tmp_path / "simulated.csv", index=False)
    visitor = visit("Data?example=tuberculosis&methods=CPI,SC-2&permutations=50000").upload(tmp_path / "simulated.csv")
    visitor.sees("Understood:").go("Results").press("Run")
    counter = visitor.page.locator("svg text", has_text="shuffles").first

    def shuffles():
        return int(re.search(r"([\d,]+) shuffles", counter.text_content())[1].replace(",", ""))

    def grows_past(count):
        expect(counter).to_contain_text(re.compile(rf", (?!{count:,} )[\d,]+ shuffles"), timeout=PATIENCE)
        return shuffles() > count

    assert grows_past(shuffles())
    visitor.button("Stop").click()
    before, stopped = visitor.sees("Stopped.").table(), shuffles()
    assert f"{stopped:,} of 50,000 so far" in before[0][-1]
    assert visitor.go("Design").go("Results").table() == before and shuffles() == stopped
    visitor.press("Continue")
    assert grows_past(stopped)


@pytest.mark.slow
def test_settings_and_results_are_kept_across_pages(visit):
    visitor = visit("Methods").press("Risk ratio").expand("Options").fill("Seed", "7").fill("Permutations", "199")
    visitor.expand("Other methods").pick("Other methods", "Crossover against all (CO-3)")
    shown = visitor.go("Results").press("Run").tab("For your manuscript").sees("(seed 7)").table()
    assert shown[-1][0] == "Crossover against all (CO-3)" and "199" in shown[-1][-1] and "risk ratio" in visitor.text()
    assert (
        visitor.go("Data").go("Methods").expand("Options").page.get_by_role("spinbutton", name="Seed").input_value()
        == "7"
    )
    assert visitor.go("Results").table() == shown


def test_every_edit_holds_across_pages_and_can_be_undone(visit, tmp_path):
    visitor = visit("Data").settle()
    loaded = json.loads(visitor.download("Save data"))["data"]
    grid = visitor.page.locator("[data-testid=stDataFrame]").last
    visitor.type_down(grid, 0.7, ["1", "2,0", "3"])
    saved = visitor.go("Design").go("Data").download("Save data")
    assert json.loads(saved)["data"]["edits"] == [[[row, "events", row + 1]] for row in range(3)]
    assert "2 values edited" in visitor.press("Undo").text()
    assert json.loads(visitor.press("Back to the loaded data").download("Save data"))["data"] == loaded

    (tmp_path / "trial.json").write_text(saved, encoding="utf-8")
    assert "3 values edited" in visit("Data").upload(tmp_path / "trial.json").sees("restored").text()


def test_users_text_stays_text_and_stays_theirs(visit, tmp_path):
    cells = random_cells(0).drop(columns="start").drop(index=[1, 6, 12, 17, 23])
    cells.assign(cluster=np.take(AWKWARD, cells["cluster"].str[1:].astype(int) - 1)).to_csv(
        tmp_path / "*a*.csv", index=False
    )
    visitor = visit("Data").upload(tmp_path / "*a*.csv").sees("Understood:").press("Use these data")
    for text in (visitor.text(), visitor.go("Results").expand("All checks and notes").text()):
        assert all(name in text for name in [*AWKWARD[:5], "*a*.csv"])
    assert not visitor.page.locator("[data-testid=stMain] :is(b, a[href=b], .katex)").count()
    assert "*a*" not in visit("Results").text()


def test_a_large_upload_never_touches_the_disk(visit, server, tmp_path):
    process = psutil.Process(server.pid)
    if not Path(f"/proc/{server.pid}/io").exists():
        pytest.skip("Only Linux counts what a process writes.")
    (tmp_path / "people.csv").write_text("cluster,period,treated,outcome\n" + "a,1,0,1\nb,1,1,0\n" * 400_000)
    visitor = visit("Data").settle()
    before = process.io_counters().write_chars
    visitor.upload(tmp_path / "people.csv").sees("800,000 people")
    assert process.io_counters().write_chars - before < (tmp_path / "people.csv").stat().st_size / 2


@pytest.mark.slow
def test_a_scenario_runs_from_a_shared_link(visit):
    teacher = (
        visit("What_if?trials=60&permutations=39&methods=MEM-a,CO-3")
        .switch("All the controls")
        .pick("One of the paper's", "Odds ratio, two trends, moderate effect")
        .settle()
    )
    student = visit(teacher.page.url.split("/", 3)[3]).choose("Study").press("Run").sees("Every trial's estimates")
    expected = swcrt.simulate(
        swcrt.Scenario.paper(2, 3, np.log(0.66)), ["MEM-a", "CO-3"], trials=60, permutations=39
    ).table
    assert [row[3] for row in student.table()] == [f"{100 * rate:.1f}" for rate in expected["coverage"]]
    assert "type I error of MEM-a is inflated" in student.text()


def test_a_slider_keeps_its_value_when_its_range_changes(visit):
    visitor = visit("What_if?outcome=continuous&effect=-0.22").switch("All the controls")
    visitor.page.locator("summary", has_text="Outcome").click()
    visitor.fill("Variation between people", "5").settle()
    effect = visitor.page.locator(".stMain [data-testid=stSlider]", has_text="Effect (")
    expect(effect.locator("[data-testid=stSliderThumbValue]")).to_have_text("-0.22", timeout=PATIENCE)
