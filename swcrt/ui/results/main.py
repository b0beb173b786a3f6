"""The main results, and the buttons that run, stop and extend them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from swcrt.charts import results as charts
from swcrt.charts.style import to_spec
from swcrt.reporting.prose import headline
from swcrt.reporting.tables import readable_table, units_of
from swcrt.result import Result
from swcrt.ui.caps import check_permutations
from swcrt.ui.display import bullets, plain, show_chart, show_table
from swcrt.ui.frame import PREPARING
from swcrt.ui.live import drive
from swcrt.ui.state import Run, Workspace
from swcrt.ui.widgets import guarded

_FEWEST_MORE = 1000


def show_buttons(workspace: Workspace, run: Run) -> None:
    more = max(_FEWEST_MORE, run.settings.permutations + 1)

    def add_more() -> None:
        settings = replace(run.settings, permutations=run.settings.permutations + more)
        check_permutations(settings.permutations)
        with run.switch.lock:
            run.analysis.add_permutations(more)
        workspace.settings = run.settings = settings
        run.switch.on, run.further = True, {}

    if not run.tested:
        st.button("Run", type="primary", icon=":material/play_arrow:", on_click=guarded(workspace.start))
        return
    if not run.analysis.done:
        run.switch.show_button()
    exact = run.analysis.result.assignments.exact
    about = "Every possible assignment is already used." if exact else f"Carries on with {more:,} more."
    st.button("Add more permutations", icon=":material/add:", disabled=exact, help=about, on_click=guarded(add_more))


class _View:
    """Places that are redrawn as the results fill in."""

    def __init__(self, run: Run) -> None:
        self.run, self.drawn = run, dict[str, object]()
        self.sentence, self.table = st.empty(), st.empty()
        forest, histograms = st.columns([2, 3], gap="large")
        self.forest, self.notes = forest.empty(), st.empty()
        self.caption = histograms.empty()
        with histograms.container(horizontal=True, gap="medium"):
            names = [method.name for method in run.settings.methods if run.tested and method.inference == "permutation"]
            self.histograms = {name: st.container(width=200).empty() for name in names}

    def changed(self, part: str, content: object) -> bool:
        before, self.drawn[part] = self.drawn.get(part), content
        return before != content

    def chart(self, part: str, content: object, make: Callable[[], Any], about: str, place: Any) -> None:
        """Building a chart costs more than a batch of permutations, so each is kept until its content changes."""
        if self.changed(part, content):
            if self.run.charts.get(part, (None,))[0] != content:
                self.run.charts[part] = (content, to_spec(make()))
            show_chart(self.run.charts[part][1], about, place)

    def draw(self) -> None:
        result = self.run.analysis.result
        units = units_of(result)
        if self.changed("table", (result.table.to_numpy().tobytes(), len(result.notes), result.permuted.size)):
            self.sentence.markdown(f"**{plain(headline(result))}**")
            show_table(readable_table(result), self.table)
            self.notes.markdown(f"**Notes**\n\n{bullets(result.notes)}" if result.notes else "")
        limits = result.table.iloc[:, :4].to_numpy().tobytes()
        self.chart(
            "forest", limits, partial(charts.forest, result, units), "Each method's estimate and interval", self.forest
        )
        self.caption.caption(
            "If the intervention did nothing, any order of crossover was as likely as the real one. Each histogram "
            "shows the estimates under shuffled orders. The coloured share, at least as extreme as the observed "
            "estimate, is the p-value; ± is its Monte Carlo error."
            if self.run.tested
            else "These are the estimates. Press **Run** for their permutation tests and intervals."
        )
        for name, count in result.tests["assignments"].items():
            make, content = partial(charts.histogram, result, name, units), (count, len(result.assignments))
            self.chart(f"histogram {name}", content, make, f"Permuted estimates of {name}", self.histograms[name])


def _stage(result: Result) -> str:
    permuted = [found for found in result.methods if found.assessment is not None and found.permuted.size]
    if permuted and (done := min(found.permuted.size for found in permuted)) < len(result.assignments):
        return f"Shuffling: {done:,} of {len(result.assignments):,}."
    if any(found.assessment is None for found in result.methods):
        return PREPARING
    return "Finding the intervals." if permuted else "Shuffling."


def show_results(run: Run) -> None:
    """Returns once there is nothing left to do, or the user has stopped."""
    status = st.empty()
    view = _View(run)
    if run.switch.on and not run.analysis.done:
        drive(run.analysis, run.switch, status, lambda: _stage(run.analysis.result), view.draw)
        if run.tested:
            st.rerun()  # the buttons change
    if not run.analysis.done:
        status.warning("Stopped. These results are unfinished: press Continue to complete them.")
    view.draw()
