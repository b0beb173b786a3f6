"""The What if page's default plan and default power curve: how soon each first shows, and when it is done."""

import re
import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from benchmarks.client import Client
from benchmarks.server import Server, serve
from pages.ui.what_if.comparing.plan import Plan
from swcrt.cli.common import run_to_the_end
from swcrt.simulation.curves import scenarios_along
from swcrt.solvers.arrays import Floats

_REPEATS = 2
_FIRST_ANSWER = re.compile(rb"About \d+ clusters")


def sizing_on_the_page(server: Server) -> tuple[float, float]:
    with closing(Client(server)) as client:
        first = client.open("What_if", "use=size", until=lambda client: bool(_FIRST_ANSWER.search(client.received)))
        return first, first + client.wait()


def curve_on_the_page(server: Server) -> tuple[float, float]:
    with closing(Client(server)) as client:
        client.open("What_if")
        client.choose("View", "Power curves")
        others = client.charts
        first = client.press("Run", until=lambda client: client.charts > others)
        return first, first + client.wait()


def point_by_point(power_only: bool) -> tuple[float, Floats]:
    """Without the page: the seconds taken, and (points, methods) power."""
    plan, began, powers = Plan(), time.perf_counter(), []
    for scenario in scenarios_along(plan.scenario, "clusters").values():
        run_to_the_end(simulation := replace(plan, scenario=scenario).simulation(power_only))
        powers.append(simulation.study.outcomes.rejected.mean(axis=0))
    return time.perf_counter() - began, np.array(powers)


def main() -> None:
    for _ in range(_REPEATS):
        with serve() as server:  # A new one each time, since a server keeps what it has found.
            with closing(Client(server)) as client:
                client.open("")
            server.wait_until_idle()
            first, whole = sizing_on_the_page(server)
            print(f"First size: {first:.1f} s. Settled: {whole:.1f} s.", flush=True)
            first, whole = curve_on_the_page(server)
            print(f"First curve: {first:.1f} s. Finished: {whole:.1f} s.", flush=True)
    baseline, exact = point_by_point(power_only=False)
    print(f"That is {whole / baseline:.2f} of the {baseline:.1f} s that a full study of each point takes.")
    excess = 100 * (point_by_point(power_only=True)[1] - exact)
    print(f"Stopping early adds {excess.mean():.2f} points of power on average, and at most {excess.max():.1f}.")


if __name__ == "__main__":
    main()
