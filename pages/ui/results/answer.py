"""The answer, its checks and its permutations, redrawn as they fill in."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.compiling import WhenCompiled
from pages.ui.display import bullets, plain, show_chart
from pages.ui.frame import PREPARING
from pages.ui.live import drive
from pages.ui.state import Run
from swcrt.analysis.checks.messages import correlations_in_words, flags_and_the_rest
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names
from swcrt.core.notes import Kind
from swcrt.reporting import prose
from swcrt.reporting.charts import results as charts
from swcrt.reporting.charts.strips import forest_strips
from swcrt.reporting.charts.style import to_spec
from swcrt.reporting.tables import readable_table

# On a phone, the description and the kind of test make way for the numbers and the plot.
_TABLE_STYLE = """<style>
.st-key-estimates :is(td, th) { vertical-align: middle !important; }
.st-key-estimates :is(td, th):last-child { width: 300px; padding: 0 !important; }
.st-key-estimates th:nth-child(3) { width: 10.5rem; }
.st-key-estimates th:last-child { vertical-align: bottom !important; }
.st-key-estimates img { display: block; width: 100% !important; height: 32px; object-fit: fill !important;
  max-height: none !important; }
@media (max-width: 760px) {
  .st-key-estimates :is(td, th):is(:nth-child(2), :nth-last-child(2)) { display: none; }
  .st-key-estimates :is(td, th) { padding: 0.25rem 0.2rem !important; min-width: 0 !important; }
  .st-key-estimates :is(td, th) p { font-size: 0.75rem !important; white-space: normal; word-break: normal; }
  .st-key-estimates :is(td, th):last-child { width: 24%; }
  .st-key-estimates th:last-child img { visibility: hidden; }
}
</style>"""


def _show_estimates(result: Result, place: Any) -> None:
    axis, strips = forest_strips(result)
    table = readable_table(result).map(plain).rename(columns=plain)
    table[f"![]({axis})"] = [f"![]({strip})" for strip in strips]
    place.table(table, hide_index=True, border="horizontal")


def _show_checks(result: Result) -> None:
    flags, rest = flags_and_the_rest(result.checks)
    if flags:
        st.warning(bullets(flags), icon=":material/flag:")
    st.caption(plain(f"{rest} {correlations_in_words(result.grid)}"))


def _stage(result: Result) -> str:
    permuted = [found for found in result.methods if found.assessment is not None and found.permuted.size]
    if permuted and (done := min(found.permuted.size for found in permuted)) < len(result.assignments):
        return f"Shuffling: {done:,} of {len(result.assignments):,}."
    if any(found.assessment is None for found in result.methods):
        return PREPARING
    return "Finding the intervals." if permuted else "Shuffling."


class Answer:
    """It lays out its places when made. The first permuted method's histogram stays beside the headline."""

    def __init__(self, run: Run, names: Names) -> None:
        self._run, self._names, self._drawn = run, names, dict[str, object]()
        st.html(_TABLE_STYLE)
        self._status = st.empty()
        words, picture = st.columns([5, 2], gap="large")
        self._headline, self.under_headline, self._checks = (words.empty() for _ in range(3))
        self._table = st.container(key="estimates").empty()
        self.under_table, self._notes = st.container(horizontal=True), st.empty()
        permuted = [method.name for method in run.settings.methods if method.inference == "permutation"]
        self._permuted = permuted if run.tested else []
        if self._permuted and run.settings.methods[0].name != permuted[0]:
            picture.caption(f"The primary method is not shuffled. This is {plain(permuted[0])}'s test.")
        self._histograms = {name: picture.empty() for name in self._permuted[:1]}
        if permuted and not run.tested:
            picture.info("These are the estimates. Press **Run** for their permutation tests and intervals.")

    @property
    def result(self) -> Result:
        return replace(self._run.analysis.result, names=self._names)

    def place_other_histograms(self) -> None:
        with st.container(horizontal=True, gap="medium"):
            self._histograms |= {name: st.container(width=230).empty() for name in self._permuted[1:]}

    def _changed(self, part: str, content: object) -> bool:
        before, self._drawn[part] = self._drawn.get(part), content
        return before != content

    def _chart(self, about: str, content: object, make: Callable[[], Any], place: Any) -> None:
        """Building a chart costs more than a batch of permutations, so each is kept until its content changes."""
        if self._changed(about, content):
            if self._run.charts.get(about, (None,))[0] != content:
                self._run.charts[about] = (content, to_spec(make()))
            show_chart(self._run.charts[about][1], about, place)

    def draw(self) -> None:
        result = self.result
        if self._changed("table", (result.table.to_numpy().tobytes(), len(result.notes), result.permuted.size)):
            adjustment = prose.adjustment(result.grid.trial, result.settings.contrast)
            self._headline.markdown(f"**{plain(prose.headline(result))}** {plain(adjustment)}")
            _show_estimates(result, self._table)
            notes = prose.notes_of(result, Kind.CAUTION, Kind.REMARK, Kind.BOOKKEEPING)
            self._notes.markdown(f"**Notes**\n\n{bullets(notes)}" if notes else "")
        for name, count in result.tests["assignments"].items():
            if name in self._histograms:
                self._chart(
                    f"Permuted estimates of {name}",
                    (count, len(result.assignments)),
                    partial(charts.histogram, result, name, result.units),
                    self._histograms[name],
                )
        if self._changed("checks", result.table["estimate"].isna().tolist()):
            with self._checks.container():
                _show_checks(result)

    def finish(self, tab_waits: bool) -> None:
        """Returns once there is nothing left to do, or the user has stopped. The open tab may wait for estimates."""
        run = self._run
        if run.switch.on and not run.analysis.done:
            drive(WhenCompiled(run.analysis), run.switch, self._status, lambda: _stage(run.analysis.result), self.draw)
            if run.tested or tab_waits:
                st.rerun()  # the buttons and the tabs change
        if not run.analysis.done:
            self._status.warning("Stopped. These results are unfinished: press Continue to complete them.")
        self.draw()
