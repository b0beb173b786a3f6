"""The answer, its conclusion and how firm that is, and the table of methods, redrawn as they fill in."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.caps import check_jackknife
from pages.ui.display import bullets, plain, show_chart
from pages.ui.live import drive
from pages.ui.results.view import View
from pages.ui.sharing import join, picture
from swcrt.analysis.checks.messages import correlations_in_words, flags_and_the_rest
from swcrt.analysis.firmness import Firmness
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names, capitalised
from swcrt.core.errors import DataError
from swcrt.core.notes import Kind
from swcrt.core.wording import counted
from swcrt.examples import EXAMPLES, example_of
from swcrt.reporting import prose
from swcrt.reporting.charts import results as charts
from swcrt.reporting.charts.strips import forest_strips
from swcrt.reporting.conclusion import HOW_FIRM, Conclusion, unanswered_cautions
from swcrt.reporting.tables import readable_table


def _show_estimates(result: Result, truth: float | None, place: Any) -> None:
    axis, strips = forest_strips(result, truth)
    table = readable_table(result).map(plain).rename(columns=plain)
    table[f"![]({axis})"] = [f"![]({strip})" for strip in strips]
    with place.container(gap="xxsmall"):
        st.table(table, hide_index=True, border="horizontal")
        if truth is not None:
            effect = plain(result.units.with_unit(truth))
            st.caption(f"The green line is the true effect, {effect}, on average over the treated cells.")


def _show_the_rest(result: Result) -> None:
    """All that the first screen leaves out, with warnings apart from bookkeeping."""
    flags, passed = flags_and_the_rest(result.checks)
    warnings = [*prose.notes_of(result, Kind.DOUBT, Kind.CAUTION), *flags]
    sections = {
        "Cautions": warnings,
        "Other checks": [f"{passed} {correlations_in_words(result.grid)}"],
        "Rules that were applied": prose.notes_of(result, Kind.REMARK),
        "How the data were read": prose.notes_of(result, Kind.BOOKKEEPING),
    }
    title = "All checks and notes"
    if warnings:
        title += f" ({counted(len(warnings), 'caution')})"
    with st.expander(title):
        for heading, lines in sections.items():
            if any(line.strip() for line in lines):
                st.markdown(f"**{heading}**\n\n{bullets(lines)}")


class Answer:
    """It lays out its places when made. The first permuted method's histogram stays beside the headline."""

    def __init__(self, view: View) -> None:
        self._view, self._drawn = view, dict[str, object]()
        run = view.run
        words, beside = st.columns([5, 2], gap="large")
        self._headline, self._caution, self._conclusion = (words.empty() for _ in range(3))
        self._firmness, self._particulars = words.container(key="firmness").empty(), words.empty()
        if example := example_of(run.dataset):
            st.caption(f"**About this example.** {plain(EXAMPLES[example].lesson)}")
        self._table = st.container(key="estimates").empty()
        self._rest, self.under_table = st.empty(), st.container(horizontal=True)

        permuted = [method for method in run.settings.methods if method.permutes]
        self._permuted = [method.name for method in permuted] if run.tested else []
        if self._permuted and permuted[0] is not run.settings.methods[0]:
            beside.caption(f"The primary method is not shuffled. This is the test of {plain(permuted[0].name)}.")
        self._histograms = {name: beside.empty() for name in self._permuted[:1]}
        if permuted and not run.tested:
            beside.info("These are the estimates. Press **Run** for their permutation tests and intervals.")

    def place_other_histograms(self) -> None:
        with st.container(horizontal=True, gap="medium"):
            self._histograms |= {name: st.container(width=230).empty() for name in self._permuted[1:]}

    def _changed(self, part: str, content: object) -> bool:
        before, self._drawn[part] = self._drawn.get(part), content
        return before != content

    def _chart(self, about: str, content: object, make: Callable[[], Any], place: Any) -> None:
        """Building a chart costs more than a batch of permutations, so each is kept until its content changes."""
        if not self._changed(about, content):
            return
        run, key = self._view.run, (self._view.outcome, about)
        if key not in run.charts or run.charts[key][0] != content:
            # A user's names for things are their own, even in an example.
            shared = run.public_key(about, content) if self._view.names == Names() else None
            run.charts[key] = (content, picture(shared, make))
        show_chart(run.charts[key][1], about, place)

    def draw(self) -> None:
        if self._view.problem:  # It has only now come to light, and the next run of the page shows it.
            st.rerun()
        result = self._view.result
        if self._changed("table", (result.table.to_numpy().tobytes(), result.permuted.size)):
            adjustment = prose.adjustment(result.grid.trial, result.settings.contrast)
            self._headline.markdown(f"**{plain(prose.headline(result))}** {plain(adjustment)}")
            _show_estimates(result, self._view.true_effect, self._table)
        for name, count in result.tests["assignments"].items():
            if name in self._histograms:
                content = (count, len(result.assignments), result.units)
                histogram = partial(charts.histogram, result, name, result.units)
                self._chart(f"Permuted estimates of {name}", content, histogram, self._histograms[name])
        with self._view.run.switch.baton:  # The first of a class to come makes the checks, and the rest find them made.
            self._draw_words(result)

    def _draw_words(self, result: Result) -> None:
        primary = result.methods[0]
        if primary.has_estimate and self._changed("particulars", True):
            self._particulars.caption(plain(prose.beside_the_answer(result)))
        if not self._changed("notes", (result.notes, result.table["estimate"].isna().tolist(), result.complete)):
            return
        if cautions := unanswered_cautions(result):
            self._caution.warning(bullets(cautions[:1]), icon=":material/flag:")
        else:
            self._caution.empty()
        with self._rest.container():
            _show_the_rest(result)

    def conclude(self) -> None:
        """The checks of firmness come last, so that they never delay the primary answer."""
        run, secondary = self._view.run, self._view.secondary
        result, primary = secondary.result, secondary.result.methods[0].method
        if not run.done or (primary.permutes and not run.tested) or secondary.firmness is None:
            return
        try:
            check_jackknife(result.grid.trial, [primary])
        except DataError as error:
            self._firmness.caption(f"How firm this is cannot be checked here. {bullets(error.problems)}")
            return
        key, own = run.public_key("firmness"), secondary.firmness
        if run.met_a_crowd and key is None and not own.done:
            about = "This takes several times as long as the answer did, so in a class it waits to be asked for."
            self._firmness.button(HOW_FIRM, on_click=setattr, args=(run, "met_a_crowd", False), help=about)
            return
        firmness, switch = own, run.switch
        if key is not None and not own.done:
            firmness, switch = join(key, lambda: Firmness(run.analysis.result))
        switch.on = True  # Stop may have come just as the run finished.
        drive(firmness, switch, self._firmness, lambda: "Checking how firm this is.", comes_last=True)
        if firmness.done:
            secondary.firmness = firmness  # A report would take it further without the baton, so it gets it finished.
            self._show_conclusion(Conclusion.of(result, firmness))

    def _show_conclusion(self, conclusion: Conclusion) -> None:
        self._conclusion.markdown(plain(conclusion.sentence))
        lines = [f"**{HOW_FIRM}**"]
        for row in conclusion.rows:
            verdict = f":{'green' if row.agrees else 'orange'}-badge[{row.verdict}]"
            lines.append(f"- {verdict} {plain(capitalised(row.condition))}: :gray[{plain(row.figure)}.]")
        self._firmness.markdown("\n".join(lines))
