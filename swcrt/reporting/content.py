"""The one description of a report's content."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from swcrt.analysis.caveats import FOLLOWS_THE_START, measurement_follows_the_start
from swcrt.analysis.checks.messages import correlations_in_words, flags_and_the_rest
from swcrt.analysis.diagnostics import LOW_POWER
from swcrt.analysis.result import Result
from swcrt.analysis.twins import has_twins
from swcrt.analysis.units import format_level
from swcrt.core.errors import DataError
from swcrt.core.trial import SIMULATED
from swcrt.core.wording import listed
from swcrt.reading import python_call
from swcrt.reporting import descriptives, manuscript, prose, tables
from swcrt.reporting.blocks import Block, Figure, Heading, Paragraph, Table
from swcrt.reporting.charts import diagnostics, printing, results
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.sources import References
from swcrt.solvers.arrays import Mask
from swcrt.version import __version__

_MOST_COLUMNS = 7  # of figures, beside a table's labels
_THIRD, _HALF = printing.WIDTH // 3 - 6, printing.WIDTH // 2 - 6


def _bullets(lines: list[str]) -> list[Block]:
    return [Paragraph(line, "bullet") for line in lines]


def _in_parts(caption: str, frame: pd.DataFrame, labels: int, shaded: Mask | None = None) -> Iterator[Table]:
    """A wide table as several that each fit a page, repeating the first `labels` columns."""
    rest = np.arange(labels, frame.shape[1])
    for k, part in enumerate(np.array_split(rest, -(-rest.size // _MOST_COLUMNS))):
        columns = [*range(labels), *part]
        yield Table("" if k else caption, frame.iloc[:, columns], None if shaded is None else shaded[:, columns])


def _first_page(secondary: SecondaryAnalyses, source: str) -> Iterator[Block]:
    result, trial = secondary.result, secondary.result.grid.trial
    yield Heading(f"Stepped wedge analysis: {source}" if source else "Stepped wedge analysis", level=0)
    if SIMULATED in trial.messages:
        yield Paragraph(SIMULATED.text, "lead")
    yield Paragraph(trial.describe(result.units.names.outcome))
    yield Heading("Primary result")
    yield Paragraph(prose.primary_result(result), "lead")
    if result.methods[0].method.name in result.unsettled:
        yield Paragraph(f"{prose.UNSETTLED} More permutations would settle it.")
    if result.methods[0].method.inference == "permutation" and measurement_follows_the_start(trial):
        yield Paragraph(FOLLOWS_THE_START)
    if more := " ".join(filter(None, [manuscript.on_both_scales(secondary), manuscript.without_adjustment(secondary)])):
        yield Paragraph(more)
    yield Paragraph(prose.estimand(result))
    if doubts := prose.doubts(result):
        yield Heading("Doubts about how the data were read")
        yield from _bullets(doubts)
    yield Heading("Checks of assumptions")
    flags, rest = flags_and_the_rest(result.checks)
    yield from _bullets(flags)
    if rest:
        yield Paragraph(rest)
    if notes := prose.other_notes(result):
        yield Paragraph(f"Read the {'notes' if len(notes) > 1 else 'note'} under “Estimates” too.", "small")


def _paragraphs(secondary: SecondaryAnalyses) -> Iterator[Block]:
    references = References()
    yield Heading("Methods", new_page=True)
    yield Paragraph(manuscript.methods_paragraph(secondary.result, references))
    yield Heading("Results")
    yield Paragraph(manuscript.results_paragraph(secondary))
    yield Heading("References")
    yield from (Paragraph(entry, "small") for entry in references.entries)


def _what_was_observed(result: Result) -> Iterator[Block]:
    grid, names = result.grid, result.units.names
    yield Heading("Design and participants")
    yield Figure(
        "The design. Each row is a sequence of clusters that start together.", [printing.design_diagram(grid, names)]
    )
    yield Table(f"Outcomes under each condition. {descriptives.NOT_FOR_TIME}", descriptives.by_condition(result))
    counts, treated = descriptives.by_sequence_and_period(result)
    yield from _in_parts("Numbers by sequence and period. Shaded periods are from the start on.", counts, 2, treated)
    if (baseline := grid.trial.baseline) is not None:
        for by in ("condition", "sequence"):
            caption = f"Characteristics by {by}, over observations."
            yield from _in_parts(caption, descriptives.baseline_table(baseline, by, names), 1)


def _estimates(secondary: SecondaryAnalyses) -> Iterator[Block]:
    result, units = secondary.result, secondary.result.units
    yield Heading("Estimates")
    caption = "Each method's estimate; the first is primary."
    sampled = len(result.tests) and not result.assignments.exact
    yield Table(
        caption + " A figure after ± is the Monte Carlo error of p." * bool(sampled), tables.readable_table(result)
    )
    intervals = f", with {format_level(result.settings.level)} confidence intervals" * result.settings.intervals
    yield Figure(f"Each method's estimate{intervals}.", [printing.forest(result)])
    if (other := secondary.other_scale) is not None:
        yield Table("The primary method's absolute and relative effects.", tables.both_scales_table(result, other))
    notes = prose.other_notes(result)
    if other is not None:
        notes += [
            f"On the {other.units.name.lower()} scale: {note}" for note in other.notes if note not in result.notes
        ]
    if notes:
        yield Heading("Notes", 2)
        yield from _bullets(notes)
    yield Heading("Correlation and time trend")
    yield Paragraph(correlations_in_words(result.grid))
    adjusted = ", adjusted for the mix of people" if result.grid.trial.adjusted_for else ""
    caption = (
        f"{units.cell_title} by period{adjusted}. The fitted values, like the correlations, are for a typical "
        "cluster in the mixed model with cluster and cluster-period intercepts and a constant effect."
    )
    yield Table(caption, descriptives.trend_table(result))


def _over_time(secondary: SecondaryAnalyses, extras: frozenset[str]) -> Iterator[Block]:
    result, units = secondary.result, secondary.result.units
    if curves := secondary.curves(extras):
        yield Heading("Effect by time on treatment")
        yield Figure(
            f"The effect by time on treatment. {prose.about_curves(curves)}",
            [results.by_time(curves, units, height=260)],
        )
        yield Table("The effect by time on treatment.", tables.by_time_table(curves))
        yield from _bullets(prose.by_time_notes(curves, result))
    if len(result.methods) > 1 and not secondary.disagreement.weights.empty:
        yield Heading("Why the methods differ")
        yield Paragraph(secondary.disagreement.sentences)
        caption = f"Each method's weight (%) on each treated period. {prose.TIME_WEIGHTS}"
        yield from _in_parts(caption, tables.time_weights_table(secondary.disagreement.weights), 1)


def _diagnostics(secondary: SecondaryAnalyses) -> Iterator[Block]:
    result = secondary.result
    for model in secondary.models_to_check:
        yield Heading(f"Diagnostics for {model}", 2)
        try:
            checks = secondary.model_checks(model)
        except DataError as error:
            yield Paragraph(str(error))
            continue
        charts = [diagnostics.quantiles(checks), diagnostics.residuals(checks, result.grid.trial)]
        yield Figure("Quantiles of the cluster effects, and residuals by period.", charts, _HALF)
        if len(checks.normality):
            yield Table(LOW_POWER, tables.normality_table(checks))
    if result.table["estimate"].notna().any():
        yield Heading("Leaving out each cluster", 2)
        chart = diagnostics.influence(result, secondary.left_out, result.units)
        yield Figure("Each dot leaves out one cluster. The bar uses them all.", [chart])
        yield Table(
            "The range of each estimate with one cluster left out.", tables.influence_table(result, secondary.left_out)
        )


def _appendix(secondary: SecondaryAnalyses, source: str, extras: frozenset[str]) -> Iterator[Block]:
    result, trial = secondary.result, secondary.result.grid.trial
    yield Heading("Appendix", new_page=True)
    if len(result.tests):
        caption = (
            "Permutation distributions. The line is the observed estimate, and the darker bars are the assignments "
            "that gave one at least as extreme."
        )
        yield Figure(caption, [results.histogram(result, name, result.units) for name in result.tests.index], _THIRD)
    for found in result.methods:
        if has_twins(found.method) and result.grid.covariates and not np.isnan(found.estimate):
            name = found.method.name
            yield Table(f"Covariate balance in {name}.", tables.balance_table(result.balance(name)))
    if cells := [f"cluster {cluster} in period {period}" for cluster, period in result.corrected_cells]:
        yield Paragraph(f"The cells that were given half an event: {listed(cells, most=len(cells))}.", "small")
    if "diagnostics" in extras:
        yield from _diagnostics(secondary)
    if trial.recipe:
        yield Heading("How the data were read", 2)
        yield from _bullets(list(trial.receipt))
        yield Paragraph(python_call(source or "your file", trial.recipe), "code")
    yield Heading("Settings", 2)
    yield Table("What is needed to repeat the analysis.", tables.settings_table(result))
    yield Paragraph(f"SHA-256 checksum of the analysed cells: {descriptives.checksum(trial)}", "small")
    yield Paragraph(
        f"Made with swcrt {__version__}, seed {result.settings.seed}. The contents follow items of the CONSORT "
        "extension for stepped wedge trials, but the report makes no claim to comply with it.",
        "small",
    )


def report_content(secondary: SecondaryAnalyses, source: str, extras: frozenset[str]) -> list[Block]:
    """`source` names the data. A table with no caption continues the one before it."""
    blocks = [
        *_first_page(secondary, source),
        *_paragraphs(secondary),
        *_what_was_observed(secondary.result),
        *_estimates(secondary),
        *_over_time(secondary, extras),
        *_appendix(secondary, source, extras),
    ]
    numbers = {Table: count(1), Figure: count(1)}
    return [
        replace(block, caption=f"{type(block).__name__} {next(numbers[type(block)])}. {block.caption}")
        if isinstance(block, Table | Figure) and block.caption
        else block
        for block in blocks
    ]
