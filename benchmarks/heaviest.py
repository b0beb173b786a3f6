"""Requests at the caps of a shared host. Each starts its work on a client, and returns while that is running."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from urllib.parse import urlencode

import swcrt
from benchmarks.client import Client
from pages.ui.caps import CAPS
from pages.ui.state.document import first_document
from pages.ui.state.workspace import Workspace
from pages.ui.what_if.comparing.plan import Plan
from pages.ui.what_if.comparing.state import WhatIf
from swcrt.analysis.cost import seconds_to_test
from swcrt.analysis.methods import as_methods
from swcrt.analysis.registry import PAPER_METHODS
from swcrt.analysis.settings import Settings
from swcrt.core.trial import Trial
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, save

UPLOADER = "A spreadsheet"
_SECONDS = CAPS["SWCRT_MAX_SECONDS"][0]

# Plans are made here outside any page, of which Streamlit would warn each time.
logging.getLogger("streamlit.runtime.scriptrunner_utils.script_run_context").disabled = True


def _is_working(client: Client) -> bool:
    return client.is_working


def _study(client: Client, scenario: swcrt.Scenario, methods: tuple[str, ...], permutations: int) -> None:
    plan = Plan(scenario, Settings(as_methods(methods), permutations=permutations, lag=0), trials=2)
    what_if = WhatIf(Workspace(replace(first_document(), plan=plan)))
    what_if.start_study()
    assert what_if.study is not None
    _open_what_if(client, plan, sum(part.expected_seconds for part in what_if.study.distinct))
    client.choose("View", "Study")
    client.press("Run", _is_working)


def _curve(client: Client) -> None:
    plan = Plan(settings=Settings(as_methods(PAPER_METHODS), permutations=999, lag=0), trials=2)
    what_if = WhatIf(Workspace(replace(first_document(), plan=plan)))
    what_if.start_curve("clusters")
    _open_what_if(client, plan, sum(part.expected_seconds for part in what_if.curves["clusters"].distinct))
    client.choose("View", "Power curves")
    client.press("Run", _is_working)


def _open_what_if(client: Client, plan: Plan, seconds: float) -> None:
    """With as many trials as the caps allow, given the seconds that its own take."""
    trials = min(int(plan.trials * _SECONDS / seconds), CAPS["SWCRT_MAX_TRIALS"][0])
    # The first view would analyse one such trial, which a visitor need not wait for.
    query = urlencode(replace(plan, trials=trials).to_query())
    client.open("What_if", query, until=lambda client: client.has_widget("View"))


def _most_permutations(trial: Trial, analyses: list[Settings]) -> int:
    fixed, with_one = (sum(seconds_to_test(s.methods, trial.observed, n, True) for s in analyses) for n in (0, 1))
    return min(int((_SECONDS - fixed) / (with_one - fixed)), CAPS["SWCRT_MAX_PERMUTATIONS"][0])


def _upload(client: Client, trial: Trial, settings: Settings, extras: frozenset[str] = frozenset()) -> None:
    client.open("Data")
    client.upload(UPLOADER, "trial.json", save(Saved(Dataset.of(trial, "Large"), settings, extras)).encode())


def _analysis(client: Client, clusters: int, per_step: int) -> None:
    trial, settings = swcrt.Scenario(clusters=clusters, per_step=per_step).draw(), Settings(as_methods(PAPER_METHODS))
    _upload(client, trial, replace(settings, permutations=_most_permutations(trial, [settings])))
    # The page would finish only with the primary method's jackknife, which a visitor need not wait for.
    client.open("Results", until=lambda client: client.has_widget("Run"))
    client.press("Run", _is_working)


def _jackknife(client: Client) -> None:
    trial = swcrt.Scenario(clusters=1000, per_step=112).draw()
    _upload(client, trial, Settings(as_methods(swcrt.Method("ENS", inference="jackknife"))))
    client.open("Results", until=_is_working)  # With nothing to permute, it starts by itself.


def _sizing(client: Client) -> None:
    client.open("What_if", "use=size&vary=power&clusters=40&per_step=2&effect=-0.01&trials=2000", _is_working)


def _by_time(client: Client) -> None:
    trial, extras = swcrt.Scenario(clusters=490, per_step=26).draw(), frozenset({"by_time"})
    curves = SecondaryAnalyses(swcrt.analyze(trial, ["NPWP"], permutations=0)).curve_settings(extras)
    settings = Settings(as_methods(("NPWP",)), permutations=_most_permutations(trial, list(curves.values())))
    _upload(client, trial, settings, extras)
    client.open("Results")
    client.press("Run")
    client.set("Tabs", _is_working, string_value="Why the methods differ")


_WIDEST = swcrt.Scenario(clusters=49, effect=-0.1)
HEAVIEST: dict[str, Callable[[Client], None]] = {
    "A study of 49 × 50, the paper's methods, 999 permutations": partial(
        _study, scenario=_WIDEST, methods=PAPER_METHODS, permutations=999
    ),
    "A study of 49 × 50 by ETI, CPI-r and GEE": partial(
        _study, scenario=_WIDEST, methods=("ETI", "CPI-r", "GEE"), permutations=0
    ),
    "A power curve, the paper's methods, 999 permutations": _curve,
    "An analysis of 1,000 × 10, the paper's methods": partial(_analysis, clusters=1000, per_step=112),
    "An analysis of 99 × 100, the paper's methods": partial(_analysis, clusters=99, per_step=1),
    "The jackknife of ENS, 1,000 × 10": _jackknife,
    "The power of a plan, 40 × 21 by ENS": _sizing,
    "The effect by time, 490 × 20": _by_time,
}
