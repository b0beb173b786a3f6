"""`read_outcomes`: several outcomes, and the primary one's subgroups, from a file that is parsed once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from swcrt.analysis.outcomes import Outcomes
from swcrt.core.errors import DataError
from swcrt.core.labels import as_label
from swcrt.core.trial import Trial
from swcrt.core.wording import quoted
from swcrt.reading.recipe import OF_THE_OUTCOME, OPTIONS
from swcrt.reading.reused import Reading
from swcrt.reading.subgroups import CutPoints, read_subgroup, subgroup_columns, with_levels_added_up

MOST_OUTCOMES = 50
# These say who was randomised to start when, which is the same whatever was measured.
_OF_THE_DESIGN = (
    *("encoding", "cluster", "cluster_names", "stratum", "covariates"),
    *("period", "period_names", "group_dates", "day_first"),
    *(
        "treated",
        "treated_values",
        "transition_values",
        "omitted_transition",
        "part_treated",
        "consecutive_periods",
        "as_randomised",
    ),
    *("start", "start_values", "sequence", "rollout"),
)
_EXAMPLE = "{'Death': {'outcome': 'died'}, 'Falls': {'events': 'falls', 'exposure': 'days'}}"


def read_outcomes(
    source: Any,
    outcomes: Mapping[str, Mapping[str, Any]],
    *,
    subgroups: Sequence[str] | Mapping[str, Any] = (),
    **options: Any,
) -> Outcomes:
    """Read several outcomes of one trial, and the primary outcome in each subgroup.

    Parameters
    ----------
    source
        As for `read_trial`.
    outcomes : dict
        For each outcome's name, the options of `read_trial` that are its own, such as `outcome`, or `events` and
        `exposure`. The first is primary.
    subgroups : list or dict
        Columns that describe people or clusters at baseline. A column of numbers needs cut points, as in
        {"sex": None, "age": [65, 80]}. Each cut point is the least value of a level.
    **options
        Any of `read_trial`, shared by all the outcomes.

    Returns
    -------
    Outcomes
        An outcome's name gives its `Trial`. One that could not be read raises the reason instead, and has it in its
        row of the results.

    Raises
    ------
    DataError
        If the design, the primary outcome or a subgroup's column cannot be read.

    Examples
    --------
    >>> import pandas as pd, swcrt
    >>> wards = pd.DataFrame({"ward": list("AABB"), "month": [1, 2, 1, 2], "treated": [0, 1, 0, 0]})
    >>> wards = wards.assign(died=[9, 4, 8, 7], patients=50, falls=[3, 2, 5, 4], days=400)
    >>> columns = {"Death": {"events": "died", "n": "patients"}, "Falls": {"events": "falls", "exposure": "days"}}
    >>> swcrt.read_outcomes(wards, columns, cluster="ward", period="month")["Falls"].outcome
    'count'
    """
    own_options, cut_points = checked_outcomes(outcomes), subgroup_columns(subgroups)
    _refuse_unknown(options)
    name = next(iter(own_options))
    primary_options = own_options.pop(name)
    primary = with_levels_added_up(Reading.of(source, **_with_own(options, primary_options)), cut_points)
    # The others take the design as it was settled for the primary outcome, but nothing that was said of that alone.
    shared = {option: options.get(option) for option in (*OF_THE_OUTCOME, *primary_options, "where")}
    secondary = {each: _with_own(shared, own) for each, own in own_options.items()}
    return outcomes_of(primary, name, secondary, cut_points)


def outcomes_of(
    primary: Reading, name: str, secondary: Mapping[str, Mapping[str, Any]], cut_points: Mapping[str, CutPoints]
) -> Outcomes:
    """From a file whose primary outcome has been read, the options of the others, and the subgroups' columns."""
    found: dict[str, Trial | DataError] = {name: replace(primary.trial, outcome_name=name)}
    for each, options in secondary.items():
        found[each] = read_secondary(primary, each, options)
    return Outcomes(found, tuple(read_subgroup(primary, column, cuts) for column, cuts in cut_points.items()))


def read_secondary(
    primary: Reading, name: str, options: Mapping[str, Any], is_confirmed: bool = False
) -> Trial | DataError:
    """Another outcome on the primary one's design, or why it cannot be read.

    It is confirmed if the user chose its column and its denominator side by side, which leaves no doubt about them.
    """
    try:
        reading = primary.with_outcome(**options)
        if is_confirmed:
            reading.confirm()
        trial = reading.trial
        _refuse_other_starts(trial, primary.trial)
    except DataError as error:
        return error.with_traceback(None)
    return replace(trial, outcome_name=name)


def _with_own(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """An outcome's own filter, as in a table with a row for each measure, narrows the shared one."""
    options = {**shared, **own}
    if isinstance(shared.get("where"), Mapping) and isinstance(own.get("where"), Mapping):
        options["where"] = {**shared["where"], **own["where"]}
    return options


def _refuse_unknown(options: Mapping[str, Any]) -> None:
    if unknown := [option for option in options if option not in OPTIONS]:
        raise DataError(f"There is no option {quoted(unknown)}. The options are those of read_trial.")


def checked_outcomes(outcomes: Any) -> dict[str, Mapping[str, Any]]:
    """Each outcome's own options, by its cleaned name."""
    is_mapping = isinstance(outcomes, Mapping) and all(isinstance(own, Mapping) for own in outcomes.values())
    if not is_mapping or not outcomes:
        raise DataError(f"Give each outcome's name with its columns, as in {_EXAMPLE}.")
    if len(outcomes) > MOST_OUTCOMES:
        raise DataError(f"There are {len(outcomes):,} outcomes, and the limit is {MOST_OUTCOMES}. Give fewer.")
    by_name = {as_label(name): own for name, own in outcomes.items()}
    if "" in by_name or len(by_name) < len(outcomes):
        raise DataError("An outcome has no name, or has the name of another. Give each its own.")
    for name, own in by_name.items():
        _refuse_unknown(own)
        if of_the_design := [option for option in own if option in _OF_THE_DESIGN]:
            raise DataError(f"All outcomes share one design. Give {quoted(of_the_design)} once, and not in '{name}'.")
        if not any(own.get(option) for option in ("outcome", "events", "period_columns", "where", "sheet")):
            raise DataError(f"Say which column holds '{name}', as in {_EXAMPLE}.")
    return by_name


def _refuse_other_starts(trial: Trial, primary: Trial) -> None:
    """An outcome with a filter or a sheet of its own has other rows, which could tell of other starts."""
    own, of_primary = (pd.DataFrame(each.treated, list(each.clusters), list(each.periods)) for each in (trial, primary))
    own, of_primary = own.align(of_primary, join="inner")
    if differing := own.index[(own != of_primary).any(axis=1)].tolist():
        raise DataError(
            f"In this outcome's rows, cluster {quoted(differing)} does not start when it does in the primary "
            "outcome's. Correct the treatment, or give the starts in a column or a roll-out table."
        )
