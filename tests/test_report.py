"""The report: the same numbers by every route, and users' text as text."""

import base64
import html
import io
import re
import runpy
import struct
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import docx
import numpy as np
import pytest

import swcrt
from swcrt.analysis.units import format_number
from swcrt.cli import main
from swcrt.reporting import descriptives
from swcrt.reporting.blocks import Paragraph, Table
from swcrt.reporting.charts import printing
from swcrt.reporting.content import report_content
from swcrt.reporting.files import report_bytes
from swcrt.reporting.script import python_script
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.tables import readable_table
from tests.app.driver import shown, visit
from tests.test_saving import analysed, every_feature
from tests.trials import ROOT, load, random_cells, reference


def word_tables(document):
    return [[[cell.text for cell in row.cells] for row in table.rows] for table in document.tables]


def html_tables(text):
    def each(tag, within):
        return re.findall(rf"<{tag}(?: [^>]*)?>(.*?)</{tag}>", within, re.DOTALL)

    return [
        [list(map(html.unescape, each("t[dh]", row))) for row in each("tr", table)] for table in each("table", text)
    ]


def text_of(result):
    blocks = report_content(SecondaryAnalyses(result), "", frozenset())
    return " ".join(block.text for block in blocks if isinstance(block, Paragraph))


def test_the_page_html_word_command_and_script_give_the_same_numbers(tmp_path, capsys):
    app = visit("Results", example="building", methods="CO-2,ETI,MEM-a", contrast="odds_ratio", run="1")
    page = app.table[0].value.iloc[:, :-1].map(shown).rename(columns=shown)
    expected = [list(page), *page.to_numpy().tolist()]

    (tmp_path / "a.py").write_text(python_script(app.session_state["workspace"].saved), encoding="utf-8")
    result = runpy.run_path(str(tmp_path / "a.py"))["result"]
    assert readable_table(result).to_numpy().tolist() == expected[1:]

    swcrt.report(result, tmp_path / "a.html")
    capsys.readouterr()
    options = ["--methods", "CO-2,ETI,MEM-a", "--contrast", "odds_ratio", "--report", str(tmp_path / "a.docx")]
    assert main(["analyze", str(ROOT / "data" / "simulated_building.csv"), *options]) == 0
    output = capsys.readouterr()
    assert [line.split() for line in output.out.splitlines()] == [" ".join(row).split() for row in expected]
    assert result.checks.loc["constant_effect", "message"] in output.err and "(ICC)" in output.err

    in_word = word_tables(docx.Document(tmp_path / "a.docx"))
    assert expected in in_word and in_word == html_tables((tmp_path / "a.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def awkward():
    saved = every_feature()
    further = SecondaryAnalyses(replace(analysed(saved), names=saved.names))
    return lambda ending: report_bytes(further, ending, saved.dataset.name, saved.extras)


PARTS = (
    "seed 4",
    swcrt.__version__,
    "simulated",
    "not been peer reviewed",
    "restricted randomisation",
    "as a transition",
    "Covariate balance",
    "time on treatment",
    "Leaving out each cluster",
    "SHA-256",
)


def test_html_is_whole_self_contained_and_keeps_text_as_text(awkward):
    report = awkward(".html").decode()
    assert [part for part in (*PARTS, "Anderson-Darling", "{{ 7 }}") if part not in report] == []
    assert not re.search(r"<script|<i>|<b>|https?://|<link", report)
    addresses = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', report)
    figures = [ElementTree.fromstring(base64.b64decode(found)) for found in addresses]
    assert len(figures) == report.count("<img") > 8
    for text in ("=SUM(1)<i>", "<b>care</b> & {{ 7 }}"):
        assert any(text in found for figure in figures for found in figure.itertext())


def test_word_is_whole_and_keeps_text_as_text(awkward):
    document = docx.Document(io.BytesIO(awkward(".docx")))
    text = "\n".join(paragraph.text for paragraph in document.paragraphs)
    names = ("<script>alert(1)</script>", "<b>care</b> & {{ 7 }}", '=2+2 "\ufffd')
    assert [part for part in (*PARTS, *names) if part not in text] == []
    assert any(row[0] == "=SUM(1)<i>" for table in word_tables(document) for row in table)
    assert not re.search("<w:(hyperlink|fldSimple|instrText)", document.element.xml) and len(document.inline_shapes) > 8


def test_counts_by_condition_and_by_sequence_are_those_of_the_file():
    cells = random_cells(0, absent=0.1)
    result = swcrt.analyze(swcrt.read_trial(cells), ["CO-2"], lag=1, permutations=0)
    condition = np.select([cells["period"] < cells["start"], cells["period"] > cells["start"]], [0, 1], 2)
    expected = cells.groupby(condition)[["events", "n"]].sum().map("{:,}".format)
    assert descriptives.by_condition(result)[["Events", "People"]].to_numpy().tolist() == expected.to_numpy().tolist()
    table = descriptives.by_sequence_and_period(result)[0].set_index("Count").drop(columns="Sequence")
    totals = table.map(lambda text: int(text.replace(",", ""))).sum(axis=1).groupby("Count").sum()
    assert totals["People analysed"] + totals["People left out"] == cells["n"].sum()
    assert totals["Clusters with no data"] == 7 * 5 - len(cells)


def test_the_spread_under_each_condition_is_that_of_its_people():
    found = descriptives.by_condition(swcrt.analyze(load("reference/continuous.csv"), ["CO-2"], permutations=0))
    expected = reference("continuous").groupby("treated")["outcome"].std()
    assert found["SD"].astype(float).tolist() == pytest.approx(expected.tolist(), rel=5e-3)


@pytest.mark.parametrize(("name", "asked"), [("seven_clusters", "odds_ratio"), ("rates", "difference")])
def test_absolute_and_relative_effects_stand_together(name, asked):
    trial = load(f"reference/{name}.csv")
    blocks = report_content(
        SecondaryAnalyses(swcrt.analyze(trial, ["CO-2"], contrast=asked, permutations=99)), "", frozenset()
    )
    table = next(block.frame for block in blocks if isinstance(block, Table) and "absolute" in block.caption)
    scales = ("difference", "ratio" if asked == "difference" else asked)
    each = [readable_table(swcrt.analyze(trial, ["CO-2"], contrast=scale, permutations=99)) for scale in scales]
    assert table.iloc[:, 1:].to_numpy().tolist() == [found.iloc[0, 2:5].tolist() for found in each]


def test_methods_are_named_in_words_and_cited():
    text = text_of(swcrt.analyze(load("reference/seven_clusters.csv"), ["ETI", "GEE", "GDID"], permutations=19))
    assert "a separate effect for each time on treatment, averaged over the treated cells (ETI) [1]" in text
    assert all(source in text for source in ("[1] Kenny A", "[2] Li F", "[3] Kennedy-Shaffer L", "Mancl"))


def test_doubts_and_flags_are_on_the_first_page():
    trial = replace(swcrt.read_trial(ROOT / "data" / "simulated_building.csv"), notes=("Check: is this so?",))
    blocks = report_content(SecondaryAnalyses(swcrt.analyze(trial, ["MEM-a"])), "", frozenset())
    first_page = blocks[: next(k for k, block in enumerate(blocks) if getattr(block, "new_page", False))]
    text = " ".join(block.text for block in first_page)
    assert "Check: is this so?" in text and "MEM-a can be biased" in text and "MEM-a estimates" in text


def test_the_checksum_follows_the_cells_alone():
    cells = random_cells(0)
    changed = cells.assign(events=cells["events"] + (cells.index == 3))
    same, again, other = (descriptives.checksum(swcrt.read_trial(c)) for c in (cells, cells.assign(note="x"), changed))
    assert same == again != other


def test_figures_are_grey_and_at_print_size():
    result = swcrt.analyze(load("reference/seven_clusters.csv"), ["CO-2", "ETI"], permutations=99)
    for chart in (printing.forest(result), printing.design_diagram(result.grid, result.units.names)):
        (pixels,) = struct.unpack(">I", printing.to_png(chart)[16:20])
        assert pixels / 300 * 25.4 == pytest.approx(170, abs=2)
        colours = re.findall(r'"#(\w\w)(\w\w)(\w\w)"', printing.to_svg(chart).decode())
        assert all(np.ptp([int(part, 16) for part in colour]) < 16 for colour in colours)


def test_a_report_that_cannot_be_written_says_why(tmp_path):
    result = swcrt.analyze(load("reference/seven_clusters.csv"), ["CO-2"], permutations=0)
    (tmp_path / "folder.html").mkdir()
    for name, cause in (("a.pdf", "must end in .docx"), ("no/a.html", "no folder"), ("folder.html", "not be written")):
        with pytest.raises(swcrt.DataError, match=cause):
            swcrt.report(result, tmp_path / name)


def test_rates_can_be_shown_per_thousand_but_not_merely_called_so(tmp_path):
    result = swcrt.analyze(load("reference/rates.csv"), ["CPI-r"])
    with pytest.raises(swcrt.DataError, match="rates_per"):
        swcrt.report(result, tmp_path / "a.html", unit="1,000 bed-days")
    swcrt.report(result, tmp_path / "a.html", unit="bed-day", rates_per=1000)
    text, cells = (tmp_path / "a.html").read_text(encoding="utf-8"), reference("rates").query("treated == 1")
    for rate in (result.table["estimate"].iloc[0], cells["events"].sum() / cells["exposure"].sum()):
        assert f"{format_number(1000 * rate)} events per 1,000 bed-days" in text
    assert "person-time from" not in text


def test_a_staircase_is_never_called_exact():
    trial = swcrt.Scenario(clusters=6, design=["0011..", ".0011.", "..0011"]).draw()
    result = swcrt.analyze(trial, ["GDID"])
    assert readable_table(result)["Test"].tolist() == ["all 90"]
    assert "exact permutation" not in text_of(result) and "Those tests are not exact" in text_of(result)


def test_the_estimand_allows_for_a_lag():
    result = swcrt.analyze(load("reference/seven_clusters.csv"), ["CO-2"], lag=1, permutations=0)
    assert "CO-2 estimates the effect in the first period after the transition" in text_of(result)


def test_a_report_leaves_the_callers_altair_as_it_was(tmp_path):
    program = f"""
import altair as alt, pandas as pd, swcrt
def settings():
    return alt.data_transformers.active, alt.data_transformers.names(), alt.theme.active, alt.utils.schemapi.DEBUG_MODE
def own_chart():
    days = pd.DataFrame({{"day": pd.date_range("2024-01-01", periods=3), "y": [1, 2, 3]}})
    return alt.Chart(days).mark_line().encode(x="day", y="y").to_json()
alt.data_transformers.enable("default", max_rows=3)
before = settings(), own_chart()
swcrt.report(swcrt.analyze(swcrt.Scenario().draw(), ["CO-2"], permutations=19), {str(tmp_path / "a.html")!r})
assert (settings(), own_chart()) == before
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)
