"""Thirty students open each of the lessons' links together, on a server that has not yet seen it.

python -m benchmarks.lessons [the lessons' numbers]
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from threading import Barrier
from urllib.parse import urlencode

import pandas as pd

from benchmarks.client import Client
from benchmarks.common import print_markdown
from benchmarks.load import STUDENTS
from benchmarks.server import SHARED_HOST, Server, serve
from pages.ui.state.lessons import lessons

MOST_SECONDS = 15
Link = tuple[str, str]  # The page and the query.


def _student(server: Server, link: Link, together: Barrier, _: int) -> tuple[float, Client]:
    with closing(Client(server)) as client:
        together.wait()
        return client.open(*link), client


def _classes(links: list[Link], students: int) -> list[list[tuple[float, Client]]]:
    with serve(settings=SHARED_HOST) as server, ThreadPoolExecutor(students) as pool:
        # As the manual advises, the teacher has opened the app beforehand.
        _student(server, ("Results", "example=tuberculosis&permutations=19&run=1"), Barrier(1), 0)
        _student(server, ("What_if", "trials=2&run=1"), Barrier(1), 0)
        server.wait_until_idle()
        return [list(pool.map(partial(_student, server, link, Barrier(students)), range(students))) for link in links]


def _finished_words(client: Client) -> set[str]:
    """Without the counts of a pile of intervals that was still growing."""
    return {text for text in client.words if "The green line is the truth" not in text or "in 20 trials" in text}


def main(numbers: list[str]) -> None:
    places: dict[Link, str] = {}
    for number in numbers or lessons():
        for place, step in enumerate(lessons()[number].steps, start=1):
            places.setdefault((step.page.replace(" ", "_"), urlencode(step.query)), f"{number}.{place}")
    links, rows = list(places), []
    for link, [(alone, first)], visits in zip(links, _classes(links, 1), _classes(links, STUDENTS), strict=True):
        slowest = max(seconds for seconds, _ in visits)
        print(f"{places[link]}: {slowest:.1f} s", flush=True)
        for _, client in visits:
            if not client.table.equals(first.table) or _finished_words(client) != _finished_words(first):
                raise RuntimeError(f"A student at {places[link]} saw {client.words ^ first.words}\n{client.table}")

        rows.append((places[link], link[0], round(alone, 1), round(slowest, 1), round(slowest / alone, 1)))
    table = pd.DataFrame(rows, columns=["Question", "Page", "Alone (s)", "Slowest of thirty (s)", "Ratio"])
    print_markdown("Every student saw the numbers that one sees alone", table)
    if (slowest := table["Slowest of thirty (s)"].max()) > MOST_SECONDS:
        sys.exit(f"A student waited {slowest} s.")


if __name__ == "__main__":
    main(sys.argv[1:])
