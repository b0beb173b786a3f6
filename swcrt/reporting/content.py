"""What a report holds, whatever its format: a summary, what a manuscript takes, and an appendix with the rest."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from swcrt.analysis.diagnostics import LOW_POWER
from swcrt.analysis.disagreement import disagreement
from swcrt.analysis.methods import is_standard
from swcrt.analysis.outcomes import OutcomesResult
from swcrt.analysis.result import Result
from swcrt.analysis.twins import has_twins
from swcrt.analysis.units import capitalised, format_level
from swcrt.core.errors import DataError
from swcrt.core.labels import clean_text
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import SIMULATED
from swcrt.core.wording import continuing
from swcrt.reading import python_call
from swcrt.reading.building.receipt import receipt_of
from swcrt.reporting import descriptives, outcomes, prose, results_section, tables
from swcrt.reporting.charts import design, diagnostics, printing
from swcrt.reporting.charts import results as charts
from swcrt.reporting.conclusion import HOW_FIRM, unanswered_cautions
from swcrt.reporting.documents import Block, Figure, Heading, Paragraph, Table
from swcrt.reporting.flow import flow_before_allocation, flow_by_sequence
from swcrt.reporting.methods_section import design_in_words, methods_paragraphs
from swcrt.reporting.prose import paragraph
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.sources import References
from swcrt.solvers.arrays import Mask
from swcrt.version import __version__

_MOST_SEQUENCES_ABREAST = 5
_MOST_COLUMNS = 7  # Of figures, beside a table's labels.
_GAP = 6  # Pixels between charts that stand side by side.
_THIRD, _HALF = printing.WIDTH // 3 - _GAP, printing.WIDTH // 2 - _GAP


def _under_heading(heading: str, bullets: Iterable[object], level: int = 2) -> Iterator[Block]:
    """Nothing at all, if there are no bullets."""
    if lines := list(dict.fromkeys(map(str, bullets))):
        yield Heading(heading, level)
        yield from (Paragraph(line, "bullet") for line in lines)


def _in_parts(
    caption: str, frame: pd.DataFrame, labels: int, shaded: Mask | None = None, most: int = _MOST_COLUMNS
) -> Iterator[Table]:
    """A wide table as several that each fit a page, repeating the first `labels` columns."""
    figures = np.arange(labels, frame.shape[1])
    for part in np.array_split(figures, math.ceil(figures.size / most)):
        columns = [*range(labels), *part]
        yield Table(caption, frame.iloc[:, columns], shaded=None if shaded is None else shaded[:, columns])
        caption = ""


def _secondary_results(results: OutcomesResult) -> list[Result]:
    return list(results.analysed.values())[1:]


def _of_outcome(result: Result, note: Note) -> str:
    return f"{capitalised(result.units.names.outcome)}. {note}"


# The summary


def _warnings(results: OutcomesResult) -> list[str]:
    """The doubts about the data, and the cautions that bear on the primary method."""
    primary = results.primary
    warnings = [str(note) for note in unanswered_cautions(primary)]
    for result in _secondary_results(results):
        warnings += [_of_outcome(result, note) for note in result.cautions if note not in primary.cautions]
    return warnings + [f"{name} was not analysed. {problem}" for name, problem in results.problems.items()]


def _summary(secondary: SecondaryAnalyses, results: OutcomesResult, source: str) -> Iterator[Block]:
    result = results.primary
    trial = result.grid.trial
    yield Heading(f"Stepped wedge analysis: {source}" if source else "Stepped wedge analysis", level=0)
    if SIMULATED in trial.messages:
        yield Paragraph(SIMULATED.text, "lead")
    yield Heading("Summary")
    yield Paragraph(design_in_words(result))
    yield Paragraph(prose.headline(result), "lead")
    conclusion = secondary.conclusion
    if conclusion is not None:
        yield Paragraph(conclusion.sentence, "lead")
        yield Paragraph(prose.beside_the_answer(result))
    adjustment = prose.adjustment(trial, result.settings.contrast)
    yield Paragraph(paragraph(prose.what_an_effect_is(result.units), prose.about_the_odds_ratio(result), adjustment))
    yield from _under_heading("Warnings", _warnings(results))
    if conclusion is not None:
        yield from _under_heading(HOW_FIRM, conclusion.rows)


# What a manuscript takes


def _tables_and_figures(results: OutcomesResult) -> Iterator[Block]:
    result = results.primary
    names = result.units.names
    caption = "The design. Each row is a sequence of clusters that start together."
    yield Figure(caption, [printing.design_diagram(result.grid, names)])
    levels, treated = descriptives.outcome_by_sequence(result)
    caption = "The outcome as it was observed, by sequence and period."
    yield Figure(f"{caption} Each line is a sequence.", [design.sequence_paths(levels, treated, result.units)])
    if (baseline := result.grid.trial.baseline) is not None:
        characteristics = descriptives.baseline_table(baseline, "condition", names)
        yield Table("Characteristics under each condition, over observations.", characteristics)
    caption = "The outcome, and the effect on it."
    if len(results) > 1:
        caption = "The outcomes, and the effect on each. The first is primary."
    yield Table(caption, outcomes.outcomes_table(results), outcomes.about_outcomes(results))
    if results.by_subgroup:
        caption = paragraph(outcomes.about_subgroups(results), *results.notes)
        yield Figure(caption, [charts.subgroup_forest(results)])


def _manuscript(secondary: SecondaryAnalyses, results: OutcomesResult) -> Iterator[Block]:
    references = References()
    yield Heading("Methods")
    yield from map(Paragraph, methods_paragraphs(secondary, results, references))
    yield Heading("Results")
    yield from map(Paragraph, results_section.results_paragraphs(secondary, results))
    yield from _tables_and_figures(results)
    yield Heading("References")
    yield from (Paragraph(entry, "small") for entry in references.entries)


# The appendix


def _estimates_table(result: Result) -> Table:
    caption = "Each method's estimate"
    if result.units.names.outcome:
        caption += f" for {result.units.names.outcome}"
    footnote = ""
    if len(result.tests):
        footnote = "A permutation test is given with its number of assignments."
    if len(result.tests) and not result.assignments.exact:
        footnote += " The figure after ± is the Monte Carlo error of p."
    return Table(f"{caption}.", tables.readable_table(result), footnote)


def _estimates(results: OutcomesResult) -> Iterator[Block]:
    result = results.primary
    yield Heading("Estimates", 2)
    yield _estimates_table(result)
    if len(result.methods) > 1:
        caption = "Each method's estimate"
        if result.settings.intervals:
            caption += f", with its {format_level(result.settings.level)} confidence interval"
        yield Figure(f"{caption}. The first is primary.", [printing.forest(result)])
        yield Table("What each method estimates.", tables.estimands_table(result))
        yield from map(_estimates_table, _secondary_results(results))
    if not (factors := tables.own_weights_table(result)).empty:
        yield Table("Own weights. Each multiplies the method's weights, and any that is not listed is 1.", factors)
    if len(results) > 1 and not result.methods[0].method.uses_jackknife:
        caption = "Each outcome with its jackknife interval, which allows the effect to vary with time or by cluster."
        yield Table(caption, outcomes.jackknife_of_outcomes(results))
    if results.by_subgroup:
        yield Table(outcomes.about_subgroups(results), outcomes.subgroups_table(results), descriptives.NOT_FOR_TIME)


def _notes(secondary: SecondaryAnalyses, results: OutcomesResult, kind: Kind) -> list[str]:
    """Those of one kind, from every analysis in the report. What the primary analysis says is not repeated."""
    result = secondary.result
    used = [method.name for method in result.settings.methods if is_standard(method)]

    def of_kind(notes: Iterable[Note]) -> Iterator[Note]:
        """None sends the reader to a method that the report does not have."""
        for note in notes:
            if note.kind is kind:
                yield replace(note, unaffected=tuple(code for code in note.unaffected if code in used))

    lines = [str(note) for note in of_kind(result.messages)]
    if (other := secondary.other_scale) is not None:
        scale = f"On the {other.units.name.lower()} scale"
        lines += [f"{scale}, {continuing(str(note))}" for note in of_kind(prose.notes_beyond(other, result))]
    for each in _secondary_results(results):
        lines += [_of_outcome(each, note) for note in of_kind(prose.notes_beyond(each, result))]
    return lines


def _checks_and_notes(secondary: SecondaryAnalyses, results: OutcomesResult) -> Iterator[Block]:
    yield from _under_heading("Checks of assumptions", secondary.result.checks["message"])
    yield from _under_heading("Cautions on each method", _notes(secondary, results, Kind.CAUTION))
    yield from _under_heading("Rules that were applied", _notes(secondary, results, Kind.REMARK))


def _flow_diagram(result: Result) -> Iterator[Block]:
    """That of the CONSORT extension for stepped wedge trials. It is text and a table, so that Word can edit it."""
    for box in flow_before_allocation(result):
        yield from (Paragraph(box, "box"), Paragraph("↓", "arrow"))
    flow, treated = flow_by_sequence(result)
    caption = "Flow diagram of clusters by sequence and period. Shaded periods are from the start on."
    yield from _in_parts(caption, flow, 1, treated, _MOST_SEQUENCES_ABREAST)


def _who_was_observed(result: Result) -> Iterator[Block]:
    trial, names = result.grid.trial, result.units.names
    yield Heading("Who was observed", 2)
    yield Table("The numbers under each condition.", descriptives.by_condition(result), descriptives.NOT_FOR_TIME)
    if trial.follow_up is not None and trial.follow_up.is_followed:
        yield Table("The cohort's follow-up.", descriptives.follow_up_table(trial, names), descriptives.ABOUT_FOLLOW_UP)
    yield from _flow_diagram(result)
    levels, treated = descriptives.outcome_by_sequence(result)
    caption = f"{result.units.cell_title} by sequence and period. Shaded periods are from the start on."
    shown = levels.map(result.units.format_cell).reset_index(allow_duplicates=True)
    yield from _in_parts(caption, shown, 1, np.insert(treated, 0, False, axis=1))
    if trial.baseline is not None:
        characteristics = descriptives.baseline_table(trial.baseline, "sequence", names)
        yield from _in_parts("Characteristics by sequence, over observations.", characteristics, 1)


def _over_time(secondary: SecondaryAnalyses, extras: frozenset[str]) -> Iterator[Block]:
    result, units = secondary.result, secondary.result.units
    yield Heading("The trend over time", 2)
    adjusted = ", adjusted for the mix of people" if result.grid.trial.unadjusted is not None else ""
    footnote = (
        "The fitted values are from a mixed model with random cluster and cluster-period intercepts and a constant "
        "effect. They are for a typical cluster, so they need not match the clusters that were still on control."
    )
    yield Table(f"{units.cell_title} by period{adjusted}.", descriptives.trend_table(result), footnote)
    if curves := secondary.curves(extras):
        yield Heading("The effect by time on treatment", 2)
        caption = f"The effect by time on treatment, as an exploratory analysis. {prose.about_curves(curves)}"
        yield Figure(caption, [charts.by_time(curves, units, height=260)])
        yield Table("The effect by time on treatment.", tables.by_time_table(curves))
        yield from (Paragraph(line, "bullet") for line in prose.by_time_notes(curves, result))
    if len(result.methods) > 1 and not (why := disagreement(result)).weights.empty:
        yield Heading("Why the methods differ", 2)
        yield Paragraph(why.sentences)
        caption = f"Each method's weight (%) on each treated period. {prose.TIME_WEIGHTS}"
        yield from _in_parts(caption, tables.time_weights_table(why.weights), 1)


def _workings(result: Result) -> Iterator[Block]:
    """The permutations, matches and corrections of the methods that have any."""
    if len(result.tests):
        yield Heading("Permutation distributions", 2)
        caption = (
            "The estimates under the assignments that were tried. The line is the observed estimate, and the darker "
            "bars are those at least as extreme."
        )
        yield Figure(caption, [charts.histogram(result, name, result.units) for name in result.tests.index], _THIRD)
    for found in result.methods:
        if has_twins(found.method) and result.grid.covariates and found.has_estimate:
            name = found.method.name
            yield Table(f"Covariate balance in {name}.", tables.balance_table(result.balance(name)))
    leaves = [leaf for method in result.settings.methods for leaf in method.leaves]
    if result.corrected_cells and not all(leaf.entry.uses_raw_counts for leaf in leaves):
        cells = pd.DataFrame(result.corrected_cells, columns=["Cluster", "Periods"])
        by_cluster = cells.groupby("Cluster", sort=False, as_index=False).agg(", ".join)
        yield Heading("The continuity correction", 2)
        yield Table("The cluster-periods that were given half an event.", by_cluster)


def _model_diagnostics(secondary: SecondaryAnalyses, model: str) -> Iterator[Block]:
    yield Heading(f"Diagnostics for {model}", 2)
    try:
        checks = secondary.model_checks(model)
    except DataError as error:
        yield Paragraph(" ".join(error.problems))
        return
    pair = [diagnostics.quantiles(checks), diagnostics.residuals(checks, secondary.result.grid.trial)]
    caption = (
        "Quantiles of the cluster effects, which would lie near the line if they were normal; and residuals by "
        "period, whose lines drift apart smoothly if trends differ."
    )
    yield Figure(caption, pair, _HALF)
    if len(checks.normality):
        yield Table("Whether the cluster effects are normal.", tables.normality_table(checks), LOW_POWER)
    else:
        yield Paragraph("There are too few clusters to test normality.")


def diagnostics_section(secondary: SecondaryAnalyses) -> Iterator[Block]:
    result = secondary.result
    for model in secondary.models_to_check:
        yield from _model_diagnostics(secondary, model)
    if result.table["estimate"].isna().all():
        return
    left_out = result.jackknife_work().finish()
    yield Heading("Leaving out each cluster", 2)
    chart = diagnostics.influence(result, left_out, result.units)
    yield Figure("Each dot leaves out one cluster. The bar uses them all.", [chart])
    yield Table("The range of each estimate with one cluster left out.", tables.influence_table(result, left_out))
    yield Table(
        "Each method's interval by the jackknife, which holds if the effect varies.", tables.jackknife_table(result)
    )


def _bookkeeping(results: OutcomesResult, source: str) -> Iterator[Block]:
    result = results.primary
    notes = [note for note in result.messages if note.kind is Kind.BOOKKEEPING and note != SIMULATED]
    receipt = receipt_of([each.grid.trial for each in results.analysed.values()], results.by_subgroup)
    yield from _under_heading("How the data were read", [*notes, *receipt])
    for each in results.analysed.values():
        if recipe := each.grid.trial.recipe:
            if len(results) > 1:
                yield Paragraph(f"To read {each.units.names.outcome} again:", "small")
            yield Paragraph(python_call(source or "your file", recipe), "code")
    yield Heading("Settings", 2)
    yield Table("What is needed to repeat the analysis.", tables.settings_table(result))
    for each in results.analysed.values():
        of = f" of {each.units.names.outcome}" if len(results) > 1 else ""
        yield Paragraph(
            f"SHA-256 checksum of the analysed cells{of}: {descriptives.checksum(each.grid.trial)}", "small"
        )
    yield Paragraph(
        f"Made with swcrt {__version__}. The contents follow items of the CONSORT extension for stepped wedge trials, "
        "but the report makes no claim to comply with it.",
        "small",
    )


def _appendix(
    secondary: SecondaryAnalyses, results: OutcomesResult, source: str, extras: frozenset[str]
) -> Iterator[Block]:
    yield Heading("Appendix", new_page=True)
    if len(results) > 1:
        yield Paragraph(f"Unless it names another outcome, each part is about {secondary.result.units.names.outcome}.")
    yield from _estimates(results)
    yield from _checks_and_notes(secondary, results)
    yield from _who_was_observed(secondary.result)
    yield from _over_time(secondary, extras)
    yield from _workings(secondary.result)
    if "diagnostics" in extras:
        yield from diagnostics_section(secondary)
    yield from _bookkeeping(results, source)


def _numbered(blocks: Iterable[Block], prefix: str = "") -> Iterator[Block]:
    numbers = {Table: count(1), Figure: count(1)}
    for block in blocks:
        if isinstance(block, Table | Figure) and block.caption:
            kind = type(block)
            yield replace(block, caption=f"{kind.__name__} {prefix}{next(numbers[kind])}. {block.caption}")
        else:
            yield block


def report_content(
    secondary: SecondaryAnalyses,
    source: str = "",
    extras: frozenset[str] = frozenset(),
    results: OutcomesResult | None = None,
) -> list[Block]:
    """`secondary` builds on the primary outcome, and `results` has all of them, if there are more."""
    results = outcomes.with_primary(secondary.result, results)
    source = clean_text(source)
    return [
        *_summary(secondary, results, source),
        *_numbered(_manuscript(secondary, results)),
        *_numbered(_appendix(secondary, results, source, extras), prefix="A"),
    ]
