"""What a reader should know about the data and design, whichever method is used."""

import numpy as np

from swcrt.contrasts import cells_out_of_range
from swcrt.errors import counted
from swcrt.estimators.grid import Grid
from swcrt.inference.assignments import Assignments
from swcrt.inference.pvalues import PermutationTest
from swcrt.settings import Settings


def design_caveats(grid: Grid, settings: Settings, assignments: Assignments, test: PermutationTest) -> list[str]:
    trial = grid.trial
    notes = list(trial.notes)
    if corrected := int((cells := cells_out_of_range(trial, settings.contrast)).sum()):
        rule = "(events + 0.5) / (n + 1)" if trial.outcome == "binary" else "0.5 / exposure"
        notes.append(
            f"{counted(corrected, 'cell')} would be infinite on this scale, and became {rule} in all but the mixed "
            f"models: {trial.name_cells(cells, most=6)}."
        )
    if grid.lag or grid.anticipation:
        batch = grid.as_randomized()
        time = np.arange(len(trial.periods)) - trial.starts[:, None]
        transition = (time >= -grid.anticipation) & (time < grid.lag) & (trial.starts < len(trial.periods))[:, None]
        left_out = int((trial.observed & ~batch.treated[0] & ~batch.control[0]).sum())
        notes.append(
            f"With a lag of {grid.lag} and anticipation of {grid.anticipation}, {counted(left_out, 'measured cell')} "
            "in transition enter no estimate. The transition moves with the start in each permutation."
        )
        if (transition & ~trial.observed).sum() > transition.sum() / 2:
            notes.append(
                "The transition cells were not measured, so which cells are absent depends on the assignment. "
                "The permutation test is then no longer exact."
            )
    return notes + too_few_assignments(assignments, test)


def too_few_assignments(assignments: Assignments, test: PermutationTest) -> list[str]:
    if not len(assignments) or test.fewest_to_accept(len(assignments), assignments.exact) > assignments.exact:
        return []
    cause = "This design has only" if assignments.exact else "Ask for more permutations: this run has only"
    return [f"{cause} {counted(len(assignments), 'assignment')}, so no permutation p-value can reach {test.alpha:g}."]
