"""A randomisation in words and tables."""

import numpy as np
import pandas as pd

from swcrt.analysis.design import describe_count
from swcrt.analysis.result import Result
from swcrt.analysis.units import format_number
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.draw import Draw
from swcrt.core.wording import counted
from swcrt.randomisation import planned_analysis
from swcrt.reporting.prose import in_full, in_words, paragraph
from swcrt.saving.settings import method_from_json

SCALES = {contrast: contrast.replace("_", " ") for contrast in CONTRASTS}


def what_is_allowed(draw: Draw) -> str:
    """All of it is known before the draw."""
    count, scores = len(draw.rows) or draw.possible, draw.scores
    text = f"There are {describe_count(draw.possible)} possible allocations."
    if draw.rows:
        text += (
            f" The {scores['count']:,.0f} that were scored for imbalance run from {scores['least']:,.1f} to "
            f"{scores['greatest']:,.1f}, with mean {scores['mean']:,.1f} and SD {scores['sd']:,.1f}. The {count:,} "
            f"that are allowed score {scores['cutoff']:,.1f} or less."
        )
    return (
        f"{text} The smallest p-value is 1 in {describe_count(count)}, or twice that for a two-sided test of two "
        "equal sequences."
    )


def sequences_in_words(draw: Draw) -> str:
    counts = np.bincount(draw.drawn)[1:]
    sizes = f"{counts[0]} each" if len(set(counts)) == 1 else f"unequal size ({in_full(list(map(str, counts)))})"
    within = f", within strata of {draw.stratum}" if draw.strata else ""
    return f"{len(draw.clusters):,} clusters to {len(counts)} sequences of {sizes}{within}"


def how_it_was_drawn(draw: Draw) -> str:
    """For the protocol and for the report."""
    constraint, pool = "", f"{describe_count(draw.possible)} possible allocations"
    if draw.rows:
        scored = "All" if draw.scores["count"] == draw.possible else f"A random {draw.scores['count']:,.0f} of the"
        constraint = (
            f"The randomisation was constrained to balance {in_full(list(draw.traits))}. {scored} {pool} were scored "
            "by the sum of squared trends in the standardised traits across the sequences, and those outside the best "
            f"{100 * draw.keep:g}% were set aside."
        )
        pool = f"a recorded list of {len(draw.rows):,} of the rest"
    return paragraph(
        f"We randomised {sequences_in_words(draw)}.",
        constraint,
        f"One allocation was drawn with equal chances from {pool if draw.rows else 'the ' + pool} on {draw.time[:10]}, "
        f"by swcrt {draw.swcrt_version} with seed {draw.seed}.",
        f"This was draw number {draw.number} for these clusters [say why it was repeated]." if draw.number > 1 else "",
    )


def _planned(draw: Draw) -> str:
    planned = draw.planned
    if planned is None:
        return ""
    transition = f"a transition of {counted(planned['lag'], 'period')}" if planned["lag"] else "no transition"
    method = in_words(method_from_json(planned["method"]))
    return f"{method}, on the {SCALES[planned['contrast']]} scale, with {transition}"


def for_the_protocol(draw: Draw) -> str:
    return paragraph(
        how_it_was_drawn(draw),
        _planned(draw) and f"The primary analysis will use {_planned(draw)}.",
        "Permutation tests will refer to the allocations that this randomisation could have given.",
    )


def as_planned(result: Result) -> str:
    """Whether the primary analysis is the one in the record of the randomisation, if there is a record."""
    draw = result.settings.allocations
    if not isinstance(draw, Draw):
        return ""
    if draw.planned is None:
        return "The record of the randomisation names no planned analysis."
    if draw.planned == planned_analysis(result.settings, result.grid.lag) and not result.grid.anticipation:
        return "The primary method, scale and transition are those recorded at randomisation."
    return f"This is not the primary analysis recorded at randomisation, which was {_planned(draw)}."


def traits_by_sequence(draw: Draw) -> pd.DataFrame:
    """The mean of each number, and the count of each word. The score misses a trait that peaks in the middle."""
    columns = pd.DataFrame(({draw.stratum: draw.strata} if draw.strata else {}) | draw.traits, index=draw.clusters)
    sequences = np.array([f"Sequence {k}" for k in range(1, len(draw.starts) + 1)])
    rows = {"Clusters": list(map(str, np.bincount(draw.drawn)[1:]))}
    for name, values in columns.items():
        if values.dtype == float:
            rows[f"{name}, mean"] = list(values.groupby(np.array(draw.drawn)).mean().map(format_number))
        else:
            rows |= {
                f"{name}: {word}": list(n) for word, n in pd.crosstab(values, np.array(draw.drawn)).map(str).iterrows()
            }
    return pd.DataFrame(rows, index=sequences).T.reset_index(names="")
