import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt.cli import _parser, main
from swcrt.reading.saved import save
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
