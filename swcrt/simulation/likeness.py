"""What a scenario takes from a real trial."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.grid import Grid
from swcrt.core.mixed import fitted_model
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Floats


@dataclass(frozen=True)
class Layout:
    """A real trial's design. A scenario with more clusters than it has repeats its rows."""

    starts: tuple[int, ...]
    sizes: tuple[tuple[float, ...], ...]  # relative to their mean; 0 where a cell is absent
    strata: tuple[str, ...] | None
    levels: tuple[float, ...] | None = None  # each cluster's stratum's own level, on the link scale


def _between_strata(trial: Trial, effects: Floats) -> tuple[Floats, float]:
    """Each cluster's stratum's mean effect, and the share of the clusters' variance that is left within strata."""
    codes = trial.stratum_codes
    levels = (np.bincount(codes, effects) / np.bincount(codes))[codes]
    freedom = effects.size - codes.max() - 1
    if trial.strata is None or not freedom or not effects.any():
        return np.zeros_like(effects), 1.0
    return levels, min(float(((effects - levels) ** 2).sum() / freedom / effects.var(ddof=1)), 1.0)


def fields_like(trial: Trial, contrast: str) -> dict[str, Any]:
    grid = Grid.of(trial, contrast, trial.lag)
    with np.errstate(all="ignore"):
        model = fitted_model(grid, variances=2)
    if np.isnan(model.estimate):
        raise DataError(
            f"The variances cannot be taken from this trial on this scale. {' '.join(map(str, model.notes))}"
        )
    trend, effects, _ = model.decompose(trial.treated)
    known = np.flatnonzero(~np.isnan(model.response).all(axis=0))
    trend = np.interp(np.arange(trend.size), known, trend[known])
    levels, within = _between_strata(trial, effects)
    sizes = np.nan_to_num(trial.observed * 1.0 if trial.sizes is None else trial.sizes)
    size = float(sizes[trial.observed].mean())
    relative = tuple(map(tuple, (sizes / size).tolist()))
    return {
        "clusters": len(trial.clusters),
        "periods": len(trial.periods),
        "size": size,
        "layout": Layout(tuple(trial.starts.tolist()), relative, trial.strata, tuple(levels.tolist())),
        "outcome": trial.outcome,
        "contrast": contrast,
        "baseline": float(grid.contrast.inverse(trend[0])),
        "person_sd": float(np.sqrt(np.nanmean(model.sampling_variance * sizes))),
        "effect": float(model.estimate),
        "cluster_sd": float(np.sqrt(within * model.cluster_variance)),
        "cell_sd": float(np.sqrt(model.cell_variance)),
        "trends": (tuple(trend - trend[0]),),
    }
