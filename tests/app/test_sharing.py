"""How visitors share a server's time and memory."""

import logging
import mmap
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import swcrt
from pages.ui import display, memory, server, turns
from swcrt.analysis import machine
from swcrt.core.errors import DataError
from swcrt.saving.dataset import Dataset
from tests.app.driver import act, errors, visit, workspace_of
from tests.trials import ROOT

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
        monkeypatch.setattr(turns, "notice_a_click", lambda: looks.append(turns.working()))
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
def computer(monkeypatch, tmp_path):
    """Writes the files in which Linux would describe a computer with 32 GB and 16 cores."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        machine._machine_memory.cache_clear()

    monkeypatch.delenv(machine.MEMORY_SETTING, raising=False)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path / "process")
    monkeypatch.setattr(machine, "_CONTROL_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(os, "sysconf", lambda name: 32_768 * MEGABYTE // mmap.PAGESIZE, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(16), raising=False)
    write({"process/statm": f"0 {450 * MEGABYTE // mmap.PAGESIZE}"})
    yield write
    machine._machine_memory.cache_clear()


@pytest.fixture
def host(computer, monkeypatch):
    """It is promised 690 MB, holds 450, and has nothing more to load."""
    monkeypatch.setenv(machine.MEMORY_SETTING, "690")
    monkeypatch.setattr(memory, "_yet_to_load", lambda: 0)


VERSION_2 = {
    "process/cgroup": "0::/outer/inner\n",
    "groups/outer/memory.max": f"{1024 * MEGABYTE}\n",
    "groups/outer/cpu.max": "150000 100000\n",
    "groups/outer/inner/memory.max": "max\n",
    "groups/outer/inner/cpu.max": "max 100000\n",
}
# This container sees its own group as the top of each tree.
VERSION_1 = {
    "process/cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n",
    "groups/memory/memory.limit_in_bytes": f"{2048 * MEGABYTE}\n",
    "groups/cpu/cpu.cfs_quota_us": "8000\n",
    "groups/cpu/cpu.cfs_period_us": "100000\n",
}
UNLIMITED = VERSION_1 | {
    "groups/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "groups/cpu/cpu.cfs_quota_us": "-1\n",
}


@pytest.mark.parametrize(
    ("files", "megabytes", "cores"),
    [(VERSION_2, 1024, 2), (VERSION_1, 2048, 1), (UNLIMITED, 32_768, 16), ({}, 32_768, 16)],
)
def test_the_limits_are_those_of_the_machine_or_its_container(computer, files, megabytes, cores):
    computer(files)
    assert (machine.memory_limit(), machine.usable_cores()) == (megabytes * MEGABYTE, cores)


def test_a_class_on_a_laptop_has_the_laptops_memory(computer, monkeypatch):
    monkeypatch.setenv("SWCRT_SHARED", "1")
    assert memory.largest_upload() == 100 and not memory.about_uploads()
    with memory.room_to_read(100 * MEGABYTE):
        pass


def test_a_small_host_promises_what_it_can_keep_and_gives_the_cause_when_it_is_full(host, computer):
    assert memory.largest_upload() == 5 and "690 MB" in memory.about_uploads()
    with memory.room_to_read(5 * MEGABYTE):
        pass
    computer({"process/statm": f"0 {550 * MEGABYTE // mmap.PAGESIZE}"})
    with pytest.raises(DataError, match=r"needs about 20 MB.* has 690 MB.* 10 MB of that is free"):
        memory.room_to_read(5 * MEGABYTE).__enter__()
    with memory.room_to_read(100_000):
        pass


def test_large_files_are_read_one_at_a_time_and_small_ones_at_once(host):
    read = []

    def read_file(size):
        with memory.room_to_read(size):
            read.append(size)

    with another_visitor(lambda: memory.room_to_read(MEGABYTE)):
        (large := threading.Thread(target=read_file, args=[2 * MEGABYTE])).start()
        read_file(1000)
        large.join(timeout=0.5)
        assert read == [1000]
    large.join()
    assert read == [1000, 2 * MEGABYTE]


def test_a_trial_too_large_for_the_memory_is_refused_and_kept(host):
    app = visit("Data")
    large = Dataset.of(swcrt.Scenario(clusters=83, periods=120).draw(), "Large")
    act(app, "with_data", large)
    assert "needs about 262 MB" in errors(visit("Results", app))[0] and workspace_of(app).dataset is large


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
    monkeypatch.setattr(server.st, "context", SimpleNamespace(headers=headers))
    assert server.is_local_visitor() == is_local
    monkeypatch.setenv("SWCRT_SHARED", "1")
    assert not server.is_local_visitor()


def test_control_characters_do_not_reach_the_terminal_through_the_log(caplog):
    hostile, usual = "\x1b]0;title\x07 \x9b2J \u202e", logging.getLogRecordFactory()
    server._escape_the_log()
    try:
        try:
            raise KeyError from ValueError(hostile)
        except KeyError:
            logging.getLogger("any.library").exception("The file %s failed", hostile)
    finally:
        logging.setLogRecordFactory(usual)
    printed = logging.Formatter().format(caplog.records[0])
    assert printed.count(r"\x1b]0;title\x07 \x9b2J \u202e") == 2 and printed.replace("\n", "").isprintable()


@pytest.mark.skipif(sys.platform == "win32", reason="The command is then written for PowerShell.")
def test_an_advised_command_runs_in_a_new_terminal_and_tells_a_stranger_nothing(monkeypatch):
    lines = ["Run this:", display.Command("swcrt --version")]
    assert display.bullets(lines).endswith("```bash\nswcrt --version\n```")
    monkeypatch.setattr(display, "is_local_visitor", lambda: True)
    command = display.bullets(lines).splitlines()[-2]
    ran = subprocess.run(command, shell=True, env={"PATH": os.defpath}, cwd=ROOT, capture_output=True, text=True)
    assert ran.stdout == f"swcrt {swcrt.__version__}\n"
