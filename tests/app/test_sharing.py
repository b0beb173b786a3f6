"""How visitors share a server's time and memory."""

import threading
import weakref
from contextlib import contextmanager

import pytest

import swcrt
from pages.ui import memory, server, turns
from swcrt.core.errors import DataError
from swcrt.reading import limits
from swcrt.reading.dataset import Dataset
from tests.app.driver import errors, visit

MEGABYTE = 2**20


@contextmanager
def another_visitor(doing):
    """Inside `doing`, on a thread of their own."""
    begun, leave = threading.Event(), threading.Event()

    def stay():
        with doing():
            begun.set()
            leave.wait()

    (thread := threading.Thread(target=stay)).start()
    begun.wait()
    try:
        yield
    finally:
        leave.set()
        thread.join()


def test_only_long_work_waits_and_only_for_shorter(monkeypatch):
    def waits(length):
        looks = []
        monkeypatch.setattr(turns, "_notice_a_click", lambda: looks.append(turns.working()))
        turns.give_way(length, longest_wait=0.05)
        assert not any(looks)  # while it waits, it does not count as working
        return bool(looks)

    with turns.script_run(), turns.script_run(is_working=True):
        assert not waits(600)
        with another_visitor(turns.script_run):
            assert waits(600) and not waits(1)
        assert not waits(600) and turns.working() == 1
    assert not turns._runs


@pytest.fixture
def host(monkeypatch, tmp_path):
    """With 690 MB, of which it holds 400 and has nothing more to load."""
    (usage := tmp_path / "statm").write_text(f"0 {400 * MEGABYTE // memory.mmap.PAGESIZE}")
    monkeypatch.setattr(memory, "_USAGE", usage)
    monkeypatch.setattr(memory, "_limit", lambda headers=None: 690 * MEGABYTE)
    monkeypatch.setattr(memory, "_FOR_THE_FIRST_REPORT", 0)
    monkeypatch.setattr(memory, "_reading", weakref.WeakSet())
    monkeypatch.setattr(memory.compiling, "is_all_loaded", lambda: True)
    monkeypatch.setattr(limits, "_bytes_free", memory.bytes_free)


def test_uploads_on_their_way_count_against_the_next_and_against_reading(host):
    with memory.room_for_upload(70 * MEGABYTE, {}) as first, memory.room_for_upload(70 * MEGABYTE, {}) as second:
        assert first and not second
        with pytest.raises(DataError, match="needs about 100 MB of memory, and this app has 50 MB"):
            limits.check_memory(100 * MEGABYTE)
    limits.check_memory(100 * MEGABYTE)


def test_large_files_are_read_one_at_a_time_and_small_ones_at_once(host, monkeypatch):
    @contextmanager
    def reading():
        yield limits.check_memory(100 * MEGABYTE)

    monkeypatch.setattr(memory, "_LONGEST_WAIT", 0.01)
    with another_visitor(reading):
        limits.check_memory(MEGABYTE)
        with pytest.raises(DataError, match="busy reading"):
            limits.check_memory(100 * MEGABYTE)
    limits.check_memory(100 * MEGABYTE)


def test_a_trial_too_large_for_the_memory_is_refused_and_kept(host):
    app = visit("Data")
    large = Dataset.of(swcrt.Scenario(clusters=83, periods=120).draw(), "Large")
    app.session_state["workspace"].load(large)
    assert "needs about 262 MB" in errors(visit("Results", app))[0] and app.session_state["workspace"].dataset is large


def test_the_limit_is_the_least_of_the_control_groups(monkeypatch, tmp_path):
    (tmp_path / "outer" / "inner").mkdir(parents=True)
    (tmp_path / "outer" / "memory.max").write_text("7000000\n")
    (tmp_path / "outer" / "inner" / "memory.max").write_text("max\n")
    (tmp_path / "groups").write_text("3:cpu:/other\n0::/outer/inner\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(memory, "_LIMIT_FILES", {"": f"{tmp_path}{{}}/memory.max"})
    monkeypatch.setattr(memory.os, "sysconf", lambda name: 2**30, raising=False)
    assert memory._machine_limit.__wrapped__() == 7_000_000


@pytest.mark.parametrize(
    ("headers", "is_local"),
    [
        ({"Host": "localhost:8501", "Origin": "http://localhost:8501"}, True),
        ({"Host": "[::1]:8501"}, True),
        ({"Host": "trials.example"}, False),
        ({"Host": "127.0.0.1:8501", "Origin": "https://trials.example"}, False),
        ({"Host": "localhost:8501", "X-Forwarded-For": "192.0.2.1"}, False),
        ({}, False),
    ],
)
def test_a_visitor_behind_a_proxy_is_not_local(headers, is_local, monkeypatch):
    assert server.is_local_visitor(headers) == is_local
    monkeypatch.setenv("SWCRT_SHARED", "1")
    assert not server.is_local_visitor(headers)
