"""A long table is asked about from a sample, read only where it matters, and refused for its true cause."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import swcrt
from swcrt import DataError
from swcrt.reading import formats, limits
from swcrt.reading.formats import open_sheets, sheet, statistical, workbooks
from swcrt.reading.proposing import propose
from swcrt.reading.recipe import Recipe
from tests.trials import assert_same_trial, random_cells

RNG = np.random.default_rng(0)
CLUSTER, PERIOD = np.sort(RNG.integers(0, 8, 40_000)), RNG.integers(0, 5, 40_000)
PEOPLE = pd.DataFrame({"cluster": CLUSTER, "period": PERIOD, "treated": 1 * (PERIOD > CLUSTER % 4)})
PEOPLE = PEOPLE.assign(outcome=RNG.normal(size=40_000).round(3), remark="a, b", study=1 * (PEOPLE.index % 100 > 0))


def as_file(table, before="", after=""):
    return io.BytesIO((before + table.to_csv(index=False) + after).encode())


def from_cells(people):
    cells = people.groupby(["cluster", "period", "treated"])["outcome"].agg(outcome="mean", n="size", sd="std")
    return swcrt.read_trial(cells)


def test_every_row_counts_and_only_the_columns_that_matter_are_loaded():
    sheets = open_sheets(as_file(PEOPLE, "A title\n\n", "Source: the office\n"))
    trial = propose(sheets, Recipe()).trial
    assert_same_trial(trial, from_cells(PEOPLE))
    assert trial.receipt[1] == "1 row left out as units or footnotes: row 40004."
    assert len(sheets[""].sample) < 11_000 and sheets[""].load([]).names == ["cluster", "period", "treated", "outcome"]


def test_a_question_about_columns_loads_none():
    sheets = open_sheets(as_file(PEOPLE.rename(columns={"outcome": "a"}).assign(b=PEOPLE["outcome"][::-1].to_numpy())))
    sheets[""].fetch = pytest.fail
    assert "What is the outcome?" in propose(sheets, Recipe()).problems[0].text


def test_what_a_sample_would_miss():
    assert_same_trial(swcrt.read_trial(as_file(PEOPLE), where={"study": 0}), from_cells(PEOPLE[::100]))
    spoiled = PEOPLE.astype({"outcome": object})
    spoiled.loc[31_234, "outcome"] = "high"
    with pytest.raises(DataError, match=r"row 31236 \('high'"):
        swcrt.read_trial(as_file(spoiled))


def test_a_long_workbook(monkeypatch, tmp_path):
    monkeypatch.setattr(workbooks, "WHOLE_ROWS", 500)
    monkeypatch.setattr(sheet, "SAMPLED_ROWS", 1500)
    PEOPLE[::20].to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    assert_same_trial(swcrt.read_trial(tmp_path / "a.xlsx"), from_cells(PEOPLE[::20]))


def test_compressed_spss_counts_unpacked(monkeypatch, tmp_path):
    pyreadstat.write_sav(PEOPLE.assign(outcome=0, remark="x" * 200), str(tmp_path / "a.zsav"), compress=True)
    monkeypatch.setattr(statistical, "check_bytes", lambda size, unpacked: limits.check_bytes(size, unpacked, 2**20))
    assert (tmp_path / "a.zsav").stat().st_size < 2**20
    with pytest.raises(DataError, match="1 MB once unpacked"):
        swcrt.read_trial(tmp_path / "a.zsav")


def test_a_hosts_memory_budget(monkeypatch):
    monkeypatch.setattr(limits, "spare_memory", lambda: 2**20)
    monkeypatch.setattr(limits, "_ALWAYS_ALLOWED", 2**20)
    assert swcrt.read_trial(as_file(random_cells(0))).values.shape == (7, 5)
    with pytest.raises(DataError, match="only 1 MB is free"):
        swcrt.read_trial(as_file(PEOPLE))


def test_running_out_of_memory_is_not_called_damage(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(formats, "read_text", exhausted)
    with pytest.raises(DataError, match="not enough memory"):
        swcrt.read_trial(as_file(PEOPLE[:9]))
