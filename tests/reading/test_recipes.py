"""A declared layout is read exactly, and the recipe that is printed reads it again."""

import argparse
import doctest
import inspect
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import swcrt
import swcrt.reading
from swcrt.cli.reading import add_reading, reading_in
from swcrt.reading import OPTIONS, command_line, python_call
from tests.reading.layouts import Layout
from tests.test_saving import AWKWARD
from tests.trials import ROOT, assert_same_trial, random_cells, read_text

SEEDS = range(100)


def by_python(path, recipe):
    scope = {"swcrt": swcrt}
    exec(python_call(str(path), json.loads(json.dumps(recipe))), scope)
    return scope["trial"]


def by_command(path, recipe):
    parser = argparse.ArgumentParser(argument_default=argparse.SUPPRESS)
    parser.add_argument("file")
    add_reading(parser)
    given = vars(parser.parse_args(shlex.split(command_line(str(path), recipe))[2:]))
    return swcrt.read_trial(given["file"], **reading_in(given))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_trial_in_a_random_layout_is_read_exactly(seed, tmp_path):
    layout = Layout(seed)
    path = layout.save(tmp_path)
    assert_same_trial(swcrt.read_trial(path, **layout.options), layout.trial, labels=False)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_printed_call_and_command_give_the_same_trial(seed, tmp_path):
    layout = Layout(seed)
    trial = swcrt.read_trial(path := layout.save(tmp_path), **layout.options)
    for again in (by_python(path, trial.recipe), by_command(path, trial.recipe)):
        assert_same_trial(again, trial)
        assert again.recipe == trial.recipe and not [note for note in again.notes if note.startswith("Check:")]


def test_awkward_names_survive_the_call_and_the_command(tmp_path):
    cells = random_cells(0)
    cells["cluster"] = np.take([*AWKWARD[:5], "-x=1", "it's"], cells["cluster"].str[1:].astype(int) - 1)
    cells.drop(columns=["start", "treated"]).rename(columns={"events": "--e 'v'"}).to_csv(
        tmp_path / "a b.csv", index=False
    )
    trial = swcrt.read_trial(tmp_path / "a b.csv", events="--e 'v'", rollout=cells.groupby("cluster")["start"].first())
    for read in (by_python, by_command):
        assert_same_trial(read(tmp_path / "a b.csv", trial.recipe), trial)


def test_the_receipt_accounts_for_every_row_and_column():
    cells = random_cells(0).drop(columns="start").assign(study="a", remark="")
    cells.loc[4, "events"], cells.loc[30:, "study"] = np.nan, "b"
    header, *lines = cells.to_csv(index=False).splitlines()
    text = "\n".join(
        [header, ",month,0/1,count,count,,", *lines[:9], "", header, *lines[9:], "Source: 1, 2, and others"]
    )
    receipt = read_text(text, where={"study": "a"}).receipt
    assert receipt == (
        "Of 39 rows below the header, 29 were used.",
        "1 row left out as empty: row 12.",
        "1 row left out as a repeated header: row 13.",
        "2 rows left out as units or footnotes: row 2 and row 40.",
        "5 rows left out by keeping only those where 'study' is 'a'.",
        "1 row left out for a missing outcome: row 7 (cluster c1, period 5).",
        "Columns used: 'cluster' as cluster, 'period' as period, 'treated' as treatment, 'events' as number of events, "
        "'n' as number of people and 'study' as filter.",
        "Columns not used: 'remark'.",
    )


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_the_receipts_rows_add_up(seed, tmp_path):
    layout = Layout(seed)
    receipt = " ".join(swcrt.read_trial(layout.save(tmp_path), **layout.options).receipt).replace(",", "")
    total, used = map(int, re.match(r"Of (\d+) rows below the header (\d+)", receipt).groups())
    assert total == used + sum(map(int, re.findall(r"(\d+) rows? left out", receipt)))


def test_the_recipe_holds_no_people():
    cells = random_cells(0).drop(columns="start")
    people = cells.loc[cells.index.repeat(6), ["cluster", "period", "treated"]].reset_index(drop=True)
    people = people.assign(
        name=[f"Person{k}" for k in people.index], age=people.index % 7, outcome=people.index % 5 < 2
    )
    trial = swcrt.read_trial(people, person="name", adjust_for="age")
    assert trial.adjusted_for == ("age",) and "Person" not in json.dumps([trial.recipe, trial.receipt, trial.notes])
    assert_same_trial(swcrt.read_trial(pd.DataFrame(people), **trial.recipe), trial)


def test_every_option_is_a_documented_keyword_and_a_flag_with_help():
    assert set(inspect.signature(swcrt.read_trial).parameters) == {"source", *OPTIONS}
    described = re.findall(r"^([\w, ]+)\n    \S", inspect.getdoc(swcrt.read_trial).split("Returns")[0], re.MULTILINE)
    assert set(", ".join(described).split(", ")) == {"source", *OPTIONS}
    parser = argparse.ArgumentParser(add_help=False)
    add_reading(parser)
    assert {action.dest for action in parser._actions if action.help} == set(OPTIONS) and parser.format_help()


def test_the_docstrings_example():
    results = doctest.testmod(swcrt.reading)
    assert results.attempted and not results.failed


def test_only_options_enter_a_call():
    assert "exit" not in python_call("a.csv", {"n": "n", "x); exit(": 1}) + command_line("a.csv", {"exit": 1})


def test_each_step_imports_only_from_those_before_it():
    steps = ["formats", "values", "building", "proposing"]
    for k, step in enumerate(steps):
        for path in (ROOT / "swcrt" / "reading" / step).glob("*.py"):
            assert not set(re.findall(r"swcrt\.reading\.(\w+)", path.read_text(encoding="utf-8"))) & set(steps[k + 1 :])
