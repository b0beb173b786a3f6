"""What builds on the main results: one shuffle, the effect over time, diagnostics and downloads."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import streamlit as st

from swcrt.analysis import Analysis
from swcrt.by_time import BASES, curve_methods
from swcrt.charts import design, diagnostics, results
from swcrt.diagnostics import LOW_POWER, check_model, estimates_without_each
from swcrt.errors import DataError
from swcrt.estimators.methods import Method
from swcrt.reporting import prose, tables
from swcrt.reporting.html import Further, html_report
from swcrt.reporting.script import python_script
from swcrt.result import Result
from swcrt.saved import save
from swcrt.ui.display import bullets, plain, show_chart, show_table
from swcrt.ui.frame import wait_for
from swcrt.ui.live import Collecting, Together, drive
from swcrt.ui.state import Run, Workspace
from swcrt.ui.widgets import bound, download


def show_shuffle(run: Run, result: Result) -> None:
    if not len(result.tests):
        return
    st.subheader("One shuffle at a time", anchor=False)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("Method to follow", result.tests.index, width=220)
        if st.button("Shuffle once", icon=":material/shuffle:"):
            run.further["shuffles"] = run.further.get("shuffles", 0) + 1
    if "shuffles" not in run.further:
        st.caption("Keep every outcome where it is, deal the start periods out again, and estimate the effect afresh.")
        return
    permuted, units, grid = result.permuted[name].dropna(), tables.units_of(result), result.grid
    if permuted.empty:
        return
    number = permuted.index[(run.further["shuffles"] - 1) % len(permuted)]
    extreme = result.test.margins(result.table.loc[name, "estimate"], permuted[[number]].to_numpy())[0] >= 0
    st.write(
        f"Shuffle {number + 1:,} gives {units.format(permuted[number])}, against the observed "
        f"{units.format(result.table.loc[name, 'estimate'])}. It is "
        + (
            "**at least as extreme**, so it counts towards the p-value."
            if extreme
            else "less extreme, so it does not count towards the p-value."
        )
    )
    real, shuffled, landing = st.columns(3)
    real.caption("The real order")
    show_chart(design.wedge(grid.trial, grid.lag, grid.anticipation, height=200), "The real order", real)
    shuffled.caption("The shuffled order")
    reshuffled = design.wedge(
        grid.trial, grid.lag, grid.anticipation, height=200, starts=result.assignments.starts[number]
    )
    show_chart(reshuffled, "The shuffled order", shuffled)
    show_chart(results.histogram(result, name, units, permuted[number]), "Where this shuffle lands", landing)


def _wanted(workspace: Workspace, extra: str, label: str) -> bool:
    def change(on: bool) -> None:
        workspace.extras = workspace.extras | {extra} if on else workspace.extras - {extra}

    return st.toggle(label, **bound(f"extra_{extra}", extra in workspace.extras, change))


def _by_time(run: Run, result: Result) -> dict[str, Result]:
    trial, settings = run.dataset.trial, run.settings
    if "by_time" not in run.further:
        each = {terms: replace(settings, methods=tuple(curve_methods(trial, settings, terms))) for terms in BASES}
        run.further["by_time"] = {terms: Analysis(trial, **vars(options)) for terms, options in each.items()}
    analyses = run.further["by_time"]
    drive(
        Together(list(analyses.values())),
        run.switch,
        st.empty(),
        lambda: "Working. Switch this off to stop.",
    )
    curves = {terms: analysis.result for terms, analysis in analyses.items()}
    show_chart(results.by_time(curves, tables.units_of(result)), "The effect by time on treatment")
    st.caption(plain(prose.TIME_NULL))
    with st.expander("The curve as a table, with its notes"):
        show_table(tables.by_time_table(curves))
        if notes := prose.by_time_notes(curves, result):
            st.markdown(bullets(notes))
    return curves


def _model_checks(run: Run, result: Result, further: Further) -> None:
    chosen = {leaf.kind for method in run.settings.methods for leaf in method.leaves}
    for model in [name for name in ("MEM", "CPI") if name in chosen] or ["MEM"]:
        st.markdown(f"**Does {model} fit?**")
        wait_for(Method(model), run.dataset.outcome)
        try:
            if model not in run.further:
                run.further[model] = check_model(result, model)
        except DataError as error:
            st.info(bullets(error.problems))
            continue
        checks = further.model_checks[model] = run.further[model]
        quantiles, residuals, tests = st.columns(3)
        show_chart(diagnostics.quantiles(checks), "Quantile plot of cluster effects", quantiles)
        quantiles.caption("Normal cluster effects would lie near the line.")
        show_chart(diagnostics.residuals(checks, result.grid.trial), "Residuals by period", residuals)
        residuals.caption("Lines that drift apart smoothly suggest that trends differ.")
        if len(checks.normality):
            show_table(tables.normality_table(checks), tests)
        tests.caption(LOW_POWER if len(checks.normality) else "There are too few clusters to test normality.")


def _influence(run: Run, result: Result) -> pd.DataFrame:
    st.markdown("**Does one cluster drive the result?**")
    work = run.further.setdefault(
        "left_out", Collecting(estimates_without_each(result), len(result.grid.trial.clusters))
    )
    drive(work, run.switch, st.empty(), lambda: "Leaving out each cluster in turn.")
    left_out = pd.DataFrame(work.items)
    chart, table = st.columns(2)
    show_chart(
        diagnostics.influence(result, left_out, tables.units_of(result)),
        "Estimates without each cluster",
        chart,
    )
    chart.caption("Each dot leaves out one cluster. The bar uses them all.")
    show_table(tables.influence_table(result, left_out), table)
    return left_out


def show_further(workspace: Workspace, run: Run, result: Result) -> Further:
    st.subheader("Look further", anchor=False)
    run.switch.on = True  # Stop may have come just as the run finished
    further = Further()
    if _wanted(workspace, "by_time", "The effect by time on treatment"):
        try:
            further.by_time = _by_time(run, result)
        except DataError as error:
            st.info(bullets(error.problems))
    if _wanted(workspace, "diagnostics", "Diagnostics: model checks, and leaving out each cluster"):
        _model_checks(run, result, further)
        if result.table["estimate"].notna().any():
            further.left_out = _influence(run, result)
    return further


def show_downloads(workspace: Workspace, result: Result, further: Further) -> None:
    st.subheader("For your manuscript", anchor=False)
    st.markdown(plain(prose.methods_paragraph(result)))
    saved = workspace.saved
    stem = re.sub(r"\W+", "_", f"{Path(saved.dataset.name).stem} {saved.dataset.outcome_name}").strip("_")[:80]
    with st.container(horizontal=True):
        download(
            "Report",
            lambda: html_report(saved.dataset, result, further),
            f"{stem}_report.html",
            type="primary",
            help="One file that opens offline, with the figures, and whatever is switched on above.",
        )
        download("Table", lambda: tables.to_csv(tables.full_table(result)), f"{stem}_results.csv")
        download(
            "Permuted estimates",
            lambda: tables.to_csv(result.permuted),
            f"{stem}_permuted_estimates.csv",
            help="On the link scale: a difference, log ratio or log odds ratio.",
        )
        download(
            "Python script",
            lambda: python_script(saved),
            f"{stem}_analysis.py",
            help="It holds the cell data, and gives the same numbers.",
        )
        download("Data and settings", lambda: save(saved), "trial.swcrt.json")
