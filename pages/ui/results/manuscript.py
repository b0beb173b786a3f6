"""What goes to a journal: the report, its paragraphs, its figures, and the numbers behind them."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from pages.ui.display import plain, show_table
from pages.ui.live import Together, drive
from pages.ui.results.extras import check_extras
from pages.ui.state import Run, Workspace
from pages.ui.widgets import bound_field, download
from swcrt.core.errors import DataError
from swcrt.reading.saved import save
from swcrt.reporting import descriptives, methods_section, results_section, tables
from swcrt.reporting.charts import printing
from swcrt.reporting.files import report_bytes
from swcrt.reporting.outcomes import with_primary
from swcrt.reporting.script import python_script
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.sources import References

_LONGEST_NAME = 80
_RATES_PER = (1, 100, 1000, 10_000, 100_000)


def _stem(workspace: Workspace) -> str:
    dataset = workspace.dataset
    return re.sub(r"\W+", "_", f"{Path(dataset.name).stem} {dataset.outcome_name}").strip("_")[:_LONGEST_NAME]


def show_report_buttons(workspace: Workspace, run: Run, further: SecondaryAnalyses) -> None:
    extras, source = workspace.extras, workspace.dataset.name
    try:
        check_extras(further, extras)
    except DataError:  # its tab says why
        extras -= {"by_time"}

    def make(ending: str) -> bytes:
        with run.switch.lock:  # the page may be at the same work
            return report_bytes(further, ending, source, extras)

    for label, ending in (("Report in Word", ".docx"), ("Report in HTML", ".html")):
        download(
            label,
            partial(make, ending),
            f"{_stem(workspace)}_report{ending}",
            type="primary" if run.finished and ending == ".docx" else "secondary",
            disabled=not run.finished,
            help="It takes a few seconds to make." if run.finished else "It needs a finished run.",
        )


def _show_names(workspace: Workspace) -> None:
    def rename(**changes: Any) -> None:
        workspace.names = replace(workspace.names, **changes).checked_for(workspace.dataset.outcome)

    fields = {"intervention": ("Intervention", "rapid testing"), "outcome": ("Outcome", "death")}
    if workspace.dataset.outcome != "binary":
        fields["unit"] = (
            ("Unit of person-time", "bed-day") if workspace.dataset.outcome == "count" else ("Unit", "mmHg")
        )
    with st.container(horizontal=True):
        for name, (label, example) in fields.items():
            change = bound_field(f"name_{name}", getattr(workspace.names, name), rename, name)
            st.text_input(label, placeholder=f"such as {example}", max_chars=_LONGEST_NAME, width=260, **change)
        if workspace.dataset.outcome == "count":
            per = workspace.names.rates_per
            change = bound_field("rates_per", per, rename, "rates_per")
            st.selectbox("Show rates per", sorted({*_RATES_PER, per}), format_func="{:,}".format, width=160, **change)
    st.caption("Name them as they would stand in a sentence. Every page and the report will use these names.")


def _show_figure_files(title: str, make: Callable[[], Any], stem: str) -> None:
    for ending, draw in (("svg", printing.to_svg), ("png", printing.to_png)):
        name = f"{stem}_{title.lower().replace(' ', '_')}.{ending}"
        download(f"{title}, {ending.upper()}", partial(lambda draw: draw(make()), draw), name)


def show_manuscript(workspace: Workspace, run: Run, further: SecondaryAnalyses) -> None:
    _show_names(workspace)
    if not run.finished:
        st.info("The paragraphs, figures and files come with a finished run.")
        return
    result, saved, stem, references = further.result, workspace.saved, _stem(workspace), References()
    st.markdown(f"**Methods.** {plain(' '.join(methods_section.methods_paragraphs(with_primary(result), references)))}")
    run.switch.on = True
    drive(Together(further.work()), run.switch, st.empty(), lambda: "Writing the results.")
    st.markdown(f"**Results.** {plain(' '.join(results_section.results_paragraphs(further, with_primary(result))))}")
    st.caption("  \n".join(map(plain, references.entries)))
    with st.container(horizontal=True):
        _show_figure_files("Design diagram", partial(printing.design_diagram, result.grid, result.units.names), stem)
        _show_figure_files("Forest plot", partial(printing.forest, result), stem)
    with st.container(horizontal=True):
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


def show_observed(further: SecondaryAnalyses) -> None:
    result = further.result
    show_table(descriptives.by_condition(result))
    st.caption(descriptives.NOT_FOR_TIME)
    if (baseline := result.grid.trial.baseline) is not None:
        for by in ("condition", "sequence"):
            st.markdown(f"**Characteristics by {by}**")
            show_table(descriptives.baseline_table(baseline, by, result.units.names))
