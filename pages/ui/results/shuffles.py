"""The permutation test, to watch: the starts move over the outcomes, and each shuffle drops into the histogram."""

from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st

from pages.ui.results.answer import Answer
from pages.ui.results.running import show_more_button
from pages.ui.results.view import View
from pages.ui.widgets import look
from swcrt.analysis.result import Result
from swcrt.reporting.charts.results import binned
from swcrt.reporting.charts.style import CONTROL, FAMILIES, NEUTRAL, TREATED, effect_ticks

_HTML, _SCRIPT = (Path(__file__).with_suffix(ending).read_text(encoding="utf-8") for ending in (".html", ".js"))
# What is sent to a browser.
_MOST_SHUFFLES, _MOST_STARTS = 999, 30_000


def to_play(result: Result, name: str) -> dict[str, Any]:
    """The first shuffles of the real test. Places along the histogram's axis run from 0 to 1."""
    trial, units = result.grid.trial, result.units
    found = next(found for found in result.methods if found.method.name == name)
    edges, bins, is_extreme = binned(result, found)
    ends, order = edges[[0, -1]], np.lexsort((trial.starts, trial.stratum_codes))
    ticks = np.array(effect_ticks(units, units.shown(ends).tolist(), 4))
    places = np.interp(np.log(ticks) if units.is_ratio else ticks / units.cell_scale, ends, [0, 1])
    shuffles = [
        {
            "starts": result.assignments.starts[k, order].tolist(),
            "text": units.format(estimate),
            "bin": None if np.isnan(estimate) else int(bins[k]),
            "is_extreme": bool(is_extreme[k]),
        }
        for k, estimate in enumerate(found.permuted[: min(_MOST_SHUFFLES, _MOST_STARTS // order.size)])
    ]
    outcomes = units.cell_scale * trial.values[order]
    return {
        "clusters": [trial.clusters[i] for i in order],
        "periods": trial.periods,
        "outcomes": [[units.format_cell(value).removesuffix(".0") for value in row] for row in outcomes],
        "starts": trial.starts[order].tolist(),
        "estimate": units.format(found.estimate),
        "observed": float(np.interp(found.estimate, ends, [0, 1])),
        "edges": np.interp(edges, ends, [0, 1]).tolist(),
        "ticks": [(place, f"{tick:g}".replace("-", "−")) for place, tick in zip(places, ticks, strict=True)],
        "title": units.title,
        "colours": {"control": CONTROL, "treated": TREATED, "usual": NEUTRAL, "extreme": FAMILIES[found.method.family]},
        "shuffles": shuffles,
    }


def show_player(view: View, place_for_switch: Any) -> None:
    result, place = view.result, st.container()
    if not (view.run.done and (tested := result.tests.index.tolist())):
        return
    if not look(place_for_switch.toggle, "Watch the shuffles", False, key="watch"):
        return
    with place.container(border=True):
        name = tested[0]
        if len(tested) > 1:
            name = look(st.selectbox, "Method to follow", name, key="followed", options=tested, width=220)
        # Declared each time, since a declaration lasts only as long as the server that was running.
        st.components.v2.component("swcrt_shuffles", html=_HTML, js=_SCRIPT)(key="player", data=to_play(result, name))
        test = result.tests.loc[name]
        st.caption(
            "Orange is treated and blue is control. If the intervention did nothing, the outcomes would be the same "
            f"under any order. In the whole test, {test['as_extreme']:,} of {test['assignments']:,} orders are as "
            f"extreme{'' if test['exact'] else ', and the real one counts as one more'}."
        )


def show_permutations(view: View, answer: Answer) -> None:
    if not view.run.settings.permutes:
        st.caption("None of the chosen methods is tested by permutation, so these results are complete.")
        return
    st.caption(
        "The estimates under shuffled orders. The coloured share, at least as extreme as the observed estimate, is "
        "the p-value; ± is its Monte Carlo error."
    )
    answer.place_other_histograms()
    if view.run.tested:
        show_more_button(view.workspace, view.run)
