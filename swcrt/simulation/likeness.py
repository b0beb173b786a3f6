"""What a scenario takes from a real trial."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swcrt.analysis.checks.assumptions import variance_components
from swcrt.core.errors import DataError
from swcrt.core.grid import Grid
from swcrt.core.mixed import fitted_model
from swcrt.core.trial import Trial
from swcrt.simulation.fields import MOST_CORRELATED
from swcrt.solvers.arrays import Floats
from swcrt.solvers.search import NoFit


@dataclass(frozen=True)
class Layout:
    """A real trial's design. A scenario with more clusters than it has repeats its rows."""

    starts: tuple[int, ...]
    sizes: tuple[tuple[float, ...], ...]  # Relative to their mean; 0 where a cell is absent.
    strata: tuple[str, ...] | None
    levels: tuple[float, ...] | None = None  # Each cluster's stratum's own level, on the link scale.


def _between_strata(trial: Trial, effects: Floats) -> tuple[Floats, float]:
    """Each cluster's stratum's mean effect, and the share of the clusters' variance that is left within strata."""
    codes = trial.stratum_codes
    levels = (np.bincount(codes, effects) / np.bincount(codes))[codes]
    df = effects.size - codes.max() - 1
    if trial.strata is None or not df or not effects.any():
        return np.zeros_like(effects), 1.0
    return levels, min(float(((effects - levels) ** 2).sum() / df / effects.var(ddof=1)), 1.0)


def _cohort_variances(grid: Grid) -> tuple[float, float, dict[str, float]]:
    """Between clusters and between cells, free of what people carry from period to period; and the people's fields."""
    trial = grid.trial
    assert trial.person_variance is not None and trial.residual_variance is not None
    try:
        fit = variance_components(grid, 2)
    except NoFit as error:
        raise DataError(f"The variances cannot be taken from this cohort, since {error}.") from None
    # The fit is on the outcome's own scale, and reaches the link scale by the delta method.
    mean = np.average(trial.values[trial.observed], weights=_sizes(trial)[trial.observed])
    cluster, cell = fit.variances * grid.contrast.slope(np.array(mean)) ** 2
    # A scenario's cohort is closed. Where people come and go, a lower correlation gives the cells the same covariance.
    overlap = 1.0 if trial.follow_up is None else trial.follow_up.overlap
    correlation = overlap * trial.person_variance / (trial.person_variance + trial.residual_variance)
    return (
        cluster,
        cell,
        {"person_sd": float(np.sqrt(fit.residual_variance)), "person_correlation": min(correlation, MOST_CORRELATED)},
    )


def _sizes(trial: Trial) -> Floats:
    """Without numbers of people, a cell counts as one."""
    return np.nan_to_num(trial.observed * 1.0 if trial.sizes is None else trial.sizes)


def fields_like(trial: Trial, contrast: str) -> dict[str, Any]:
    grid = Grid.of(trial, contrast, trial.lag)
    model = fitted_model(grid, variances=2)
    if np.isnan(model.estimate):
        raise DataError(
            f"The variances cannot be taken from this trial on this scale. {' '.join(map(str, model.notes))}"
        )
    trend, effects, _ = model.decompose(trial.treated)
    known = np.flatnonzero(~np.isnan(model.response).all(axis=0))
    trend = np.interp(np.arange(trend.size), known, trend[known])
    levels, within = _between_strata(trial, effects)
    sizes = _sizes(trial)
    size = float(sizes[trial.observed].mean())
    relative = tuple(map(tuple, (sizes / size).tolist()))
    cluster_variance, cell_variance = model.cluster_variance, model.cell_variance
    people = {"person_sd": float(np.sqrt(np.nanmean(model.sampling_variance * sizes)))}
    if trial.person_variance is not None:
        cluster_variance, cell_variance, people = _cohort_variances(grid)
    return people | {
        "clusters": len(trial.clusters),
        "periods": len(trial.periods),
        "size": size,
        "layout": Layout(tuple(trial.starts.tolist()), relative, trial.strata, tuple(levels.tolist())),
        "outcome": trial.outcome,
        "contrast": contrast,
        "baseline": float(grid.contrast.inverse(trend[0])),
        "effect": float(model.estimate),
        "cluster_sd": float(np.sqrt(within * cluster_variance)),
        "cell_sd": float(np.sqrt(cell_variance)),
        "trends": (tuple(trend - trend[0]),),
    }
