import io
import json
import os
import sys

import numpy as np
import pandas as pd
import pytest

import swcrt
from benchmarks.hospitals import OUTCOMES, WORKBOOK
from swcrt.cli import _parser, main
from swcrt.cli.common import flag
from swcrt.saving.file import save
from tests.test_saving import analysed, every_feature
from tests.trials import REFERENCE, load, public_path, random_cells

SEVEN = str(REFERENCE / "seven_clusters.csv")


def table_from(capsys, *arguments):
    assert main([*map(str, arguments), "--format", "csv"]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="method")


def test_analyze_mirrors_the_package(capsys):
    found = table_from(capsys, "analyze", SEVEN, "--contrast", "odds_ratio", "--permutations", 99, "--seed", 3)
    pd.testing.assert_frame_equal(
        found, swcrt.analyze(load("reference/seven_clusters.csv"), contrast="odds_ratio", permutations=99, seed=3).table
    )


def test_reading_options(capsys):
    roles = ["--cluster", "ward", "--treated", "no_we_exposure", "--outcome", "los_greater_elos", "--where", "study1=1"]
    found = table_from(
        capsys, "analyze", public_path("haines_wards.xlsx"), *roles, "--methods", "CO-1,NPWP", "--permutations", 0
    )
    assert found.loc["CO-1", "estimate"] == pytest.approx(0.02493)


def test_a_saved_file_keeps_its_settings(capsys, tmp_path):
    (tmp_path / "a.json").write_text(save(every_feature()), encoding="utf-8")
    np.testing.assert_allclose(table_from(capsys, "analyze", tmp_path / "a.json"), analysed(every_feature()).table)


def test_allocations_from_a_file_and_unbounded_limits_in_json(capsys, tmp_path):
    random_cells(0, (1, 2, 3), periods=4).to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "allowed.csv").write_text("c1,c2,c3\n2,3,4\n\n3,2,4\n")
    assert (
        main(
            [
                "analyze",
                str(tmp_path / "trial.csv"),
                "--allocations",
                str(tmp_path / "allowed.csv"),
                "--methods",
                "NPWP",
                "--format",
                "json",
            ]
        )
        == 0
    )
    output = capsys.readouterr()
    assert json.loads(output.out)[0]["ci_low"] == "-Infinity" and "only 2 assignments" in output.err


def test_the_jackknife_by_flag(capsys):
    found = table_from(capsys, "analyze", SEVEN, "--methods", "ENS,CO-2", "--inference", "jackknife")
    expected = swcrt.analyze(load("reference/seven_clusters.csv"), ["ENS", "CO-2"], permutations=0).jackknife
    np.testing.assert_allclose(found, expected)


def test_outcomes_and_subgroups_by_flag(capsys, tmp_path):
    design = {"cluster": "Hospital", "period": "Admitted", "group_dates": "month", "rollout": "Roll-out"}
    arguments = ["analyze", str(WORKBOOK), *(f"{flag(name)}={value}" for name, value in design.items())]
    arguments += ["--outcome", "Delirium", "--methods", "CO-2", "--permutations", "99"]
    arguments += ["--add-outcome", "Falls", "events=Falls", "exposure=Bed days", "contrast=ratio"]
    arguments += ["--subgroup", "Sex", "--subgroup", "Age=75,85"]
    assert main([*arguments, "--format", "csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    given = {name: OUTCOMES[name] for name in ("Delirium", "Falls")}
    outcomes = swcrt.read_outcomes(WORKBOOK, given, subgroups={"Sex": None, "Age": [75, 85]}, **design)
    expected = swcrt.analyze_outcomes(outcomes, "CO-2", contrast={"Falls": "ratio"}, permutations=99)
    for rows, table in ((found[:2], expected.table), (found[2:], expected.subgroups)):
        figures = table.select_dtypes(float)
        np.testing.assert_allclose(rows[figures.columns], figures)

    assert main([*arguments, "--report", str(tmp_path / "report.html")]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "Holm" in text and "75 to under 85" in text


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such a file's name.")
def test_nothing_raw_reaches_the_terminal(capsys, tmp_path):
    path, steering = tmp_path / os.fsdecode(b"caf\xe9\x1b[2J.csv"), "\x1b[2J\u202e\x07"
    assert main(["analyze", str(path)]) == 1
    cells = random_cells(0, absent=0.1).drop(columns="start")
    cells.assign(cluster=cells["cluster"] + "\u202e", **{"other\x9b2J": 1}).to_csv(path, index=False)
    report = path.with_suffix(".html")
    assert main(["analyze", str(path), "--methods", "CO-1", "--outcome-name", steering, "--report", str(report)]) == 0
    assert main(["analyze", str(path), "--add-outcome", steering, f"colour{steering}=1"]) == 1
    printed = "".join(capsys.readouterr())
    assert "caf" in printed and printed.replace("\n", "").isprintable() and report.exists()


def test_simulate_mirrors_the_package(capsys):
    found = table_from(
        capsys, "simulate", "--scenario", 3, "--effect", -0.1, "--methods", "CO-3", "ENS", "--trials", 20
    )
    expected = swcrt.simulate(swcrt.Scenario.paper(1, 3, -0.1), ["CO-3", "ENS"], trials=20).table
    pd.testing.assert_frame_equal(found[expected.columns], expected)


@pytest.mark.parametrize(
    "arguments",
    [
        ["analyze", "absent.csv"],
        ["analyze", SEVEN, "--methods", "XYZ"],
        ["analyze", SEVEN, "--where", "x"],
        ["analyze", SEVEN, "--level", "95"],
        ["analyze", SEVEN, "--add-outcome", "Falls"],
        ["analyze", SEVEN, "--add-outcome", "Falls", "events=n", "rates-per=many"],
        ["analyze", SEVEN, "--subgroup", "age=old"],
        ["simulate", "--clusters", "1"],
    ],
)
def test_bad_input_gives_a_plain_message_and_a_failing_status(capsys, arguments):
    assert main(arguments) == 1
    output = capsys.readouterr()
    assert not output.out and output.err.startswith("swcrt: ") and "Traceback" not in output.err


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    main(["analyze", SEVEN, "--methods", "CO-1"])
    assert ("\r" in capsys.readouterr().err) == terminal


def test_every_flag_has_a_line_of_help():
    commands = _parser()._subparsers._group_actions[0].choices.values()
    assert [action.dest for command in commands for action in command._actions if not action.help] == []
