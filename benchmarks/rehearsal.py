"""A local rehearsal of Community Cloud, on Linux.

It has requirements.txt alone, a read-only clone, one core and cold caches, and is killed if it outgrows its memory.
"""

import io
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.client import Client, Refused
from benchmarks.common import ROOT
from benchmarks.heaviest import HEAVIEST, UPLOADER
from benchmarks.load import STUDENTS, lesson
from benchmarks.server import SHARED_HOST, Server, serve
from pages.ui.display import plain
from pages.ui.server import SECONDS_BETWEEN_SWEEPS
from swcrt.analysis.machine import MEGABYTE, MEMORY_SETTING

GUARANTEED_MEGABYTES = 690  # By Community Cloud's documents.
_SECONDS_BETWEEN_LOOKS = 0.02
_NO_COMPILING = ["NPWP", "CO-2", "ETI"]
_UPLOADING_TOGETHER = 12
_LIMIT = GUARANTEED_MEGABYTES * MEGABYTE


@contextmanager
def _within_its_memory(server: Server) -> Iterator[None]:
    """The server's own high-water mark misses no spike. While another process compiles, the two are added."""
    main, stop, peak = psutil.Process(server.pid), threading.Event(), 0

    def watch() -> None:
        nonlocal peak
        while peak <= _LIMIT:
            if stop.wait(_SECONDS_BETWEEN_LOOKS):
                return
            with suppress(psutil.Error):
                others = sum(child.memory_full_info().uss for child in main.children(recursive=True))
                peak = max(peak, server.peak_bytes(), main.memory_info().rss + others)
        for process in (*main.children(recursive=True), main):
            process.kill()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()
        print(f"Peak memory: {peak // MEGABYTE} MB, of {GUARANTEED_MEGABYTES} MB.")
    if peak > _LIMIT:
        sys.exit("The server was killed for taking too much memory.")


def _people(rows: int) -> pd.DataFrame:
    """Simulated, with a distinct measurement for each."""
    rng = np.random.default_rng(0)
    cluster, period = rng.integers(14, size=rows), rng.integers(8, size=rows)
    treated = (period > cluster // 2).astype(int)
    return pd.DataFrame({"cluster": cluster, "period": period, "treated": treated, "outcome": rng.normal(size=rows)})


def _files() -> dict[str, bytes]:
    """All but the last are within the uploader's limit, and so reach the server."""
    files = {}
    for rows in (60_000, 120_000):
        workbook = io.BytesIO()
        _people(rows).to_excel(workbook, index=False)
        files[f"{rows:,} rows.xlsx"] = workbook.getvalue()
    stata = io.BytesIO()
    _people(240_000).to_stata(stata, write_index=False)
    files["240,000 rows.dta"] = stata.getvalue()
    for rows in (100_000, 195_000, 750_000):
        files[f"{rows:,} rows.csv"] = _people(rows).to_csv(index=False).encode()
    return files


def _for_want_of_memory(refusal: Refused) -> str:
    if "memory" not in str(refusal):
        raise refusal
    return f"refused. {str(refusal).split('. ')[0]}"


def _upload(client: Client, name: str, content: bytes) -> str:
    client.open("Data")
    try:
        client.upload(UPLOADER, name, content)
    except Refused as refusal:
        return _for_want_of_memory(refusal)
    rows = name.split()[0]
    if f"{plain(rows)} people".encode() not in client.received:
        raise RuntimeError(f"{name} was neither read nor refused.")
    return "read"


def _uploads(server: Server, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        with closing(Client(server)) as client:
            print(f"{name}, {len(content) / MEGABYTE:.1f} MB: {_upload(client, name, content)}", flush=True)
        time.sleep(SECONDS_BETWEEN_SWEEPS + 1)


def _crowd_uploading(server: Server, files: dict[str, bytes], visitors: ExitStack) -> None:
    """The visitors stay, and so do their files."""
    clients = [visitors.enter_context(closing(Client(server))) for _ in range(_UPLOADING_TOGETHER)]
    names = list(islice(cycle(files), len(clients)))
    with ThreadPoolExecutor(len(clients)) as pool:
        answers = Counter(answer.split(".")[0] for answer in pool.map(_upload, clients, names, map(files.get, names)))
    print(f"{len(clients)} uploads together: {dict(answers)}", flush=True)


def _has_first_results(client: Client) -> bool:
    table = client.table
    if "95% interval" not in table:
        return False
    has_interval = table[table["95% interval"].str.contains(r"\sto\s")]
    return all(has_interval["Method"].str.contains(code).any() for code in _NO_COMPILING)


def _cold_start(server: Server) -> None:
    with closing(Client(server)) as client:
        print(f"The first page: {client.open(''):.1f} s")
        first = client.press("See a finished example", _has_first_results)
        print(f"The example, by {', '.join(_NO_COMPILING)}: {first:.1f} s. By all: {first + client.wait():.0f} s")


def _every_page(server: Server) -> None:
    for page, query in [("Data", ""), ("Design", ""), ("Methods", ""), ("What_if", "run=1"), ("What_if", "use=size")]:
        with closing(Client(server)) as client:
            print(f"{page} {query}: {client.open(page, query):.1f} s", flush=True)


def _report(server: Server) -> None:
    with closing(Client(server)) as client:
        client.open("Results", "example=tuberculosis&run=1")
        began, report = time.perf_counter(), client.download("Report in Word")
    if not report.startswith(b"PK"):
        raise RuntimeError("The report is not a Word file.")
    print(f"A report in Word: {time.perf_counter() - began:.1f} s", flush=True)


def _beside_the_heaviest(server: Server) -> None:
    for name, start in HEAVIEST.items():
        with closing(Client(server)) as client:
            try:
                start(client)
            except Refused as refusal:
                print(f"{name}: {_for_want_of_memory(refusal)}")
                continue
            print(f"{name}: beside it, a default analysis takes {lesson(server, 1):.1f} s", flush=True)


def _hosted(folder: Path) -> list[str]:
    """Set up a clone and an environment in the folder, and return the command that serves it."""
    clone, python = folder / "clone", str(folder / "env" / "bin" / "python")
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", clone / "requirements.txt"], check=True)
    subprocess.run(["chmod", "-R", "a-w", clone], check=True)
    # Root ignores permissions unless it gives that power up.
    confined = []
    if os.geteuid() == 0:
        confined = ["setpriv", "--bounding-set=-dac_override"]
    one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    return [*confined, *one_core, python, "-m", "streamlit", "run", "app.py", "--server.address=127.0.0.1"]


def main(folder: Path) -> None:
    command, files = _hosted(folder), _files()
    settings = SHARED_HOST | {
        MEMORY_SETTING: str(GUARANTEED_MEGABYTES),
        "HOME": str(folder),
        "XDG_CACHE_HOME": str(folder / "cache"),
    }
    with serve(command, folder / "clone", settings) as server, _within_its_memory(server), ExitStack() as visitors:
        _cold_start(server)
        server.wait_until_idle()
        _uploads(server, files)
        _crowd_uploading(server, files, visitors)
        _every_page(server)
        _report(server)
        _crowd_uploading(server, files, visitors)
        print(f"One default analysis: {lesson(server, 1):.1f} s. Thirty together: {lesson(server, STUDENTS):.0f} s")
        _beside_the_heaviest(server)
    if list((folder / "clone").rglob("__pycache__")):
        sys.exit("The clone was written to, so this was no rehearsal of a read-only host.")
    print("The rehearsal passed.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
