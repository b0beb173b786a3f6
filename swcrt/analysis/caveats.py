"""What a reader should know about the data and design, whichever method is used."""

import numpy as np
import pandas as pd

from swcrt.analysis.settings import Settings
from swcrt.core.assignments import Assignments
from swcrt.core.contrasts import cells_out_of_range
from swcrt.core.grid import Grid
from swcrt.core.pvalues import PermutationTest
from swcrt.core.trial import Trial
from swcrt.core.wording import counted

FOLLOWS_THE_START = (
    "Measurement follows each cluster's start, as in a staircase design or with unmeasured transition periods, so "
    "which cells are absent depends on the assignment. The permutation tests are then no longer exact, and can lose "
    "nearly all their power. Read the robust methods, ETI, CPI-r or GEE, which do not permute."
)
_NEARLY_ALL = 0.8
_FEWEST_CELLS = 3
_TOO_MANY_FOR_CHANCE = 5  # sequences


def design_caveats(grid: Grid, settings: Settings, assignments: Assignments, test: PermutationTest) -> list[str]:
    trial = grid.trial
    notes = list(trial.notes)
    if corrected := int((cells := cells_out_of_range(trial, settings.contrast)).sum()):
        rule = "(events + 0.5) / (n + 1)" if trial.outcome == "binary" else "0.5 / exposure"
        notes.append(
            f"{counted(corrected, 'cell')} would be infinite on this scale, and became {rule} in all but the mixed "
            f"models and GEE: {trial.name_cells(cells, most=6)}."
        )
    if grid.lag or grid.anticipation:
        batch = grid.as_randomized()
        left_out = int((trial.observed & ~batch.treated[0] & ~batch.control[0]).sum())
        notes.append(
            f"With a lag of {grid.lag} and anticipation of {grid.anticipation}, {counted(left_out, 'measured cell')} "
            "in transition enter no estimate. The transition moves with the start in each permutation."
        )
    if not settings.permutes:
        return notes
    if measurement_follows_the_start(trial):
        notes.append(FOLLOWS_THE_START)
    return notes + too_few_assignments(assignments, test)


def measurement_follows_the_start(trial: Trial) -> bool:
    """Whether cells are absent at set times before or after the start, rather than by chance or by the calendar."""
    periods = len(trial.periods)
    telling = (trial.starts < periods)[:, None] & trial.observed.any(axis=0)
    clusters, period = np.nonzero(telling)
    starts = trial.starts[clusters]
    cells = pd.DataFrame({"time": period - starts, "start": starts, "absent": ~trial.observed[telling]})
    by_time = cells.groupby("time").agg(starts=("start", "nunique"), share=("absent", "mean"), absent=("absent", "sum"))
    # A time that only one sequence reaches is also one period, so it cannot tell the two apart.
    by_time = by_time[by_time["starts"] > 1]
    unmeasured = by_time[by_time["share"] >= _NEARLY_ALL]
    explains_most = unmeasured["absent"].sum() >= max(by_time["absent"].sum() / 2, _FEWEST_CELLS)
    return bool(explains_most or (unmeasured["starts"] >= _TOO_MANY_FOR_CHANCE).any())


def too_few_assignments(assignments: Assignments, test: PermutationTest) -> list[str]:
    if not len(assignments) or test.fewest_to_accept(len(assignments), assignments.exact) > assignments.exact:
        return []
    cause = "This design has only" if assignments.exact else "Ask for more permutations: this run has only"
    return [f"{cause} {counted(len(assignments), 'assignment')}, so no permutation p-value can reach {test.alpha:g}."]
