"""Which columns hold the design: the cluster, the period, and the treatment or start."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, permutations, product

import numpy as np

from swcrt.core.labels import folded
from swcrt.core.wording import quoted
from swcrt.reading.building.keys import joined
from swcrt.reading.building.shape import arrange
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.formats.table import Column, comparable
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.structure import (
    MOST_DATES,
    NO_WEDGE,
    are_years,
    arms_in,
    combined,
    could_be_a_key,
    counts_in,
    crosses,
    determines,
    disagreement,
    distinct,
    filled,
    holds_dates,
    in_time,
    is_yes_no,
    misfit,
)
from swcrt.reading.proposing.words import names_strata
from swcrt.reading.recipe import ROLES, Labels, Question, ask
from swcrt.reading.values.answers import familiar
from swcrt.reading.values.dates import span_of
from swcrt.solvers.arrays import Ints

DESIGN = ("cluster", "period", "treated")
_MOST_ARMS = 5
_FITS = 0.03  # the share of rows that may be off a wedge
_NO_FIT = 0.2  # with so many off it, a column is something else
_CROSSING = 0.25  # the share of clusters that must cross over, for columns to be taken for a wedge unprompted
_MOST_TRIED = 12  # columns, for each role


def key_of(draft: Draft, role: str) -> Ints | None:
    """The view's clusters or periods, once their columns are known."""
    return joined(draft.view, names).groups if (names := draft.recipe.columns_of(role)) else None


def cells_of(draft: Draft) -> Ints | None:
    cluster, period = key_of(draft, "cluster"), key_of(draft, "period")
    return None if cluster is None or period is None else combined(cluster, period)


def varies_in_clusters(draft: Draft, name: str) -> bool:
    cluster, groups = key_of(draft, "cluster"), draft.view[name].groups
    return cluster is None or not determines(cluster, groups + 1)


def hinted(draft: Draft, role: str, least: int = 1) -> list[str]:
    """A standard header wins outright. Lesser hints are all rivals."""
    scores = {name: suggestion(name, role) for name in draft.unused} if draft.is_open(role) else {}
    if role == "period":
        scores = {name: score for name, score in scores.items() if not _names_the_arms(draft.view[name])}
        hints = [name for name, score in scores.items() if score]
        scores = {name: scores[name] for name in hints if not _is_before_and_after(draft, name, hints)}
    return [name for name, score in scores.items() if score >= (3 if 3 in scores.values() else least)]


def propose_design(draft: Draft) -> None:
    for role, least in (("stratum", 2), ("sequence", 2), ("cluster", 1), ("period", 1), ("treated", 1), ("stratum", 1)):
        _by_header(draft, role, least)
        if role == "period":
            _fill_down(draft)
    treated = draft.recipe.named.get("treated")
    is_fixed = treated and draft.was_guessed("treated") and not varies_in_clusters(draft, treated)
    if not draft.recipe.has_rollout:
        _by_header(draft, "start", 3 if draft.has("treated") and not is_fixed else 1)
    if is_fixed and (draft.has("start") or draft.recipe.has_rollout):
        draft.settle(treated=False)  # it says who is ever treated
    _by_structure(draft)
    _between_nested_rivals(draft)
    if (
        draft.given.start_values
        and draft.is_open("start")
        and not draft.recipe.has_rollout
        and not draft.has("sequence")
    ):
        meant = set(map(comparable, draft.given.start_values))
        fitting = (name for name in cluster_columns(draft) if meant & set(map(comparable, draft.view[name].levels[1])))
        draft.offer("start", list(fitting))
    if all(role in draft.recipe.named for role in DESIGN):
        _ask_about_a_better_wedge(draft)


def cluster_columns(draft: Draft) -> list[str]:
    """The unused columns that have one value for each cluster, and not the same for all."""
    cluster = key_of(draft, "cluster")
    columns = (draft.view[name] for name in draft.unused if cluster is not None)
    return [c.name for c in columns if cluster is not None and determines(cluster, c.groups) and distinct(c.groups) > 1]


def _names_the_arms(column: Column) -> bool:
    """As a 'period' of Control, Buffer and Intervention does."""
    yes, no, _ = familiar(column, "treated") if column.few_levels(_MOST_ARMS) else ([], [], [])
    return any(len(level) > 3 for level in yes) and any(len(level) > 3 for level in no)


def _is_before_and_after(draft: Draft, name: str, periods: list[str]) -> bool:
    """A 'period' of two levels that makes a wedge over another, in a file that has nothing else to make one."""
    has_design = draft.recipe.has_rollout or any(
        draft.has(role) or hinted(draft, role) for role in ("treated", "start")
    )
    if has_design or len(draft.view[name].few_levels(2)) != 2:
        return False
    others = [(other,) for other in periods if other != name]
    return any(share <= _FITS for share, _ in _misfits(draft, {"treated": [(name,)], "period": others}, _CROSSING))


def _by_header(draft: Draft, role: str, least: int) -> None:
    if role not in draft.rivals:
        names = [name for name in hinted(draft, role, least) if suggestion(name, role) == 3 or _fits(draft, name, role)]
        names = _without_copies(draft, role, names)
        draft.offer(role, _that_could_be_right(draft, role, names) if len(names) > 1 else names)


def _that_could_be_right(draft: Draft, role: str, names: list[str]) -> list[str]:
    """Of rivals, not 'Treatment: HIV' beside a column that makes a wedge, nor 'ANC 4th visit' beside a period."""
    cluster = key_of(draft, "cluster")
    if role == "treated":
        shares = {d[role][0]: share for share, d in _misfits(draft, {role: [(name,) for name in names]}, 0)}
        has_a_wedge = min(shares.values(), default=NO_WEDGE) <= _FITS
        return [name for name in names if not has_a_wedge or shares.get(name, 0) < _NO_FIT]
    if role != "period" or cluster is None:
        return names
    groups = {name: draft.view[name].groups for name in names}
    clusters_a_level = {name: distinct(cluster, each) / max(distinct(each), 1) for name, each in groups.items()}
    return [
        name
        for name in names
        if clusters_a_level[name] > 0.7 * max(clusters_a_level.values())
        or suggestion(name, role) > 1
        or counts_in(draft.view[name]) is None
    ]


def _fits(draft: Draft, name: str, role: str) -> bool:
    column, cluster = draft.view[name], key_of(draft, "cluster")
    if role == "treated":
        return _could_be_arms(draft, column)
    if role == "period":
        return varies_in_clusters(draft, name) and not (_has_few_levels(column) and suggestion(name, "treated"))
    if role == "stratum":
        return suggestion(name, role) > 1 or (names_strata(name) and not varies_in_clusters(draft, name))
    return role != "start" or cluster is None or determines(cluster, column.groups)


def _has_few_levels(column: Column) -> bool:
    return len(column.few_levels(_MOST_ARMS)) > 1


def _could_be_arms(draft: Draft, column: Column) -> bool:
    """It varies within clusters, but seldom within a cell. One level among blanks may mark the treated."""
    cells, is_a_mark = cells_of(draft), len(column.few_levels(1)) == 1 and column.blank.any()
    if not (_has_few_levels(column) or is_a_mark) or not varies_in_clusters(draft, column.name):
        return False
    if cells is None or distinct(cells, column.groups) < 1.3 * distinct(cells):
        return True
    return disagreement(cells, column.groups) < _NO_FIT


def goes_with_the_period(draft: Draft, name: str) -> bool:
    """As its code or its description does."""
    period, cells = key_of(draft, "period"), cells_of(draft)
    is_shared = period is not None and cells is not None and distinct(cells) >= 2 * distinct(period)
    return period is not None and is_shared and determines(period, draft.view[name].groups + 1)


def _without_copies(draft: Draft, role: str, names: list[str]) -> list[str]:
    """A name and a code for the same thing are no rivals. The more telling of them stands for both."""

    def is_a_copy(name: str, other: str) -> bool:
        first, second = draft.view[name], draft.view[other]
        if role == "treated":
            yes = (familiar(column, role)[0] for column in (first, second))
            return len(first.levels[1]) == 2 and np.array_equal(first.matches(next(yes)), second.matches(next(yes)))
        return role in DESIGN and distinct(first.groups) == distinct(second.groups) == distinct(
            first.groups, second.groups
        )

    def is_less_telling(name: str) -> bool:
        first = next(filter(None, draft.view[name].values.head(3).map(str)), "")
        return span_of(first, True) is None if role == "period" else "name" not in folded(name)

    kept: list[str] = []
    for name in sorted(names, key=is_less_telling) if len(names) > 1 else names:
        is_alike = (
            is_a_copy(name, other) and determines(draft.view[name].groups, draft.view[other].groups) for other in kept
        )
        kept += [] if any(is_alike) else [name]
    return [name for name in names if name in kept]


def _fill_down(draft: Draft) -> None:
    """Where each cluster or period is named once, at the head of its rows."""
    for role, other in (("cluster", "period"), ("period", "cluster")):
        names, beside = draft.recipe.columns_of(role), key_of(draft, other)
        if len(names) == 1 and beside is not None and draft.is_open("fill_down") and draft.sheet.fetch is None:
            groups = draft.view[names[0]].groups
            is_sparse = groups[0] >= 0 and distinct(groups) == filled(groups) <= filled(beside) / 2
            if is_sparse and not draft.recipe.period_columns:
                draft.settle(fill_down=names)
                draft.view = arrange(draft.sheet.sample, draft.recipe, is_sample=True).table


def _candidates(draft: Draft, role: str) -> list[str]:
    """The unused columns whose values could be in this role, whatever their headers."""

    def could_be(column: Column) -> bool:
        other = key_of(draft, "period" if role == "cluster" else "cluster")
        if role == "treated":
            is_measure = suggestion(column.name, "outcome") or suggestion(column.name, "events")
            return not is_measure and _could_be_arms(draft, column) and not goes_with_the_period(draft, column.name)
        is_key = could_be_a_key(column, MOST_DATES) and suggestion(column.name, "outcome") < 3
        return is_key and (other is None or crosses(column.groups, other))

    found = (name for name in draft.unused if could_be(draft.view[name]))
    return _without_copies(draft, role, list(islice(found, _MOST_TRIED)))


def _misfits(
    draft: Draft, choices: Mapping[str, Sequence[Labels]], crossing: float
) -> Iterator[tuple[float, dict[str, Labels]]]:
    """For each way of taking one choice for each role, with the recipe's own for the other roles."""
    own = {role: choices.get(role, [draft.recipe.columns_of(role)]) for role in DESIGN}
    clusters = {names: joined(draft.view, names).groups for names in own["cluster"] if names}
    for period, treated in product(filter(None, own["period"]), filter(None, own["treated"])):
        if len((column := joined(draft.view, period)).values) <= MOST_DATES and len(draft.view[treated[0]].values) < 50:
            time = in_time(column, draft.recipe)
            arms = arms_in(draft.view[treated[0]], time, draft.recipe)
            for cluster, groups in clusters.items():
                if len({*cluster, *period, *treated}) == len(cluster) + len(period) + 1:
                    design = dict(zip(DESIGN, (cluster, period, treated), strict=True))
                    yield misfit(groups, time, arms, crossing), design


def _by_structure(draft: Draft) -> None:
    """A role that no header hints at goes to the only column with which the three make a wedge."""
    has_starts = draft.has("start") or draft.recipe.has_rollout
    unknown = [role for role in DESIGN if draft.is_open(role) and not draft.has(role)]
    choices = {role: _candidates(draft, role) for role in unknown if not (role == "treated" and has_starts)}
    if "treated" in choices:
        choices["treated"] = [
            name for name in choices["treated"] if is_yes_no(draft.view[name]) or _names_the_arms(draft.view[name])
        ]
    tried = {role: [(name,) for name in names] for role, names in (draft.rivals | choices).items() if role in DESIGN}
    wedges = [design for share, design in _misfits(draft, tried, _CROSSING) if share <= _FITS] if choices else []
    for role, names in choices.items():
        fitting = list(dict.fromkeys(design[role][0] for design in wedges))
        if role == "treated" and len(names) > 1:  # blanks may be hiding what would not fit
            fitting = [name for name in fitting if draft.view[name].blank.mean() <= _FITS]
        is_only_mark = role == "treated" and len(names) == 1 and len(draft.sheets) == 1 and not draft.has("sequence")
        origin = draft.view.sheets
        if role != "treated" and not fitting and origin is not None and origin.name in draft.unused:
            fitting = [origin.name] * (origin.name in names or draft.has("period" if role == "cluster" else "cluster"))
        draft.offer(role, fitting or names * is_only_mark)


def _between_nested_rivals(draft: Draft) -> None:
    """A region whose sites start apart was not randomised. Dates add nothing to a month that makes a wedge."""
    tried = {role: [(name,) for name in draft.rivals[role]] for role in DESIGN if role in draft.rivals}
    wedges = [design for share, design in _misfits(draft, tried, _CROSSING) if share <= _FITS] if tried else []
    start = draft.recipe.named.get("start")

    def fits(role: str, column: Column) -> bool:
        if role == "cluster" and start is not None:
            return determines(column.groups, draft.view[start].groups)
        if start is not None:
            return len(set(draft.view[start].levels[1]) & set(column.levels[1])) > 1
        return any(design[role] == (column.name,) for design in wedges)

    for role in filter(tried.__contains__, ("cluster", "period")):
        names = draft.rivals.pop(role)
        for fine, coarse in permutations(map(draft.view.__getitem__, names), 2):
            if not determines(fine.groups, coarse.groups) or distinct(coarse.groups) < 2:
                continue
            if role == "cluster" and fits(role, fine) and not fits(role, coarse):
                names = [name for name in names if name != coarse.name]
            elif role == "period" and holds_dates(fine) and distinct(fine.groups) > 4 * distinct(coarse.groups):
                names = [name for name in names if name != fine.name or not fits(role, coarse)]
        draft.offer(role, names)


def _ask_about_a_better_wedge(draft: Draft) -> None:
    """Where the chosen columns make none, or a poor one, and one other column mends it."""
    recipe = draft.recipe
    own = min((share for share, _ in _misfits(draft, {}, 0)), default=0)
    if own <= 2 * _FITS or recipe.as_randomised or recipe.has_rollout or recipe.group_dates or recipe.period_names:
        return
    cells, few = cells_of(draft), (draft.view[name] for name in draft.unused)
    few = (column for column in few if len(column.few_levels(_MOST_TRIED)) > 1)
    splitters = [column.name for column in few if cells is not None and not determines(cells, column.groups)]
    years = [name for name in draft.unused if are_years(draft.view[name])]
    mends: list[tuple[str, Labels]] = []
    for role in ("treated", "period", "cluster"):  # whatever mends the periods would split the clusters well too
        chosen = recipe.columns_of(role)
        others: list[Labels] = [(name,) for name in _candidates(draft, role) if draft.was_guessed(role)]
        parts = dict.fromkeys([*(years if role == "period" else ()), *splitters[:_MOST_TRIED]])
        is_slowest = role == "period" and are_years(draft.view[chosen[0]])
        if role != "treated" and own < NO_WEDGE:
            others += [(*chosen, name) if is_slowest else (name, *chosen) for name in parts]
        fits = sorted((share, design[role]) for share, design in _misfits(draft, {role: others}, _CROSSING))
        mends += [(role, names) for share, names in fits if share <= min(_FITS, own / 4)]
    if not mends:
        return
    mends.sort(key=lambda mend: len(mend[1]))
    role, best = mends[0]
    fault = "there is no wedge" if own < NO_WEDGE else "no cluster crosses over beside one that does not"
    mends += [(role, recipe.columns_of(role))] * draft.was_guessed(role)
    raise ask(
        f"With {quoted(recipe.columns_of(role))} as the {ROLES[role]}, {fault}. With {quoted(best)} it is a stepped "
        f"wedge. Choose the column, or the columns to join ({role}).",
        {f"{' with '.join(names)} as the {ROLES[each]}": {each: list(names)} for each, names in mends},
    )


def _as_answers(role: str, choices: list[Labels]) -> dict[str, dict[str, list[str]]]:
    return {" with ".join(names): {role: list(names)} for names in choices}


def which_of(draft: Draft, role: str) -> Question:
    """The question about a role's rivals, the likeliest first."""
    names = draft.rivals[role]
    choices: list[Labels] = [(name,) for name in names]
    advice = "Choose one"
    if role in ("cluster", "period") and len(names) == 2:
        first, second = sorted((draft.view[name] for name in names), key=lambda column: distinct(column.groups))
        is_complete = distinct(first.groups, second.groups) > 0.6 * distinct(first.groups) * distinct(second.groups)
        is_nested = determines(second.groups, first.groups)
        has_its_year = role == "period" and are_years(first) and not holds_dates(second)
        if has_its_year or (not is_nested and (is_complete or role == "cluster")):
            choices.insert(0, (first.name, second.name))
            advice = "Choose one, or both to join them"
    if role in DESIGN:
        tried = {each: [(name,) for name in draft.rivals[each]] for each in DESIGN if each in draft.rivals}
        fits = list(_misfits(draft, tried | {role: choices}, 0))
        choices.sort(key=lambda names: min((share for share, each in fits if each[role] == names), default=NO_WEDGE))
    text = f"The {ROLES[role]} could be column {' or '.join(map(repr, names[:8]))}. {advice} ({role})."
    return Question(text, _as_answers(role, choices))


def missing_key(draft: Draft, role: str) -> Question:
    names = sorted(_candidates(draft, role), key=lambda name: -distinct(draft.view[name].groups))
    period = key_of(draft, "period")
    is_transposed = role == "cluster" and period is not None and distinct(period) == filled(period)
    advice = " If each cluster is a column, transpose the table, so that each is a row." * is_transposed
    text = f"Choose the column that holds the {role} ({role}).{advice}"
    return Question(text, _as_answers(role, [(name,) for name in names]))


def starts_on_offer(draft: Draft) -> dict[str, dict[str, object]]:
    """Columns with one value for each cluster: dates or periods are its start; anything else may be its sequence."""
    names = cluster_columns(draft)
    periods = set(joined(draft.view, own).few_levels(MOST_DATES) if (own := draft.recipe.columns_of("period")) else ())
    years = {period for period in periods if len(period) > 3}  # a smaller number may count steps
    roles = {x: "start" for x in names if holds_dates(draft.view[x]) or years & set(draft.view[x].levels[1])}
    roles |= {name: "sequence" for name in names if name not in roles and not _has_own_value(draft, name)}
    return {f"'{name}' gives the starts": {role: name} for name, role in roles.items()}


def missing_treatment(draft: Draft) -> Question:
    starts = starts_on_offer(draft)
    steps = [options["sequence"] for options in starts.values() if "sequence" in options]
    arms = {f"'{name}' is the treatment": {"treated": name} for name in _candidates(draft, "treated")}
    hint = f" If {quoted(steps)} numbers the steps, make it the sequence (sequence), and say when each starts."
    return Question(
        "Nothing says when each cluster starts. Give a table of the starts (rollout), or choose the column that holds "
        f"the treatment (treated), or each cluster's start period (start).{hint * bool(steps)}",
        {**arms, **starts},
    )


def _has_own_value(draft: Draft, name: str) -> bool:
    """As a cluster's code or size has, and a step has only where it is a small number."""
    cluster, column = key_of(draft, "cluster"), draft.view[name]
    is_unique = cluster is not None and distinct(column.groups) == distinct(cluster)
    return is_unique and not all(
        level.isdecimal() and int(level) <= len(column.levels[1]) + 1 for level in column.levels[1]
    )
