"""Contrasts h(a) - h(b), and what happens to cells on which h is infinite."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Floats, Mask


@dataclass(frozen=True)
class Contrast:
    name: str
    link: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]  # h', at a cell value

    def __reduce__(self) -> tuple[Callable[[str], "Contrast"], tuple[str]]:
        """By name, so that a result can be pickled."""
        return _named, (self.name,)

    @property
    def is_ratio(self) -> bool:
        return self.name != "difference"


CONTRASTS = {
    contrast.name: contrast
    for contrast in (
        Contrast("difference", lambda y: y, lambda h: h, np.ones_like),
        Contrast("ratio", np.log, np.exp, lambda y: 1 / y),
        Contrast(
            "odds_ratio",
            lambda y: np.log(y / (1 - y)),
            lambda h: 1 / (1 + np.exp(-h)),
            lambda y: 1 / (y * (1 - y)),
        ),
    )
}


def _named(name: str) -> Contrast:
    return CONTRASTS[name]


def cells_out_of_range(trial: Trial, contrast: str) -> Mask:
    low = (trial.values <= 0) & (contrast != "difference")
    return low | ((trial.values >= 1) & (contrast == "odds_ratio"))


def why_unsuitable(trial: Trial, contrast: str) -> str | None:
    """The reason that a contrast cannot be used on this trial, if there is one."""
    if trial.outcome == "count" and contrast == "odds_ratio":
        return "Counts over person-time have no odds. Use the ratio or the difference."
    cells = cells_out_of_range(trial, contrast)
    if trial.outcome == "continuous" and cells.any():
        needs = (
            "A ratio needs every cell above 0"
            if contrast == "ratio"
            else ("An odds ratio needs every cell strictly between 0 and 1")
        )
        return (
            f"{needs}, which fails for {trial.name_cells(cells, most=4)}. "
            "Use the difference or, if these are proportions, give events and n."
        )
    return None


def usable_values(trial: Trial, contrast: str) -> Floats:
    """The cell values, with half an event added to those on which h is infinite."""
    if reason := why_unsuitable(trial, contrast):
        raise DataError(reason)
    if trial.events is None or trial.sizes is None:
        return trial.values
    corrected = (trial.events + 0.5) / (trial.sizes + (trial.outcome == "binary"))
    return np.where(cells_out_of_range(trial, contrast), corrected, trial.values)
