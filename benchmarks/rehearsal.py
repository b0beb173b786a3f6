"""A local rehearsal of Community Cloud, on Linux: requirements.txt alone, a read-only clone, one core, cold caches."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from benchmarks.client import Client
from benchmarks.common import ROOT
from benchmarks.load import coursework, lesson
from benchmarks.server import serve


def _watch_memory(process: psutil.Process, peak: list[int], stop: threading.Event) -> None:
    """Of the server and the process that compiles for it, together."""
    while not stop.wait(0.2):
        with suppress(psutil.Error):
            peak[0] = max(peak[0], sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))


def main(folder: Path) -> None:
    clone, python = folder / "clone", str(folder / "env" / "bin" / "python")
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", clone / "requirements.txt"], check=True)
    subprocess.run(["chmod", "-R", "a-w", clone], check=True)
    # Root ignores permissions unless it gives that power up.
    confined = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    command = [
        *confined,
        "taskset",
        "-c",
        str(min(os.sched_getaffinity(0))),
        python,
        "-m",
        "streamlit",
        "run",
        "app.py",
        "--server.address=127.0.0.1",
    ]
    work = [coursework(student) for student in range(30)]
    with serve(command, clone, {"HOME": str(folder), "XDG_CACHE_HOME": str(folder / "cache")}) as server:
        peak, stop = [0], threading.Event()
        threading.Thread(target=_watch_memory, args=(psutil.Process(server.pid), peak, stop), daemon=True).start()
        began = time.perf_counter()
        with closing(Client(server)) as client:
            print(f"First page: {client.open(''):.1f} s")
        with closing(Client(server)) as client:
            print(
                "NPWP and CO-2, complete: "
                f"{client.open('Results', 'example=tuberculosis&methods=NPWP,CO-2&run=1'):.1f} s"
            )
        lesson(server, work[:1])
        print(f"First default analysis, compiling included: {time.perf_counter() - began:.0f} s after the first visit")
        for page in ("Data", "Design", "Methods", "What_if"):
            with closing(Client(server)) as client:
                print(f"{page}: {client.open(page, 'run=1'):.1f} s")
        print(f"One default analysis: {lesson(server, work[:1]):.1f} s. Thirty together: {lesson(server, work):.0f} s")
        stop.set()
    untouched = not list(clone.rglob("__pycache__"))
    print(f"Peak memory: {peak[0] >> 20} MB. The clone was {'not ' if untouched else ''}written to.")
    subprocess.run(["chmod", "-R", "u+w", clone], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
