"""The tab of permutations: every histogram, and one shuffle at a time."""

import streamlit as st

from pages.ui.display import show_chart
from pages.ui.results.answer import Answer
from pages.ui.results.running import show_more_button
from pages.ui.results.view import View
from pages.ui.widgets import look
from swcrt.analysis.result import Result
from swcrt.reporting.charts import design, results


def _show_shuffle(result: Result, name: str, presses: int) -> None:
    permuted, units, grid = result.permuted[name].dropna(), result.units, result.grid
    if permuted.empty:
        return
    number, observed = permuted.index[(presses - 1) % len(permuted)], result.table.loc[name, "estimate"]
    extreme = result.test.margins(observed, permuted[[number]].to_numpy())[0] >= 0
    verdict = "**at least as extreme**, so it counts" if extreme else "less extreme, so it does not count"
    st.write(
        f"Shuffle {number + 1:,} gives {units.format(permuted[number])}, against the observed "
        f"{units.format(observed)}. It is {verdict} towards the p-value."
    )
    real, shuffled, landing = st.columns(3)
    for place, title, starts in (
        (real, "The real order", None),
        (shuffled, "The shuffled order", result.assignments.starts[number]),
    ):
        place.caption(title)
        wedge = design.wedge(grid.trial, grid.lag, grid.anticipation, height=200, starts=starts, names=units.names)
        show_chart(wedge, title, place)
    show_chart(results.histogram(result, name, units, permuted[number]), "Where this shuffle lands", landing)


def show_permutations(view: View, answer: Answer) -> None:
    run = view.run
    if not run.settings.permutes:
        st.caption("None of the chosen methods is tested by permutation, so these results are complete.")
        return
    st.caption(
        "If the intervention did nothing, any order of crossover was as likely as the real one. Each histogram shows "
        "the estimates under shuffled orders. The coloured share, at least as extreme as the observed estimate, is "
        "the p-value; ± is its Monte Carlo error. Methods with another kind of test are not shuffled."
    )
    answer.place_other_histograms()
    result = view.result
    if run.tested:
        show_more_button(view.workspace, run)
    if not (tested := result.tests.index.tolist()):
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = look(st.selectbox, "Method to follow", tested[0], key="followed", options=tested, width=220)
        about = "Keep every outcome where it is, deal the start periods out again, and estimate the effect afresh."
        if st.button("Shuffle once", icon=":material/shuffle:", help=about):
            run.shuffles += 1
    if run.shuffles:
        _show_shuffle(result, name, run.shuffles)
