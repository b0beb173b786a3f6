"""Each cell as it would be with the whole trial's mix of people. See docs/people.md."""

from dataclasses import replace

import numpy as np

from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import listed, quoted
from swcrt.people.columns import Column, cannot_adjust, columns_of
from swcrt.people.rows import People
from swcrt.people.slopes import CellRegression, Slopes
from swcrt.solvers.arrays import Floats, Ints

_SMALL_CELL = 20  # People. Below this, a logistic fit with an effect for each cell overstates slopes by over 5%.
_CERTAIN = 1e-7  # A fitted value this near the outcome predicts it perfectly.
_SCORE_BIN = 1e-3  # People this close in log odds are pooled, which moves a risk by about 1e-8 at most.
_NO_EXPOSURE = 1e-6  # As a share of the cell's own.


def _usable(regression: CellRegression, columns: list[Column]) -> tuple[list[Column], list[Note]]:
    people = regression.people
    if regression.by_cell(people.weights).max() < 2:
        raise cannot_adjust(
            "Every cell holds one person, so people cannot be compared within cells. Group the periods or clusters "
            "more coarsely, or do not adjust (adjust_for)."
        )
    if not regression.weights.any():
        raise cannot_adjust(
            "The outcome never varies within a cell, so there is nothing to adjust. Do not adjust (adjust_for)."
        )
    varies, kept = regression.variation(columns) if columns else ((), ())
    varying = {column.covariate for column, does in zip(columns, varies, strict=True) if does}
    if fixed := [name for name in people.covariates if name not in varying]:
        raise cannot_adjust(
            f"Column {quoted(fixed)} never differs between people in one cell whose outcomes can be compared, so it "
            "cannot be adjusted for (adjust_for). If it describes clusters, match on it instead (covariates)."
        )
    dropped = [column for column, keep in zip(columns, kept, strict=True) if not keep]
    if not dropped:
        return columns, []
    text = f"The adjustment leaves out {listed(dropped)}: within cells, that adds nothing to the covariates before it."
    return [column for column, keep in zip(columns, kept, strict=True) if keep], [Note(text)]


def _separation(regression: CellRegression, slopes: Slopes, columns: list[Column]) -> list[Note]:
    """A category with no events has a finite limit, in which its people have none in any cell."""
    if not slopes.infinite.any():
        return []
    named = quoted(dict.fromkeys(columns[k].covariate for k in np.flatnonzero(slopes.infinite)))
    weights, outcomes = regression.weights, regression.people.outcomes
    events_are_rarer = regression.outcome == "count" or weights @ outcomes < weights.sum() / 2
    rarer = outcomes > 0 if events_are_rarer else outcomes == 0
    certain = np.abs(slopes.fitted - outcomes) < _CERTAIN
    if weights[rarer & certain].sum() > weights[rarer].sum() / 2:
        raise cannot_adjust(
            f"The outcome is predicted almost perfectly by {named}, so no effect could show after adjusting. That is "
            "usual for a column that comes from the outcome, or was measured after it. Leave it out (adjust_for)."
        )
    text = (
        f"For some people the outcome is predicted perfectly by {named}. They are given that outcome in every cell, "
        "and the others are compared as usual."
    )
    return [Note(text)]


def _standardised_risks(slopes: Slopes, weights: Floats, cells: Ints) -> Floats:
    """For each of the `cells`, the mean risk of everyone in the trial under its effect."""
    from scipy.special import expit

    bins = np.unique(np.round(slopes.scores / _SCORE_BIN), return_inverse=True)[1]
    sizes = np.bincount(bins, weights)
    scores = np.bincount(bins, weights * slopes.scores) / np.maximum(sizes, 1e-300)
    return np.array([sizes @ expit(effect + scores) for effect in slopes.cell_effects[cells]]) / sizes.sum()


def _adjusted_cells(trial: Trial, regression: CellRegression, slopes: Slopes) -> Trial:
    people, shape, sizes = regression.people, trial.values.shape, trial.sizes
    assert sizes is not None
    if trial.outcome == "binary":
        risks, moving = trial.values.flatten(), regression.informative
        risks[moving] = _standardised_risks(slopes, people.weights, np.flatnonzero(moving))
        return replace(trial, values=risks.reshape(shape), events=sizes * risks.reshape(shape))
    if trial.outcome == "count":
        assert trial.events is not None
        at_risk = people.weights * np.exp(slopes.scores - slopes.scores.max())
        if people.exposures is not None:
            at_risk *= people.exposures
        exposure = regression.by_cell(at_risk).reshape(shape)
        # The trial's total exposure is left as it was.
        exposure = np.where(trial.observed, exposure * np.nansum(sizes) / exposure.sum(), np.nan)
        if (empty := exposure < _NO_EXPOSURE * sizes).any():
            raise cannot_adjust(
                f"After adjusting, nobody is at risk in {trial.name_cells(empty, most=3)}: its people are all of a "
                "kind that never has events. Merge rare categories, or leave that column out (adjust_for)."
            )
        return replace(trial, values=trial.events / exposure, sizes=exposure)
    means = slopes.cell_effects.reshape(shape) + np.average(slopes.scores, weights=people.weights)
    squares = regression.by_cell(people.weights * (people.outcomes - slopes.fitted) ** 2).reshape(shape)
    sds = np.sqrt(squares / np.where(sizes > 1, sizes - 1, np.nan))
    return replace(trial, values=np.where(trial.observed, means, np.nan), sds=sds)


def adjusted(trial: Trial, people: People) -> tuple[Trial, list[Column]]:
    """The trial with adjusted cells, and the columns that it was adjusted for."""
    regression = CellRegression(people, trial.outcome, trial.values.size)
    columns, notes = columns_of(people)
    columns, remarks = _usable(regression, columns)
    slopes = regression.fit(columns)
    notes += [*remarks, *_separation(regression, slopes, columns)]
    size = regression.weights.sum() / regression.informative.sum()
    if trial.outcome == "binary" and size < _SMALL_CELL:
        text = (
            f"With about {size:.0f} people in a cell, the adjustment overstates the covariates' slopes by roughly "
            f"{1 / (size - 1):.0%}, and so can shift the estimate. Permutation tests stay exact. Compare the "
            "unadjusted estimate, or use longer periods."
        )
        notes.append(Note(text, Kind.CAUTION))
    found = replace(_adjusted_cells(trial, regression, slopes), unadjusted=trial, adjusted_for=tuple(people.covariates))
    return replace(found, messages=(*trial.messages, *notes)), columns
