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
import pandas as pd
import pytest

import swcrt
from swcrt.analysis.settings import Settings
from swcrt.analysis.subgroups import ONE_BY_ONE
from swcrt.analysis.units import format_number, format_p
from swcrt.cli import main
from swcrt.reporting import descriptives
from swcrt.reporting.charts import printing
from swcrt.reporting.charts.results import subgroup_forest
from swcrt.reporting.charts.strips import forest_strips
from swcrt.reporting.charts.style import TRUTH
from swcrt.reporting.files import report_bytes
from swcrt.reporting.flow import flow_by_sequence
from swcrt.reporting.script import python_script
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.tables import readable_table
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import OutcomeChoices, Saved
from tests.app.driver import shown, visit
from tests.test_report_wording import cohort_with_losses
from tests.test_saving import analysed, every_feature
from tests.trials import ROOT, load, random_cells, random_people, reference


def word_tables(document):
    return [[[cell.text for cell in row.cells] for row in table.rows] for table in document.tables]


def html_tables(text):
    def each(tag, within):
        return re.findall(rf"<{tag}(?: [^>]*)?>(.*?)</{tag}>", within, re.DOTALL)

    return [
        [list(map(html.unescape, each("t[dh]", row))) for row in each("tr", table)] for table in each("table", text)
    ]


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
    names = ("<script>alert(1)</script>", "<b>care</b> & {{ 7 }}", '=2+2 "')
    assert [part for part in (*PARTS, *names) if part not in text] == []
    assert any(row[0] == "Synthetic control (=SUM(1)<i>)" for table in word_tables(document) for row in table)
    assert not re.search("<w:(hyperlink|fldSimple|instrText)", document.element.xml) and len(document.inline_shapes) > 8


def test_counts_by_condition_and_by_sequence_are_those_of_the_file():
    cells = random_cells(0, absent=0.1)
    result = swcrt.analyze(swcrt.read_trial(cells), ["CO-2"], lag=1, permutations=0)
    condition = np.select([cells["period"] < cells["start"], cells["period"] > cells["start"]], [0, 1], 2)
    expected = cells.groupby(condition)[["events", "n"]].sum().map("{:,}".format)
    assert (
        descriptives.by_condition(result)[["Events", "Observations"]].to_numpy().tolist()
        == expected.to_numpy().tolist()
    )
    boxes = " ".join(flow_by_sequence(result)[0].to_numpy().ravel()).replace(",", "")
    assert sum(map(int, re.findall(r"Observations: (\d+)", boxes))) == cells["n"].sum()
    assert sum(map(int, re.findall(r"No data from (\d+)", boxes))) == 7 * 5 - len(cells)


def test_the_flow_diagram_is_text_that_word_can_edit(tmp_path):
    cells = pd.DataFrame({"cluster": list("aabbccdd"), "period": [1, 2] * 4, "treated": [0, 1, 0, 1, 0, 0, 0, 0]})
    cells = cells.assign(events=[3, 1, 4, 2, 5, 6, 2, np.nan], n=[10, 10, 20, 30, 15, 12, 25, np.nan])
    swcrt.report(swcrt.analyze(swcrt.Trial.from_cells(cells), ["CO-2"]), tmp_path / "report.docx")
    document = docx.Document(tmp_path / "report.docx")
    boxes = [paragraph.text for paragraph in document.paragraphs if paragraph.style.name == "Box"]
    assert (boxes[0], boxes[-1]) == ("Assessed for eligibility: [number] clusters", "Randomised: 4 clusters")
    tables = [[[cell.text for cell in row.cells] for row in table.rows] for table in document.tables]
    (flow,) = (table for table in tables if table[1][0] == "Allocated")
    assert flow[1] == ["Allocated", "2 clusters", "2 clusters"]
    assert flow[3][1:] == [
        "2 clusters observed. Observations: 40 (mean 20, variance 200).",
        "1 cluster observed. Observations: 12. No data from 1 [reasons].",
    ]


def test_the_spread_under_each_condition_is_that_of_its_people():
    found = descriptives.by_condition(swcrt.analyze(load("reference/continuous.csv"), ["CO-2"], permutations=0))
    expected = reference("continuous").groupby("treated")["outcome"].std()
    assert found["SD"].astype(float).tolist() == pytest.approx(expected.tolist(), rel=5e-3)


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


@pytest.fixture(scope="module")
def several():
    """Simulated people with outcomes of each type, one outcome that is not in the file, and two subgroups."""
    people, rng = random_people(0, "binary"), np.random.default_rng(0)
    people = people.assign(
        falls=rng.poisson(0.4, len(people)),
        days=rng.integers(5, 40, len(people)),
        pain=rng.normal(50, 10, len(people)).round(1),
        sex=rng.choice(["female", "male", "other"], len(people), p=[0.5, 0.49, 0.01]),
    )
    wanted = {
        "death": {"outcome": "outcome"},
        "falls": {"events": "falls", "exposure": "days"},
        "pain": {"outcome": "pain", "adjust_for": ["age"]},
        "sleep": {"outcome": "sleep"},
    }
    outcomes = swcrt.read_outcomes(people, wanted, subgroups={"sex": None, "age": [60]})
    methods = [swcrt.Method("CO-2", inference="jackknife"), "ETI"]
    return people, outcomes, swcrt.analyze_outcomes(outcomes, methods, contrast={"death": "ratio", "falls": "ratio"})


def test_the_main_table_has_each_outcome_as_it_would_be_alone(several, tmp_path):
    people, outcomes, results = several
    swcrt.report(results, tmp_path / "a.docx", unit={"falls": "bed-day", "pain": "points"}, rates_per=1000)
    document = docx.Document(tmp_path / "a.docx")
    header, *rows = word_tables(document)[0]
    table = pd.DataFrame(rows, columns=header).set_index("Outcome")
    for name in ("death", "falls", "pain"):
        alone = swcrt.analyze(outcomes[name], **vars(results[name].settings))
        estimate, interval, p_value = readable_table(alone).iloc[0, 1:4]
        assert table.loc[name.capitalize(), ["Estimate (95% CI)", "p"]].tolist() == [
            f"{estimate} ({interval})",
            p_value,
        ]
    control = people[people["treated"] == 0]
    assert table["Control"].tolist()[:3] == [
        f"{control['outcome'].mean():.1%} ({control['outcome'].sum()} of {len(control)})",
        f"{1000 * control['falls'].sum() / control['days'].sum():.1f} events per 1,000 bed-days "
        f"({control['falls'].sum()} in {control['days'].sum():,})",
        f"{control['pain'].mean():.2f} points (SD {format_number(control['pain'].std())}; n = {len(control)})",
    ]
    assert table["Holm's p"].tolist() == [format_p(p_value) for p_value in results.table["p_holm"]]
    assert table.loc["Sleep", "Estimate (95% CI)"] == results.problems["sleep"]
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    assert "Holm S." in text and "no Cox model" in text and ONE_BY_ONE.text in text
    assert "Every analysis for pain was adjusted for age" in text


def test_the_subgroup_plot_shows_each_level_and_the_tests_of_interaction(several):
    results = several[2]
    words = list(ElementTree.fromstring(printing.to_svg(subgroup_forest(results))).itertext())
    for (column, level), row in results.subgroups.iterrows():
        assert {column, level, f"Interaction p = {row['p_interaction']:.3f}"} <= set(words)
        if not row["note"]:
            estimate, low, high = np.exp(row[["estimate", "ci_low", "ci_high"]].astype(float))
            assert f"{estimate:.2f} ({low:.2f} to {high:.2f})" in words
    assert words.count("No estimate") == 1


def run_script(saved, folder):
    (folder / "a.py").write_text(python_script(saved), encoding="utf-8")
    return runpy.run_path(str(folder / "a.py"))


def test_the_script_repeats_every_outcome_and_subgroup(several, tmp_path):
    _, outcomes, results = several
    saved = Saved(
        Dataset.of_outcomes(outcomes, "a.csv"), results.primary.settings, secondary={"falls": OutcomeChoices("ratio")}
    )
    again = run_script(saved, tmp_path)["results"]
    pd.testing.assert_frame_equal(again.table, results.table)
    pd.testing.assert_frame_equal(again.subgroups, results.subgroups)


def test_the_script_repeats_a_cohort_with_person_effects_and_its_jackknife(tmp_path, capsys):
    trial = swcrt.read_trial(cohort_with_losses(), person="id", person_effects=True)
    settings = Settings(methods=["ENS", swcrt.Method("ENS", inference="jackknife"), "ETI"], permutations=19)
    expected = swcrt.analyze(trial, **vars(settings))
    again = run_script(Saved(Dataset.of(trial, "a.csv"), settings), tmp_path)["result"]
    pd.testing.assert_frame_equal(again.table, expected.table)
    pd.testing.assert_series_equal(again.correlations, expected.correlations)
    pd.testing.assert_series_equal(again.unadjusted, expected.unadjusted)
    assert expected.jackknife.iloc[:1].to_string() in capsys.readouterr().out


def test_a_primary_outcome_that_failed_is_named_as_the_cause(several, tmp_path):
    failed = replace(several[2], found={"death": swcrt.DataError("It is blank."), "pain": several[2]["pain"]})
    with pytest.raises(swcrt.DataError, match=r"'death' could not be analysed\. It is blank"):
        swcrt.report(failed, tmp_path / "a.html")


def test_a_true_effect_beyond_every_interval_is_still_on_the_plot():
    result = swcrt.analyze(load("reference/seven_clusters.csv"), ["CPI-r"])
    strip = base64.b64decode(forest_strips(result, truth=0.9)[1][0].partition(",")[2]).decode()
    (truth,) = re.findall(rf'M([\d.]+) 0V32" stroke="{TRUTH}"', strip)
    (upper_limit,) = re.findall(r"H([\d.]+)", strip)
    assert float(upper_limit) < float(truth) < 286
    assert b"True effect" in printing.to_svg(printing.forest(result, truth=0.9))
