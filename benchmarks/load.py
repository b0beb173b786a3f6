"""One server under load. `class`: thirty students together. `fairness`: one beside the heaviest requests allowed."""

import re
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from statistics import median
from threading import Barrier

import pandas as pd
import psutil

import swcrt
from benchmarks.client import Client
from benchmarks.common import print_markdown
from benchmarks.heaviest import HEAVIEST
from benchmarks.server import SHARED_HOST, Server, serve
from swcrt.analysis.machine import MEGABYTE, MEMORY_SETTING
from swcrt.analysis.registry import SUGGESTED_METHODS
from swcrt.examples import EXAMPLES
from swcrt.reporting.tables import readable_table
from swcrt.saving.dataset import cells_of

STUDENTS, ROUNDS = 30, 5
MOST_SLOWING = 2  # Times its idle time, for a default analysis beside one of the heaviest requests.
_TRIES = 5
_LEAST_BUSY = 30  # In percent of a core.
_SECONDS_TO_GATHER = 180
_SECONDS_TO_LEAVE = 2
_PASTE_BOX = "Copy the cells from your spreadsheet, with their header row, and paste them here"


def _tag(student: int) -> str:
    """It is in the name of each of the student's clusters, so that their data can be found wherever they leak."""
    return f"student{student:02}x"


@cache
def _cells(student: int) -> pd.DataFrame:
    """A simulated 14 x 8 trial of the student's own."""
    cells = cells_of(EXAMPLES["tuberculosis"].scenario.draw(student + 1))
    return cells.assign(cluster=_tag(student) + cells["cluster"])


@cache
def _right_table(student: int, permutations: int) -> list[list[str]]:
    result = swcrt.analyze(swcrt.read_trial(_cells(student)), SUGGESTED_METHODS, permutations=permutations)
    return readable_table(result).to_numpy().tolist()


def _check(student: int, client: Client) -> None:
    # The page adds permutations where a verdict is close, so their number is read from it.
    [count] = re.findall(r"sampled, ([\d,]+)", client.table["Test"].iloc[0])
    permutations = int(count.replace(",", ""))
    if client.table.to_numpy().tolist() != _right_table(student, permutations):
        raise RuntimeError(f"Student {student} got the wrong table:\n{client.table}")
    seen = [other for other in range(STUDENTS) if _tag(other).encode() in client.received]
    if seen != [student]:
        raise RuntimeError(f"Student {student} saw the data of {seen}.")


def _study(server: Server, together: Barrier, student: int) -> tuple[float, Client]:
    """Return the seconds from pressing Run to the finished table, and the client that saw it.

    A student who is alone would go on to the checks of firmness, which are no part of that answer.
    """
    with closing(Client(server)) as client:
        client.open("Data")
        client.choose("Start from", "A paste")
        client.set(_PASTE_BOX, string_value=_cells(student).to_csv(sep="\t", index=False))
        client.press("Read these cells")
        client.open("Results")
        together.wait(_SECONDS_TO_GATHER)
        return client.press("Run", lambda client: b"Checking how firm" in client.received), client


def lesson(server: Server, students: int) -> float:
    """They all press Run together. Check what each got, and return the slowest one's seconds."""
    with ThreadPoolExecutor(students) as pool:
        visits = list(pool.map(partial(_study, server, Barrier(students)), range(students)))
    for student, (_, client) in enumerate(visits):
        _check(student, client)
    return max(seconds for seconds, _ in visits)


def _a_class(server: Server, alone: float) -> None:
    rows = []
    for number in range(1, ROUNDS + 1):
        slowest = lesson(server, STUDENTS)
        held = psutil.Process(server.pid).memory_info().rss // MEGABYTE
        print(f"Round {number}: {slowest:.1f} s", flush=True)
        rows.append((number, f"{slowest:.1f}", f"{slowest / alone:.0f}", held))
    print("Every table was right, and nobody saw another's data.")
    columns = ["Round", "Slowest (s)", "Times one alone", "Server (MB)"]
    print_markdown("Thirty together", pd.DataFrame(rows, columns=columns))


def _one_student(server: Server) -> list[float]:
    return [lesson(server, 1) for _ in range(_TRIES)]


def _beside_the_heaviest(server: Server) -> float:
    """Print a table, and return the worst ratio. Each idle time is taken just before its busy one."""
    rows, ratios = [], []
    for name, start in HEAVIEST.items():
        idle = median(_one_student(server))
        with closing(Client(server)) as heavy:
            start(heavy)
            slowest = max(_one_student(server))
            if server.busy_share() < _LEAST_BUSY:
                raise RuntimeError(f"'{name}' was not running, so it tested nothing.")
        time.sleep(_SECONDS_TO_LEAVE)
        ratios.append(slowest / idle)
        print(f"{name}: {ratios[-1]:.2f}", flush=True)
        rows.append((name, f"{idle:.2f}", f"{slowest:.2f}", f"{ratios[-1]:.1f}", f"{server.busy_share():.0f}"))
    columns = ["Beside", "Idle (s)", "Slowest (s)", "Ratio", "Processor once it has left (%)"]
    print_markdown("A default analysis", pd.DataFrame(rows, columns=columns))
    return max(ratios)


def main(parts: Sequence[str]) -> None:
    """With the most memory that Community Cloud gives, so that none of the heaviest requests is refused."""
    worst = 0.0
    with serve(settings=SHARED_HOST | {MEMORY_SETTING: "2700"}) as server:
        lesson(server, 1)
        server.wait_until_idle()
        alone = median(_one_student(server))
        print(f"One student alone: {alone:.1f} s.")
        if "class" in parts:
            _a_class(server, alone)
        if "fairness" in parts:
            worst = _beside_the_heaviest(server)
        print(f"\nPeak memory: {server.peak_bytes() // MEGABYTE} MB.")
    if worst > MOST_SLOWING:
        sys.exit(f"A default analysis took {worst:.1f} times its idle time.")


if __name__ == "__main__":
    main(sys.argv[1:] or ("class", "fairness"))
