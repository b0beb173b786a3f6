"""The one rule for every role that was guessed: if an unused column could fill it as well, a doubt says so."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import quoted
from swcrt.reading.building.keys import joined
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.headers import HINTED, STANDARD, suggestion
from swcrt.reading.proposing import design, measures, structure, words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.rollout import read_rollout, rollout_sheets
from swcrt.reading.proposing.starts import Placer
from swcrt.reading.recipe import DENOMINATORS, ROLES
from swcrt.reading.values.columns import are_years, determines, distinct, filled, holds_dates, numbers_parts_of_a_year

_MOST_NAMED = 4
_BY_CHANCE = 0.05  # Clusters that share a value may start together by chance, but not if it is less likely than this.
_FEW_LATE = 0.25  # The share of clusters that may depart from a plan, or twice that if its name says that it is one.
_ROWS_A_UNIT = 8  # With fewer rows than this, each of its levels is more likely a person than a cluster.
_RARE = 0.05  # A share this small may be a rate over person-time.

Rivals = dict[str, dict[str, object]]  # For the words of each, the options that put it in the role.


def doubt_rivals(draft: Draft, rows: Rows, trial: Trial) -> None:
    """`rows` are those of the draft's view."""
    recipe, given, before = draft.recipe, draft.given, len(draft.doubts)
    labels = {name: rows.first_labels(draft.view[name]) for name in design.cluster_columns(draft)}
    if draft.was_guessed("cluster"):
        advice = " A result holds only for the unit that was randomised."
        _doubt(draft, "cluster", _units(draft, trial, labels), advice)
    if draft.was_guessed("period") and not recipe.period_columns:
        _doubt(draft, "period", _times(draft))
    if not (given.treated or given.start or given.has_rollout or given.start_values):
        _plans(draft, rows, trial, labels)
    if draft.was_guessed("treated") and not draft.has("start", "transition_values") and not recipe.has_rollout:
        others: Rivals = {name: {"treated": name} for (name,) in design.other_candidates(draft, "treated")}
        _doubt(draft, "treated", others, " Choose what was randomised, or this may be an analysis as treated.")
        if not others and design.may_be_chance(draft, design.as_settled(draft)):
            draft.doubt(
                f"'{recipe.treated}' was taken as the treatment only because it makes a wedge, and in so small a trial "
                "that may be chance. Say when the intervention started (treated, start or rollout).",
                *("treated", "start", "rollout"),
                treated=recipe.treated,
            )
    if not (given.outcome or given.events or recipe.period_columns):
        _outcomes(draft, rows, trial)
    _denominators(draft, trial)
    draft.of_choices += draft.doubts[before:]
    if (strata := design.by_header(draft, "stratum")) and not draft.has("stratum"):
        draft.doubt(
            f"column {quoted(strata)} was not taken as the stratum, so tests are not stratified. If the randomisation "
            "was stratified by it, say so (stratum).",
            "stratum",
            answers={f"Stratified by '{name}'": {"stratum": name} for name in strata if name in labels},
            stratum=False,
        )


def _doubt(draft: Draft, role: str, rivals: Rivals, advice: str = "", names: Sequence[str] = ()) -> None:
    """`names` are the rivals' columns, where those are not the words of their answers."""
    if rivals:
        draft.doubt(
            f"'{draft.recipe.named[role]}' was taken as the {ROLES[role]}, but {quoted(names or rivals, _MOST_NAMED)} "
            f"could be too.{advice} Choose one ({role}).",
            role,
            answers=rivals,
            **{role: getattr(draft.recipe, role)},
        )


def doubt_what_was_set_aside(draft: Draft, role: str, failed: Draft) -> None:
    """`failed` is the reading in which the role had a column."""
    names = failed.recipe.columns_of(role) or [name for (name,) in failed.rivals[role]]
    text = f"column {quoted(names)} was not used as the {ROLES[role]} ({role}), since it does not fit."
    note = Note(
        f"{text} {failed.problems[0].text}",
        Kind.DOUBT,
        options=(role, *failed.problems[0].options),
        answers=failed.problems[0].answers,
    )
    draft.doubts += [*(doubt for doubt in failed.doubts if doubt in failed.of_choices), note]
    if role != "stratum":
        draft.of_choices += draft.doubts


def _units(draft: Draft, trial: Trial, labels: dict[str, dict[str, str]]) -> Rivals:
    """Larger units that the clusters nest in and start with, whatever their names, and smaller ones that could be."""
    clusters, starts, rivals = len(trial.clusters), len(set(trial.starts.tolist())), dict[str, dict[str, object]]()
    for name, unit_of in labels.items():
        units = len(set(unit_of.values()))
        is_unlikely = float(starts) ** (units - clusters) < _BY_CHANCE
        if len(unit_of) < clusters or not is_unlikely or _out_of_step(trial, unit_of):
            continue
        # A column with one level for each start may just be the sequence or the start, under another name.
        by_start = [unit_of[trial.clusters[i]] for i in np.argsort(trial.starts)]
        is_in_turn = all(unit.isdecimal() for unit in by_start) and by_start == sorted(by_start, key=int)
        is_named_so = words.names_steps(name) or any(suggestion(name, role) for role in ("start", "period", "treated"))
        is_the_plan = (units <= starts or draft.has("stratum")) and (is_in_turn or is_named_so)
        if suggestion(name, "cluster") or not (is_the_plan or holds_dates(draft.view[name])):
            rivals[name] = {"cluster": name, "rows": "people" if draft.recipe.rows == "people" else "parts"}
    # Where clusters share their starts, their parts were hardly randomised, since they would not all start together.
    own = draft.groups("cluster")
    for names in design.other_candidates(draft, "cluster"):
        groups = joined(draft.view, names).groups
        is_smaller = own is not None and determines(groups, own) and distinct(groups) > clusters
        if is_smaller and (clusters == starts or len(names) > 1) and filled(groups) > _ROWS_A_UNIT * distinct(groups):
            rivals[" with ".join(names)] = {"cluster": list(names)}
    return rivals


def _times(draft: Draft) -> Rivals:
    """Other dates beside a column of dates; the year, where the periods start again in each; and a year's parts."""
    view, names = draft.view, draft.recipe.columns_of("period")
    own = joined(view, names)
    if structure.holds_days(own):
        others = [name for name, *_ in design.other_candidates(draft, "period")]
        return {name: {"period": name} for name in others if structure.holds_days(view[name])}
    free = [name for name in draft.unused if not words.is_trait(name) and design.restarts(view[name], own)]
    pairs = [[name, *names] for name in free if are_years(view[name])]
    if are_years(own):
        pairs += [[*names, name] for name in free if numbers_parts_of_a_year(view[name])]
    return {" with ".join(pair): {"period": pair} for pair in pairs}


def _off_schedule(trial: Trial, starts: dict[str, int]) -> list[str]:
    """The clusters with a measured cell that these starts would put on the other arm."""
    periods = np.arange(len(trial.periods))
    return [
        name
        for i, name in enumerate(trial.clusters)
        if name in starts and (trial.observed[i] & (trial.treated[i] != (periods >= starts[name]))).any()
    ]


def _out_of_step(trial: Trial, group_of: dict[str, str]) -> list[str]:
    """The clusters that do not start with most of their group."""
    groups: dict[str, list[int]] = {}
    for name, start in zip(trial.clusters, trial.starts.tolist(), strict=True):
        groups.setdefault(group_of.get(name, name), []).append(start)
    usual = {group: int(np.bincount(starts).argmax()) for group, starts in groups.items()}
    return _off_schedule(trial, {name: usual[group] for name, group in group_of.items() if group in usual})


def _plans(draft: Draft, rows: Rows, trial: Trial, labels: dict[str, dict[str, str]]) -> None:
    """Other columns and sheets that give each cluster a start, which is not always the one that was read."""
    plans = {("start", name): starts for name, starts in labels.items()}
    for sheet in rollout_sheets(draft) if draft.is_open("rollout") else ():
        with suppress(DataError):
            plans["rollout", sheet] = read_rollout(draft.scratch(), sheet, rows.clusters, rows)
    among_those_kept = np.append(0, np.cumsum([period in trial.periods for period in rows.periods]))
    clusters, other_starts = len(trial.clusters), dict[str, dict[str, object]]()
    for (option, name), written in plans.items():
        says_so = option == "rollout" or bool(suggestion(name, "start"))
        starts = {cluster: among_those_kept[place] for cluster, place in Placer(rows).places(written).items()}
        off = _off_schedule(trial, starts) if len(set(starts.values())) > 1 and 2 * len(starts) > clusters else None
        if not draft.has("treated"):
            if off and (says_so or holds_dates(draft.view[name])):
                other_starts[name] = {"start": None, "rollout": None, option: name}
            continue
        role = option
        if off is None or len(off) > _FEW_LATE * (2 if says_so else 1) * clusters:
            # Under any name, several groups would not nearly all start together by chance.
            is_a_sequence = says_so or words.names_steps(name) or 3 <= len(set(written.values())) <= clusters / 2
            role, off = "sequence", _out_of_step(trial, written)
            if option == "rollout" or not is_a_sequence or not draft.is_open(role) or len(off) > _FEW_LATE * clusters:
                continue
        if off and not trial.lag and not draft.has("start"):
            return draft.doubt(
                f"the treatment column departs from {'sheet' if option == 'rollout' else 'column'} '{name}' for "
                f"cluster {quoted(off)}, so this is an analysis as treated. If that is what was randomised, choose it "
                f"({role}) and analyse as randomised (as_randomised).",
                *(role, "as_randomised"),
                answers={"Analyse as randomised": {role: name, "as_randomised": True}},
                **{role: False},
            )
    if draft.has("start"):
        _doubt(draft, "start", other_starts)


def _outcomes(draft: Draft, rows: Rows, trial: Trial) -> None:
    role = draft.recipe.outcome_role
    name = draft.recipe.named[role]
    if suggestion(name, role) == STANDARD or name.lower() == "y":
        return
    # What goes with the arm, or with the time since the start, is part of the design.
    starts = dict(zip(trial.clusters, trial.starts.tolist(), strict=True))
    since = rows.period - np.array([starts.get(cluster, 0) for cluster in rows.clusters])[rows.cluster]
    measured = rows.placed & (~rows.column(role).blank | bool(draft.recipe.blank_as_zero))
    since = np.where(measured, since + len(rows.periods), -1)
    times = {size for size, kind in measures.denominators(draft, name) if kind == "exposure"}
    names = [
        other
        for other in measures.outcome_columns(draft, only_likely=True)
        if other not in times
        and not determines(since, draft.view[other].groups + 1)
        and not measures.restates_the_outcome(draft, other)
    ]
    _doubt(draft, role, measures.outcome_answers(draft, names), names=names)


def _denominators(draft: Draft, trial: Trial) -> None:
    """Another denominator, or a time of follow-up where none was taken."""
    recipe, given = draft.recipe, draft.given
    name, own = recipe.named[recipe.outcome_role], next(filter(draft.has, DENOMINATORS), None)
    is_declared = any(getattr(given, option) is not None for option in (*DENOMINATORS, "equal_exposure", "per"))
    if is_declared or given.outcome_type == "continuous" or draft.has("sd", "frequency") or recipe.n == name:
        return
    size = recipe.named.get(own or "", "")
    others = [
        pair
        for pair in measures.denominators(draft, name)
        if pair != (size, own) and not measures.restates_the_outcome(draft, pair[0])
    ]
    if own is not None and suggestion(size, own) == STANDARD:
        others = [(other, role) for other, role in others if role == "exposure" and own == "n"]
    is_vague = own == "n" and suggestion(size, "n") == HINTED and not words.counts_people(size)
    if (
        is_vague
        and recipe.events
        and not words.mentions(size, ("denom", "denominator"))
        and np.nanmedian(trial.values) < _RARE
    ):
        others.append((size, "exposure"))
    if not others:
        return
    reading = f"out of '{size}'" if size else f"as a {trial.outcome} outcome with no denominator"
    text = (
        f"'{name}' was read {reading}, and {quoted(dict.fromkeys(other for other, _ in others), _MOST_NAMED)} could be"
    )
    if all(role == "exposure" for _, role in others):
        text += " the time at risk. If follow-up differs, choose it (exposure), and a rate is analysed."
    else:
        text += " its denominator. Choose the people (n) or the person-time (exposure)."
    draft.doubt(
        text,
        *("n", "exposure"),
        answers={
            measures.MEANINGS[role].format(name, other): measures.outcome_options(draft, name, other, role)
            for other, role in others
        },
        **{role: getattr(recipe, role) or False for role in ("n", "exposure")},
    )
