"""Contrasts g(a, b) = h(a) - h(b), and what happens to cells on which h is infinite (the paper's section 2.1)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Floats, Mask


@dataclass(frozen=True)
class Contrast:
    name: str
    link: Callable[[Floats], Floats]  # h
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]  # The derivative of h, at a cell value.

    def __reduce__(self) -> tuple[Callable[[str], "Contrast"], tuple[str]]:
        """It is pickled by name, since its functions cannot be."""
        return _named, (self.name,)

    @property
    def is_ratio(self) -> bool:
        return self.name != "difference"


CONTRASTS = {
    "difference": Contrast("difference", link=lambda y: y, inverse=lambda h: h, slope=np.ones_like),
    "ratio": Contrast("ratio", link=np.log, inverse=np.exp, slope=lambda y: 1 / y),
    "odds_ratio": Contrast(
        "odds_ratio",
        link=lambda y: np.log(y / (1 - y)),
        inverse=lambda h: 1 / (1 + np.exp(-h)),
        slope=lambda y: 1 / (y * (1 - y)),
    ),
}


def _named(name: str) -> Contrast:
    return CONTRASTS[name]


def cells_out_of_range(trial: Trial, contrast: str) -> Mask:
    """(I, J): the cells on which h is infinite or undefined."""
    if contrast == "ratio":
        return trial.values <= 0
    if contrast == "odds_ratio":
        return (trial.values <= 0) | (trial.values >= 1)
    return np.zeros(trial.values.shape, dtype=bool)


def why_unsuitable(trial: Trial, contrast: str) -> str | None:
    """The reason that a contrast cannot be used on this trial, if there is one."""
    if trial.outcome == "count" and contrast == "odds_ratio":
        return "Counts over person-time have no odds. Use the ratio or the difference."
    cells = cells_out_of_range(trial, contrast)
    if trial.outcome != "continuous" or not cells.any():
        return None
    needs = {
        "ratio": "A ratio needs every cell above 0",
        "odds_ratio": "An odds ratio needs every cell strictly between 0 and 1",
    }
    return (
        f"{needs[contrast]}, which fails for {trial.name_cells(cells, most=4)}. "
        "Use the difference or, if these are proportions, give events and n."
    )


def usable_values(trial: Trial, contrast: str) -> Floats:
    """The cell values, with half an event added to those on which h is infinite."""
    if reason := why_unsuitable(trial, contrast):
        raise DataError(reason)
    if trial.events is None or trial.sizes is None:
        return trial.values
    if trial.outcome == "binary":
        corrected = (trial.events + 0.5) / (trial.sizes + 1)
    else:
        corrected = (trial.events + 0.5) / trial.sizes
    return np.where(cells_out_of_range(trial, contrast), corrected, trial.values)
