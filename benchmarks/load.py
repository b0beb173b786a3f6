"""One server under load. `class`: thirty students together. `fairness`: one beside the heaviest requests allowed."""

import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from statistics import median
from threading import Barrier

import pandas as pd
import psutil

import swcrt
from benchmarks.client import Client
from benchmarks.common import print_markdown
from benchmarks.heaviest import HEAVIEST
from benchmarks.server import SHARED_HOST, Server, serve
from swcrt.analysis.registry import SUGGESTED_METHODS
from swcrt.reading.dataset import cells_of
from swcrt.reading.examples import EXAMPLES
from swcrt.reporting.tables import readable_table

STUDENTS, ROUNDS = 30, 8
MOST_SLOWING = 2
_TRIES = 5
_LEAST_BUSY = 30  # percent of a core

Coursework = tuple[str, list[list[str]]]


def _tag(student: int) -> str:
    return f"student{student:02}x"


def coursework(student: int) -> Coursework:
    """A simulated 14 x 8 trial of the student's own, as pasted text, and the table that it should give."""
    cells = cells_of(EXAMPLES["tuberculosis"].scenario.draw(student + 1))
    cells["cluster"] = _tag(student) + cells["cluster"]
    result = swcrt.analyze(swcrt.read_trial(cells), SUGGESTED_METHODS)
    return cells.to_csv(sep="\t", index=False), readable_table(result).to_numpy().tolist()


def study(server: Server, student: int, work: Coursework, together: Barrier) -> float:
    """Seconds from pressing Run to the finished page."""
    with closing(Client(server)) as client:
        client.open("Data")
        client.choose("Start from", "A paste")
        client.set(
            "Copy the cells from your spreadsheet, with their header row, and paste them here", string_value=work[0]
        )
        client.press("Read these cells")
        client.open("Results")
        together.wait(180)
        seconds = client.press("Run")
    seen = [other for other in range(STUDENTS) if _tag(other).encode() in client.received]
    if client.table.to_numpy().tolist() != work[1] or seen != [student]:
        raise RuntimeError(f"Student {student} got the wrong table, or saw the data of {seen}.")
    return seconds


def lesson(server: Server, work: list[Coursework]) -> float:
    together = Barrier(len(work))
    with ThreadPoolExecutor(len(work)) as pool:
        return max(pool.map(lambda student: study(server, student, work[student], together), range(len(work))))


def _a_class(server: Server, work: list[Coursework], alone: float) -> None:
    rows = []
    for number in range(1, ROUNDS + 1):
        psutil.cpu_times_percent()
        slowest = lesson(server, work)
        stolen, held = f"{psutil.cpu_times_percent().steal:.0f}", psutil.Process(server.pid).memory_info().rss >> 20
        print(f"Round {number}: {slowest:.1f} s", flush=True)
        rows.append((number, f"{slowest:.1f}", f"{slowest / alone:.0f}", held, stolen))
    print("Every table was right, and nobody saw another's data.")
    columns = ["Round", "Slowest (s)", "Times one alone", "Server (MB)", "Stolen by the host (%)"]
    print_markdown("Thirty together", pd.DataFrame(rows, columns=columns))


def _alone(server: Server, work: list[Coursework]) -> list[float]:
    return [lesson(server, work[:1]) for _ in range(_TRIES)]


def _beside_the_heaviest(server: Server, work: list[Coursework]) -> float:
    """Prints a table, and returns the worst ratio. Each idle time is taken just before its busy one."""
    rows, ratios = [], []
    for name, start in HEAVIEST.items():
        idle = median(_alone(server, work))
        with closing(Client(server)) as heavy:
            start(heavy)
            busy, working = _alone(server, work), server.busy_share()
        time.sleep(2)
        if working < _LEAST_BUSY:
            raise RuntimeError(f"'{name}' was not running, so it tested nothing.")
        ratios.append(max(busy) / idle)
        print(f"{name}: {ratios[-1]:.2f}", flush=True)
        shares = (f"{share:.0f}" for share in (working, server.busy_share()))
        rows.append((name, *(f"{x:.2f}" for x in (idle, median(busy), max(busy), ratios[-1])), *shares))
    columns = ["Beside", "Idle (s)", "Median (s)", "Slowest (s)", "Slowest / idle", "Processor (%)", "Once it has left"]
    print_markdown("A default analysis", pd.DataFrame(rows, columns=columns))
    return max(ratios)


def main(parts: Sequence[str]) -> None:
    """With the most memory that Community Cloud gives, so that none of the heaviest requests is refused."""
    work = [coursework(student) for student in range(STUDENTS if "class" in parts else 1)]
    with serve(settings=SHARED_HOST | {"SWCRT_MEMORY_MB": "2700"}) as server:
        lesson(server, work[:1])
        server.wait_until_idle()
        alone = median(_alone(server, work))
        print(f"One student alone: {alone:.1f} s.")
        if "class" in parts:
            _a_class(server, work, alone)
        worst = _beside_the_heaviest(server, work) if "fairness" in parts else 0
        print(f"\nPeak memory: {server.peak_bytes() >> 20} MB.")
    if worst > MOST_SLOWING:
        sys.exit(f"A default analysis took {worst:.1f} times its idle time.")


if __name__ == "__main__":
    main(sys.argv[1:] or ("class", "fairness"))
