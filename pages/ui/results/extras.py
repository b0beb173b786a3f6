"""The tabs that look secondary: the effect over time with why the methods differ, and diagnostics."""

from collections.abc import Iterable

import streamlit as st

from pages.ui.caps import check_by_time, check_jackknife
from pages.ui.display import bullets, plain, show_chart, show_table
from pages.ui.frame import wait_for
from pages.ui.live import Together, drive
from pages.ui.results.view import View
from pages.ui.widgets import control
from swcrt.analysis.disagreement import disagreement
from swcrt.analysis.methods import Method
from swcrt.core.errors import DataError
from swcrt.reporting import prose, tables
from swcrt.reporting.charts import results
from swcrt.reporting.content import diagnostics_section
from swcrt.reporting.documents import Block, Heading, Paragraph, Table
from swcrt.reporting.secondary import SecondaryAnalyses


def _wanted(view: View, extra: str, label: str) -> bool:
    """Such work waits for the main results."""
    workspace, run = view.workspace, view.run

    def change(on: bool) -> None:
        others = workspace.saved.extras - {extra}
        workspace.document = workspace.document.with_saved(extras=others | {extra} if on else others)

    wanted = extra in workspace.saved.extras
    control(st.toggle, label, wanted, change, key=f"extra_{extra}")
    if wanted and not run.finished:
        st.caption("This follows once the run has finished." if run.tested else "Press **Run** first.")
    elif wanted:
        run.switch.on = True  # Stop may have come just as the run finished.
    return wanted and run.finished


def check_extra(secondary: SecondaryAnalyses, extra: str) -> None:
    """Refuses work that is over the caps."""
    trial = secondary.result.grid.trial
    if extra == "by_time":
        check_by_time(trial, secondary.curve_settings(frozenset({extra})).values())
    else:
        check_jackknife(trial, secondary.result.settings.methods)


def show_over_time(view: View) -> None:
    run, secondary = view.run, view.secondary
    result, figure = secondary.result, st.container()
    extras = frozenset[str]()
    if _wanted(view, "by_time", "Add the curves of synthetic control and NPWP, by permutation"):
        try:
            check_extra(secondary, "by_time")
            extras = frozenset({"by_time"})
        except DataError as error:
            st.info(bullets(error.problems))
        work = Together(list(secondary.curve_analyses(extras).values()))
        drive(work, run.switch, st.empty(), lambda: "Working. Switch this off to stop.")
    curves = secondary.curves(extras)
    is_estimated = all(found.assessment is not None for found in result.methods)
    why = disagreement(result) if is_estimated else None
    with figure:
        if why:
            st.write(plain(why.sentences))
        if curves:
            show_chart(results.by_time(curves, result.units, height=340), "The effect by time on treatment")
        if why and not why.weights.empty:
            show_chart(results.time_weights(why.weights), "Each method's weight on each time")
            st.caption(plain(prose.TIME_WEIGHTS))
    if not curves:
        st.info("This design cannot estimate an effect for each time on treatment. Try a shorter lag or anticipation.")
        return
    st.caption(plain(prose.about_curves(curves)))
    if notes := prose.by_time_notes(curves, result):
        st.caption(bullets(notes))
    with st.expander("The curve as a table"):
        show_table(tables.by_time_table(curves))


def _show_blocks(blocks: Iterable[Block]) -> None:
    """A section of the report, so that the page and the report cannot differ."""
    for block in blocks:
        if isinstance(block, Heading):
            st.markdown(f"**{plain(block.text)}**")
        elif isinstance(block, Paragraph):
            st.info(plain(block.text))
        elif isinstance(block, Table):
            show_table(block.frame)
            st.caption(plain(f"{block.caption} {block.footnote}"))
        else:
            for column, chart in zip(st.columns(len(block.charts)), block.charts, strict=True):
                show_chart(chart, block.caption, column)
            st.caption(plain(block.caption))


def show_diagnostics(view: View) -> None:
    if not _wanted(view, "diagnostics", "Check the models and leave out each cluster, here and in the report"):
        return
    secondary = view.secondary
    try:
        check_extra(secondary, "diagnostics")
    except DataError as error:
        st.info(bullets(error.problems))
        return
    for model in secondary.models_to_check:
        wait_for(Method(model), secondary.result.grid.trial.outcome)
    drive(secondary.result.jackknife_work(), view.run.switch, st.empty(), lambda: "Leaving out each cluster in turn.")
    _show_blocks(diagnostics_section(secondary))
