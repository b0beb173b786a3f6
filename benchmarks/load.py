"""A class of thirty on one server: speed, privacy, memory, and work that stops when its visitor leaves."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Barrier

import pandas as pd
import psutil

import swcrt
from benchmarks.client import Client
from benchmarks.common import print_markdown
from benchmarks.server import Server, serve
from swcrt.dataset import cells_of
from swcrt.estimators.registry import SUGGESTED_METHODS
from swcrt.examples import EXAMPLES
from swcrt.reporting.tables import readable_table

STUDENTS, ROUNDS = 30, 10
LONG_SIMULATION = "clusters=24&per_step=4&effect=-0.05&trials=2000&permutations=999&run=1"


def _tag(student: int) -> str:
    return f"student{student:02}x"


def coursework(student: int) -> tuple[str, list[list[str]]]:
    """A simulated 14 x 8 trial of the student's own, as pasted text, and the table that it should give."""
    cells = cells_of(EXAMPLES["tuberculosis"].scenario.draw(student + 1))
    cells["cluster"] = _tag(student) + cells["cluster"]
    result = swcrt.analyze(swcrt.read_trial(cells), SUGGESTED_METHODS)
    return cells.to_csv(sep="\t", index=False), readable_table(result).to_numpy().tolist()


def study(server: Server, student: int, work: tuple[str, list[list[str]]], together: Barrier) -> float:
    """Seconds from pressing Run to the finished page."""
    with closing(Client(server)) as client:
        client.open("Data")
        client.set("Start from", string_array_value={"data": ["A paste"]})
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


def lesson(server: Server, work: list[tuple[str, list[list[str]]]]) -> float:
    together = Barrier(len(work))
    with ThreadPoolExecutor(len(work)) as pool:
        return max(pool.map(lambda student: study(server, student, work[student], together), range(len(work))))


def _busy_share(process: psutil.Process) -> float:
    return process.cpu_percent(interval=2)


def main() -> None:
    work = [coursework(student) for student in range(STUDENTS)]
    with serve() as server:
        process = psutil.Process(server.pid)
        alone = min(lesson(server, work[:1]) for _ in range(3))
        while process.children() or _busy_share(process) > 5:  # the kernels are still loading
            time.sleep(0.5)
        rows = []
        for number in range(1, ROUNDS + 1):
            psutil.cpu_times_percent()
            slowest = lesson(server, work)
            stolen = f"{psutil.cpu_times_percent().steal:.0f}"
            print(f"Round {number}: {slowest:.1f} s", flush=True)
            rows.append((number, f"{slowest:.1f}", f"{slowest / alone:.0f}", process.memory_info().rss >> 20, stolen))
        print(f"One student alone: {alone:.1f} s. Every table was right, and nobody saw another's data.")
        print_markdown(
            "Thirty together",
            pd.DataFrame(
                rows, columns=["Round", "Slowest (s)", "Times one alone", "Server (MB)", "Stolen by the host (%)"]
            ),
        )

        with closing(Client(server)) as visitor:
            pages = ("", "Data", "Design", "Methods", "Results")
            idle = max(min(visitor.open(page) for _ in range(2)) for page in pages)
            with closing(Client(server)) as simulator:
                simulator.open("What_if", LONG_SIMULATION, until=lambda client: client.charts > 2)
                busy = max(visitor.open(page) for page in pages * 3)
                print(f"\nThe slowest page takes {idle:.2f} s, and {busy:.2f} s during a long simulation.")
                print(f"Thirty together during it: {lesson(server, work):.1f} s.")
                working = _busy_share(process)
        time.sleep(2)
        print(
            f"Processor use: {working:.0f}% with the simulation, {_busy_share(process):.0f}% two seconds "
            "after its visitor leaves."
        )
        print(f"Peak memory: {peak_megabytes(server.pid)} MB.")


def peak_megabytes(pid: int) -> int:
    with open(f"/proc/{pid}/status") as status:
        return next(int(line.split()[1]) >> 10 for line in status if line.startswith("VmHWM"))


if __name__ == "__main__":
    main()
