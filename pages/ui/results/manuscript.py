"""What goes to a journal: the report, its paragraphs, its figures, and the numbers behind them."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from pages.ui.display import plain, show_chart, show_table
from pages.ui.live import Together, drive
from pages.ui.results.extras import check_extra
from pages.ui.results.view import View, results_of
from pages.ui.run import Run
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import control, download, setter
from swcrt.core.errors import DataError
from swcrt.reporting import descriptives, tables
from swcrt.reporting.charts import printing
from swcrt.reporting.charts.design import sequence_paths
from swcrt.reporting.charts.results import subgroup_forest
from swcrt.reporting.files import report_bytes
from swcrt.reporting.methods_section import methods_paragraphs
from swcrt.reporting.outcomes import with_primary
from swcrt.reporting.results_section import results_paragraphs
from swcrt.reporting.script import python_script
from swcrt.reporting.sources import References
from swcrt.saving.file import save

_LONGEST_NAME = 80
_RATES_PER = (1, 100, 1000, 10_000, 100_000)


def _stem(workspace: Workspace, outcome: str = "") -> str:
    """The start of a downloaded file's name."""
    return re.sub(r"\W+", "_", f"{Path(workspace.dataset.name).stem} {outcome}").strip("_")[:_LONGEST_NAME]


def _report_maker(workspace: Workspace, run: Run) -> Callable[[str], bytes]:
    """It takes the file's ending. One report holds every outcome, whichever is being shown."""
    dataset, extras = run.dataset, workspace.saved.extras
    secondary = View(workspace, run, dataset.primary_name).secondary
    outcomes = results_of(workspace, run) if dataset.secondary or dataset.subgroups else None
    for extra in workspace.saved.extras:
        try:
            check_extra(secondary, extra)
        except DataError:  # Its tab says why.
            extras -= {extra}

    def make(ending: str) -> bytes:
        with run.switch.lock:  # The page may be at the same work.
            return report_bytes(secondary, ending, dataset.name, extras, outcomes=outcomes)

    return make


def show_report_buttons(workspace: Workspace, run: Run) -> None:
    dataset = run.dataset
    if dataset.primary_name not in run.work.analyses:
        return
    if reason := printing.why_no_figures():
        st.popover("No report can be made here", type="tertiary").write(plain(reason))
        return
    make = _report_maker(workspace, run)
    stem = _stem(workspace, "" if dataset.secondary else dataset.provenance.outcome_name)
    for label, ending in (("Report in Word", ".docx"), ("Report in HTML", ".html")):
        download(
            label,
            partial(make, ending),
            f"{stem}_report{ending}",
            type="primary" if run.finished and ending == ".docx" else "secondary",
            disabled=not run.finished,
            help="It takes a few seconds to make." if run.finished else "It needs a finished run.",
        )


def _show_names(view: View) -> None:
    names, outcome_type = view.names, view.result.grid.trial.outcome

    def rename(**changes: Any) -> None:
        renamed = replace(view.names, **changes).checked_for(outcome_type)
        view.workspace.document = view.workspace.document.with_choices_for(view.outcome, names=renamed)

    fields = {"intervention": ("Intervention", "rapid testing"), "outcome": ("Outcome", "death")}
    if outcome_type == "count":
        fields["unit"] = ("Unit of person-time", "bed-day")
    elif outcome_type == "continuous":
        fields["unit"] = ("Unit", "mmHg")
    with st.container(horizontal=True):
        for name, (label, example) in fields.items():
            control(
                st.text_input,
                label,
                getattr(names, name),
                setter(rename, name),
                key=f"name_{name}",
                placeholder=f"such as {example}",
                max_chars=_LONGEST_NAME,
                width=260,
            )
        if outcome_type == "count":
            choices = {per: f"{per:,}" for per in sorted({*_RATES_PER, names.rates_per})}
            change = setter(rename, "rates_per")
            control(
                st.selectbox, "Show rates per", names.rates_per, change, key="rates_per", options=choices, width=160
            )
    st.caption("Name them as they would stand in a sentence. Every page and the report will use these names.")


def _show_figure_files(title: str, make: Callable[[], Any], stem: str) -> None:
    if printing.why_no_figures():  # The page says so in place of the report's buttons.
        return
    name = f"{stem}_{title.lower().replace(' ', '_')}"
    download(f"{title}, SVG", lambda: printing.to_svg(make()), f"{name}.svg")
    download(f"{title}, PNG", lambda: printing.to_png(make()), f"{name}.png")


def _show_files(view: View) -> None:
    result, saved = view.result, view.workspace.saved
    results = results_of(view.workspace, view.run)
    stem = _stem(view.workspace, result.grid.trial.outcome_name)
    with st.container(horizontal=True):
        _show_figure_files("Design diagram", partial(printing.design_diagram, result.grid, result.units.names), stem)
        _show_figure_files("Forest plot", partial(printing.forest, result, view.true_effect), stem)
        if view.is_primary and results.subgroups["estimate"].notna().any():
            _show_figure_files("Subgroups", partial(subgroup_forest, results), stem)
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
            f"{_stem(view.workspace)}_analysis.py",
            help="It holds the cell data, and gives the same numbers.",
        )
        download("Data and settings", lambda: save(saved), "trial.swcrt.json")


def _show_paragraphs(heading: str, paragraphs: list[str]) -> None:
    st.markdown(f"**{heading}.** " + "\n\n".join(map(plain, paragraphs)))


def show_manuscript(view: View) -> None:
    _show_names(view)
    run, secondary, references = view.run, view.secondary, References()
    if not run.finished:
        st.info("The paragraphs, figures and files come with a finished run.")
        return
    # The primary outcome's paragraphs speak for the whole trial, as they do in the report.
    results = with_primary(secondary.result, results_of(view.workspace, run) if view.is_primary else None)
    run.switch.on = True
    drive(Together(secondary.work()), run.switch, st.empty(), lambda: "Writing the results.")
    _show_paragraphs("Methods", methods_paragraphs(secondary, results, references))
    _show_paragraphs("Results", results_paragraphs(secondary, results))
    st.caption("  \n".join(map(plain, references.entries)))
    _show_files(view)


def show_observed(view: View) -> None:
    result = view.result
    trial, names = result.grid.trial, result.units.names
    show_table(descriptives.by_condition(result))
    st.caption(descriptives.NOT_FOR_TIME)
    levels, treated = descriptives.outcome_by_sequence(result)
    show_chart(sequence_paths(levels, treated, result.units), "The outcome by sequence and period")
    if trial.follow_up is not None and trial.follow_up.is_followed:
        st.markdown(f"**Who was lost.** {plain(descriptives.follow_up_in_words(trial))}")
        show_table(descriptives.follow_up_table(trial, names))
    if trial.baseline is not None:
        for by in ("condition", "sequence"):
            st.markdown(f"**Characteristics by {by}**")
            show_table(descriptives.baseline_table(trial.baseline, by, names))
