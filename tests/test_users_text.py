"""No text of a user's can harm a chart, a document, a script, a spreadsheet or a terminal.

Every name is given characters that are known to do harm, in seeded places. The drawing library ends the whole process
when it meets some of them, so each property is checked in a process of its own.
"""

import base64
import contextlib
import io
import json
import os
import re
import runpy
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt.analysis.disagreement import disagreement
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.cli import main
from swcrt.reporting import tables
from swcrt.reporting.charts import design, results, style, weights
from swcrt.reporting.content import report_content
from swcrt.reporting.documents import Figure, Table
from swcrt.reporting.script import python_script
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from tests.trials import ROOT, random_cells, random_people

# A file that is full of the other control characters is refused, as no table. A command cannot hold a null.
IN_A_FILE = [*"\x9b\u202e\u2066\ufffe\uffff\U0001fffe"]
IN_A_COMMAND = [*IN_A_FILE, *"\x01\x07\x08\x0b\x0c\x1b\x1f\x7f\udcff", "\x1b[2J"]
IN_MEMORY = [*IN_A_COMMAND, "\x00", "\ud800"]
HARMFUL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff\U0001fffe]")


class Spoiler:
    """Gives the same spoilt form for a name each time that it is asked."""

    def __init__(self, seed, characters):
        self.rng, self.characters, self.given = np.random.default_rng(seed), characters, {}

    def __call__(self, name):
        if name not in self.given:
            letters = list(name)
            for pick in self.rng.integers(len(self.characters), size=3):
                letters.insert(self.rng.integers(len(letters) + 1), self.characters[pick])
            self.given[name] = "".join(letters)
        return self.given[name]


def assert_harmless(where, text):
    found = HARMFUL.search(text)
    assert not found, f"{where}: {text[max(found.start() - 80, 0) : found.end() + 80]!a}"


def assert_harmless_chart(where, chart):
    """Also inside an expression, where a character would be escaped twice."""
    text = json.dumps(style.to_spec(chart), ensure_ascii=False)
    assert_harmless(where, text)
    assert not re.search(r"\\u(00[01]|202e|d[89a-f]|fff[ef])|\\[bf]", text), where


def assert_harmless_report(path):
    if path.suffix == ".docx":
        with zipfile.ZipFile(path) as archive:
            parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    else:
        text = path.read_text(encoding="utf-8")
        assert_harmless(path.name, text)
        parts = [base64.b64decode(image) for image in re.findall(r'base64,([^"]+)"', text)]
    assert len(parts) > 2
    for part in parts:
        assert_harmless(path.name, "".join(ElementTree.fromstring(part).itertext()))


def spoilt_people(spoilt):
    """Simulated people, with every header and label spoilt, and the options that read them."""
    people = random_people(0, "binary", size=24)
    rng = np.random.default_rng(0)

    def labels(values):
        return pd.Series([spoilt(str(value)) for value in values], dtype=object)

    columns = {
        "ward": labels("ward " + people["cluster"].astype(str)),
        "season": labels(np.take(["spring", "summer", "autumn", "winter"], people["period"] - 1)),
        "care": labels(np.take(["usual", "new"], people["treated"])),
        "region": labels(np.take(["north", "south"], people["cluster"] % 2)),
        "beds": people["cluster"] ** 2,
        "severity": labels(people["severity"]),
        "sex": labels(rng.choice(["female", "male"], len(people))),
        "died": people["outcome"],
        "pain": rng.normal(50, 10, len(people)).round(1),
        "remark": labels(rng.choice(["none", "some"], len(people))),
    }
    frame = pd.DataFrame(dict(enumerate(columns.values()))).set_axis(labels(columns), axis=1)
    options = {
        "cluster": spoilt("ward"),
        "period": spoilt("season"),
        "period_order": list(map(spoilt, ["spring", "summer", "autumn", "winter"])),
        "treated": spoilt("care"),
        "treated_values": [spoilt("new")],
        "stratum": spoilt("region"),
        "covariates": [spoilt("beds")],
        "adjust_for": [spoilt("severity")],
    }
    return frame, options


def through_python(seed, folder):
    spoilt = Spoiler(seed, IN_MEMORY)
    frame, options = spoilt_people(spoilt)
    wanted = {spoilt(name): {"outcome": spoilt(name)} for name in ("pain", "died", "not there")}
    outcomes = swcrt.read_outcomes(frame, wanted, subgroups=[spoilt("sex")], **options)
    own = swcrt.Method("SC-1", name=spoilt("mine"), cluster_weights={spoilt("ward 1"): 2})
    methods = [own, swcrt.Ensemble([(own, 1), ("CO-2", 1)], name=spoilt("mix"))]
    settings = Settings(methods=methods, permutations=19, covariates=[spoilt("beds")])
    found = swcrt.analyze_outcomes(outcomes, **vars(settings))
    assert len(found.analysed) == 2 and len(found.subgroups) == 2, found
    words = {"intervention": spoilt("rapid care"), "outcome": spoilt("soreness"), "unit": spoilt("points")}
    result, trial = replace(found.primary, names=Names(**words)), outcomes.primary

    # The documents clean their text once more, so the boundary is judged by what they are given.
    for block in report_content(SecondaryAnalyses(result), spoilt("a.csv"), frozenset({"diagnostics"}), found):
        if isinstance(block, Figure):
            for chart in block.charts:
                assert_harmless_chart(block.caption, chart)
        if isinstance(block, Table):
            assert_harmless(block.caption, " ".join([*block.frame.columns, *block.frame.to_numpy().ravel()]))
        assert_harmless("report", " ".join(getattr(block, part, "") for part in ("text", "caption", "footnote")))
    for chart in (
        design.wedge(trial, names=result.names),
        design.paths(trial, result.names),
        design.heat_map(trial, result.names),
        weights.compared_cells(result.grid, own.explain(result.grid).cell_weights, result.units, "outcome"),
        results.time_weights(disagreement(result).weights),
    ):
        assert_harmless_chart("a page's chart", chart)
    for ending in ("docx", "html"):
        swcrt.report(found, folder / f"report.{ending}", source=spoilt("a.csv"), **words)
        assert_harmless_report(folder / f"report.{ending}")

    assert_harmless("terminal", "\n".join([repr(outcomes), repr(found), repr(result), repr(trial), *trial.receipt]))
    assert_harmless("spreadsheet", tables.to_csv(tables.full_table(result)) + tables.to_csv(result.permuted))
    saved = restore(save(Saved(Dataset.of_outcomes(outcomes, spoilt("a.csv")), settings, names=result.names)))
    assert_harmless("script", script := python_script(saved))
    (folder / "script.py").write_text(script, encoding="utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        again = runpy.run_path(str(folder / "script.py"))["results"]
    assert_harmless("the script's output", printed.getvalue())
    pd.testing.assert_frame_equal(again.table, found.table)

    mistakes = (
        lambda: swcrt.read_trial(frame, **options, outcome=spoilt("absent")),
        lambda: swcrt.read_trial(folder / spoilt("absent.csv")),
        lambda: swcrt.analyze(trial, [spoilt("no method")]),
        lambda: swcrt.analyze(trial, ["SC-1"], covariates=[spoilt("absent")]),
        lambda: swcrt.report(result, folder / spoilt("no folder") / "a.html"),
    )
    for mistake in mistakes:
        with pytest.raises(swcrt.DataError) as refused:
            mistake()
        assert_harmless("error", str(refused.value))


def through_the_command(seed, folder):
    spoilt, typed = Spoiler(seed, IN_A_FILE), Spoiler(seed, IN_A_COMMAND)
    frame, options = spoilt_people(spoilt)
    frame = frame.rename(columns={spoilt("remark"): "remark\x1b[2J"})
    # Only Linux lets a file's name hold any bytes at all.
    path = folder / (os.fsdecode(b"caf\xe9 \x1b[2J.csv") if sys.platform == "linux" else "trial.csv")
    frame.to_csv(path, index=False)
    words = ["analyze", str(path), "--methods", "SC-1", "--permutations", "19", "--outcome", spoilt("pain")]
    for option, value in options.items():
        words += [f"--{option.replace('_', '-')}", *([value] if isinstance(value, str) else value)]
    for name in ("intervention", "outcome", "unit"):
        words += [f"--{name}-name", typed(name)]
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
        status = main([*words, "--report", str(folder / "report.html")])
        refusal = main([*words, "--outcome", typed("absent")])
    assert_harmless("terminal", printed.getvalue())
    assert status == 0 and refusal != 0, printed.getvalue()
    assert_harmless_report(folder / "report.html")


def past_the_boundary(seed, folder):
    """A program can put any text in a trial, and the report must still be sound."""
    spoilt = Spoiler(seed, [character for character in IN_MEMORY if character.encode(errors="ignore")])
    trial = swcrt.Trial.from_cells(random_cells(0))
    trial = replace(trial, periods=tuple(map(spoilt, trial.periods)), receipt=(spoilt("receipt"),))
    result = swcrt.analyze(trial, ["CO-2"], permutations=19)
    for ending in ("docx", "html"):
        swcrt.report(result, folder / f"report.{ending}")
        assert_harmless_report(folder / f"report.{ending}")


@pytest.mark.parametrize(
    ("route", "seeds"), [(through_python, [0, 1]), (through_the_command, [2, 3]), (past_the_boundary, [4])]
)
def test_spoilt_names_do_no_harm(route, seeds, tmp_path):
    command = [sys.executable, "-m", "tests.test_users_text", route.__name__, str(tmp_path), *map(str, seeds)]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="backslashreplace")
    assert ran.returncode == 0, ran.stderr[-3000:]


@pytest.mark.parametrize("name", ["weight", "method", "time", "label", "constructor", "__proto__", "a.b[0]", "😀"])
def test_a_method_may_bear_a_name_that_a_chart_uses(name):
    methods = [swcrt.Method("CO-2", name=name), "NPWP"]
    secondary = SecondaryAnalyses(swcrt.analyze(swcrt.Trial.from_cells(random_cells(0)), methods, permutations=0))
    spec = style.to_spec(results.time_weights(disagreement(secondary.result).weights))
    assert {row["method"] for rows in spec["datasets"].values() for row in rows} == {name, "NPWP"}


if __name__ == "__main__":
    route, folder, *seeds = sys.argv[1:]
    for seed in seeds:
        globals()[route](int(seed), Path(folder))
