"""Each speed, beside a baseline measured in the same run. Name some parts to run only those."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import cache, partial

import cvxpy as cp
import numpy as np
import pandas as pd

import swcrt
from benchmarks.client import Client
from benchmarks.common import ROOT, SHARED, print_markdown
from benchmarks.server import serve
from swcrt.analysis.methods import as_methods
from swcrt.analysis.registry import PAPER_METHODS
from swcrt.analysis.units import format_number
from swcrt.core.assignments import draw_assignments
from swcrt.core.grid import Grid
from swcrt.core.trial import Trial
from swcrt.examples import load_example
from swcrt.people import People, with_people
from swcrt.saving.dataset import cells_of

NINE = [code for code in PAPER_METHODS[4:] if code != "CO-4"]
Row = tuple[str, str, str]  # work, measured, baseline

_LME4 = """
suppressMessages(library(lme4)); d <- read.csv(file("stdin"))
d$time <- ave(d$treated, d$cluster, FUN = cumsum)
for (extra in c("treated", "treated + (1 | cluster:period)", "factor(time) + (1 | cluster:period)")) {
  f <- as.formula(paste("cbind(events, n - events) ~ factor(period) + (1 | cluster) +", extra))
  fit <- function() suppressMessages(glmer(f, d, binomial, glmerControl(optimizer = "bobyqa")))
  cat(min(replicate(5, system.time(fit())[["elapsed"]])), "")
}
"""
_ALL_KERNELS = """
import swcrt
for example in ("tuberculosis", "continuous"):
    swcrt.analyze(swcrt.read_trial(f"data/simulated_{example}.csv"), ["SC-1", "MEM", "ADAPT"], permutations=0)
"""
_HEART_HEALTH = """
import sys, time, swcrt
trial = swcrt.read_trial(sys.argv[1], treated_values=[1, 2])
began = time.perf_counter()
swcrt.analyze(trial, contrast="odds_ratio", intervals=False)
seconds = time.perf_counter() - began
print(seconds, next(int(line.split()[1]) >> 10 for line in open("/proc/self/status") if "VmHWM" in line))
"""


def best(work: Callable[[], object], repeats: int = 5) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def each_assignment(trial: Trial, codes: Sequence[str]) -> float:
    """On one thread, within a batch of 999, with nothing prepared beforehand."""
    starts, methods = draw_assignments(trial, 999, 0).starts, as_methods(codes)

    def run() -> None:
        batch = Grid.of(trial, "odds_ratio").under(starts)
        for method in methods:
            method.estimate(batch)

    return best(run, 9) / len(starts)


def cvxpy_path(trial: Trial) -> None:
    """One SC estimate's matches, one problem each."""
    for i, j in np.argwhere(trial.treated & (~trial.treated).any(axis=0)):
        history = trial.values[:, : trial.starts[i]]
        v = cp.Variable(int((trial.starts > j).sum()), nonneg=True)
        gaps = history[trial.starts > j].T @ v - history[i]
        cp.Problem(cp.Minimize(cp.sum_squares(gaps)), [cp.sum(v) == 1]).solve(cp.CLARABEL)


@cache
def lme4_seconds(trial: Trial) -> list[float]:
    """For MEM, CPI and ETI."""
    if shutil.which("Rscript") is None:
        return [np.nan] * 3
    cells = cells_of(trial).astype({"treated": int}).to_csv(index=False)
    done = subprocess.run(["Rscript", "-e", _LME4], input=cells, capture_output=True, text=True, check=False)
    return [float(word) for word in done.stdout.split()] or [np.nan] * 3


def against(name: str, baseline: float, seconds: float) -> str:
    ratio = baseline / seconds
    return (
        f"{name} is not installed"
        if np.isnan(ratio)
        else f"{name}: {format_number(baseline, digits=2)} s, {ratio:,.{0 if ratio > 9 else 1}f} ×"
    )


def python(code: str, *arguments: str, **settings: str) -> tuple[float, str]:
    began = time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | settings, capture_output=True, text=True, check=True)
    return time.perf_counter() - began, done.stdout


def estimators(trial: Trial) -> Iterator[Row]:
    swcrt.analyze(trial, [*PAPER_METHODS, "ADAPT"], permutations=9)
    slow, lme4 = best(lambda: cvxpy_path(trial), 3), lme4_seconds(trial)
    for work, codes, name, baseline in (
        ("Nine design-based methods, one assignment", NINE, "cvxpy, SC alone", slow),
        ("SC, one assignment", ["SC-1", "SC-2"], "cvxpy", slow),
        ("One MEM refit", ["MEM"], "lme4", lme4[0]),
        ("One CPI refit", ["CPI"], "lme4", lme4[1]),
        ("ADAPT, one assignment", ["ADAPT"], "lme4, MEM", lme4[0]),
    ):
        seconds = each_assignment(trial, codes)
        yield work, f"{1e3 * seconds:.3f} ms", against(name, baseline, seconds)
    p_values, intervals = (
        best(lambda: swcrt.analyze(trial, contrast="odds_ratio", intervals=False)),
        best(lambda: swcrt.analyze(trial, contrast="odds_ratio"), 3),
    )
    yield (
        "All methods, 999 permutations, p-values",
        f"{p_values:.2f} s",
        against("999 × (cvxpy + lme4)", 999 * (slow + sum(lme4[:2])), p_values),
    )
    yield "The same with all intervals", f"{intervals:.1f} s", f"{intervals / p_values:.0f} × the p-values"

    if (path := SHARED / "trials" / "heart_health_now.xlsx").exists():
        seconds, megabytes = map(float, python(_HEART_HEALTH, str(path))[1].split())
        large = swcrt.read_trial(path, treated_values=[1, 2])
        compared = against("999 × cvxpy", 999 * best(lambda: cvxpy_path(_filled(large)), 1), seconds)
        yield (
            "Heart Health Now, all methods, p-values",
            f"{seconds:.1f} s, {megabytes:.0f} MB",
            compared,
        )


def robust(trial: Trial) -> Iterator[Row]:
    analyse = partial(swcrt.analyze, contrast="odds_ratio", permutations=0)
    _, cpi, eti = lme4_seconds(trial)
    for work, job, name, baseline in (
        ("ENS with its jackknife interval", lambda: analyse(trial, ["ENS"]).jackknife, "lme4, CPI", cpi),
        ("ETI with its interval", lambda: analyse(trial, ["ETI"]).table, "lme4, ETI", eti),
        ("GEE with its interval", lambda: analyse(trial, ["GEE"]).table, "lme4, CPI", cpi),
        ("The check for bias, ENS", lambda: analyse(trial, ["ENS"]).bias_of("ENS"), "lme4, CPI", cpi),
        ("The three checks", lambda: analyse(trial, ["NPWP"]).checks, "lme4, CPI", cpi),
    ):
        seconds = best(job, 9)
        yield work, f"{1e3 * seconds:.0f} ms", against(name, baseline, seconds)
    if (path := SHARED / "trials" / "heart_health_now.xlsx").exists():
        large = swcrt.read_trial(path, treated_values=[1, 2])
        for code in ("ETI", "GEE"):
            seconds = best(partial(analyse, large, [code]), 3)
            yield f"Heart Health Now, {code}", f"{seconds:.2f} s", against("lme4, ETI at 14 × 8", eti, seconds)
    scenario = swcrt.Scenario(clusters=14, per_step=2).on_scale("binary", "odds_ratio")
    seconds = best(lambda: swcrt.simulate(scenario, ["ETI"]), 1)
    yield "1,000 simulated trials of ETI", f"{seconds:.1f} s", against("1,000 × lme4", 1000 * eti, seconds)


def studentized(trial: Trial) -> Iterator[Row]:
    for work, intervals in (("p-value", False), ("interval", True)):
        analyse = partial(swcrt.analyze, trial, ["ENS"], contrast="odds_ratio", intervals=intervals)
        plain, seconds = best(analyse), best(partial(analyse, inference="studentized"))
        yield f"ENS's studentized {work}", f"{seconds:.2f} s", f"{seconds / plain:.0f} × the paper's test"


def adjusting() -> Iterator[Row]:
    """Beyond reading: binary outcomes, which are the slowest, with 10 covariates and 110 cells."""
    rng = np.random.default_rng(0)
    trial = swcrt.Scenario(clusters=10).draw()
    for rows in (200_000, 2_000_000):
        x = rng.normal(size=(10, rows))
        outcomes = 1.0 * (0.3 * x.sum(axis=0) > rng.logistic(size=rows))
        people = People(
            rng.integers(0, trial.values.size, rows), outcomes, covariates=dict(zip("abcdefghij", x, strict=True))
        )
        seconds, plain = best(partial(with_people, trial, people), 2), best(partial(np.linalg.lstsq, x.T, outcomes), 3)
        tracemalloc.start()
        with_people(trial, people)
        megabytes = tracemalloc.get_traced_memory()[1] >> 20
        tracemalloc.stop()
        compared = f"{seconds / plain:.0f} × least squares on the covariates"
        yield f"Adjust for {rows:,} people", f"{seconds:.1f} s, {megabytes} MB", compared


def _filled(trial: Trial) -> Trial:
    """The baseline has no rule for absent cells."""
    return Trial(
        trial.clusters, trial.periods, np.minimum(trial.starts, 5), "continuous", np.nan_to_num(trial.values, nan=0.5)
    )


def start_up() -> Iterator[Row]:
    pandas, package = (min(python(f"import {name}")[0] for _ in range(5)) for name in ("pandas", "swcrt"))
    yield "Start Python and import swcrt", f"{package:.2f} s", f"{package / pandas:.1f} × importing pandas"
    with tempfile.TemporaryDirectory() as cache:
        first, later = (python(_ALL_KERNELS, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    yield "A process that compiles every kernel", f"{first:.0f} s", f"{first / pandas:.0f} × importing pandas"
    yield "A later one", f"{later:.1f} s", f"{later / pandas:.0f} × importing pandas"


def reading() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for rows in (10**6, 2 * 10**6):
        cluster, period = rng.integers(0, 200, rows), rng.integers(1, 12, rows)
        columns = {"cluster": cluster, "period": period, "treated": 1 * (period > cluster % 10 + 1)}
        text = pd.DataFrame(columns | {"outcome": rng.normal(size=rows)}).to_csv(index=False).encode()
        ours, theirs = (best(lambda: read(io.BytesIO(text)), 2) for read in (swcrt.read_trial, pd.read_csv))  # noqa: B023
        yield (
            f"Read a CSV of {rows:,} distinct measurements",
            f"{ours:.1f} s",
            f"{ours / theirs:.0f} × pandas.read_csv",
        )


def simulations() -> Iterator[Row]:
    scenario = swcrt.Scenario.paper(1, 3, -0.1)
    one = best(lambda: cvxpy_path(scenario.draw()), 3)
    for work, methods in (
        ("design-based methods", PAPER_METHODS[4:]),
        ("with MEM and CPI", PAPER_METHODS),
    ):
        seconds = best(lambda: swcrt.simulate(scenario, methods), 1)  # noqa: B023
        yield (
            f"1,000 trials, 499 permutations, {work}",
            f"{seconds:.1f} s",
            against("998,000 × cvxpy", 998_000 * one, seconds),
        )


def pages() -> Iterator[Row]:
    with serve() as server, closing(Client(server)) as client:
        client.open("Results", "example=tuberculosis&methods=SC-2,MEM,ADAPT&run=1")
        time.sleep(8)  # for the last kernel to load
        home, design = (min(client.open(page) for _ in range(3)) for page in ("", "Design"))
        client.open("Methods")
        methods = max(client.set("Cluster", string_value=name) for name in "123456")
        client.open("What_if")
        # No value is used twice, so that nothing comes from the shared store.
        moves = [("How far the trends differ", spread) for spread in (0, 0.25, 0.5, 0.75, 1.25, 1.5, 1.75, 2)]
        moves += [("Effect (percentage points)", effect) for effect in (-20, -15, -5, 5)]
        moves += [("Periods for the effect to build up", onset) for onset in (1, 2, 3)]
        sliders = [client.set(label, double_array_value={"data": [value]}) for label, value in moves]
        larger = client.set("Clusters", double_array_value={"data": [14]})
        client.open("What_if")
        client.choose("View", "Study")
        first = client.press("Run", until=lambda client: client.charts > 0)
        with closing(Client(server)) as other:
            client.close()
            whole = other.open("What_if", "run=1&seed=1")
    for work, seconds in (
        ("Redraw Design", design),
        ("Redraw Methods, with both parts of ENS", methods),
        ("What if: a slider, the median of 15 moves", float(np.median(sliders))),
        ("What if: the slowest of those", max(sliders)),
        ("What if: the slider to 14 clusters", larger),
        ("What if: first results", first),
        ("What if: the default run", whole),
    ):
        yield work, f"{seconds:.2f} s", f"{seconds / home:.0f} × the home page"


if __name__ == "__main__":
    public = SHARED / "trials" / "xpert_synthetic.csv"
    benchmark = swcrt.read_trial(public) if public.exists() else load_example("tuberculosis").trial
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "estimators": partial(estimators, benchmark),
        "robust": partial(robust, benchmark),
        "studentized": partial(studentized, benchmark),
        **{part.__name__: part for part in (adjusting, start_up, reading, simulations, pages)},
    }
    found = [row for name in sys.argv[1:] or parts for row in parts[name]()]
    print_markdown("Speed", pd.DataFrame(found, columns=["Work", "Measured", "Baseline"]))
