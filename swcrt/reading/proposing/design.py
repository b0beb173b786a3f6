"""The first three questions: which columns hold the cluster, the period, and the treatment or start.

The evidence is in the values. The right cluster, period and treatment make a wedge together, and the right cluster has
one start. Among the columns that do, a header only says which comes first.
"""

import math
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from swcrt.core.cells import MAX_PERIODS
from swcrt.core.errors import DataError
from swcrt.reading.building.keys import joined
from swcrt.reading.building.shape import arrange
from swcrt.reading.formats.headers import HINTED, NAMED, STANDARD, suggestion
from swcrt.reading.formats.table import Column, comparable
from swcrt.reading.proposing import structure, words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.rollout import names_in_rollout, rollout_sheets
from swcrt.reading.questions import ask, bookkeeping
from swcrt.reading.recipe import Labels
from swcrt.reading.values.answers import answers_of, familiar, transitions_of
from swcrt.reading.values.columns import (
    are_years,
    comes_in_blocks,
    correlations,
    determines,
    disagreement,
    distinct,
    filled,
    holds_dates,
    is_yes_no,
    numbers_in,
)
from swcrt.reading.values.dates import without_clock
from swcrt.solvers.arrays import Ints

DESIGN = ("cluster", "period", "treated")
_MOST_ARMS = 5
_A_WEDGE = 0.06  # With more than this share of rows off the nearest wedge, columns do not make one.
_AS_GOOD = 0.03  # A wedge with no more than this share of further rows off it is as good as the best.
_A_FLUKE = 1e-4  # Many sets of columns are tried, so a wedge that is likelier than this by chance is weak evidence.
_CROSSING = 0.25  # So many of the clusters must cross over, for columns to be taken for a wedge.
_RISING = 0.1  # The least correlation with time that a treatment has.
_RESTARTS = 1.5  # Names start again within another column if joining the two gives this many times as many.
_FEW_SEQUENCES = 5  # A column with no more levels than this may be the sequence, whatever it is called.
_PEOPLE_A_CLUSTER = 8
_MANY_NAMES = 6  # Fewer different words than this are more likely a trait of people than the names of clusters.

Design = tuple[Labels, Labels, Labels]  # The columns of the cluster, the period and the treatment.


def propose_design(draft: Draft) -> None:
    recipe = draft.recipe
    if recipe.has_rollout and recipe.start:
        raise ask("Give the starts as a column (start) or as a table (rollout), not as both.", "start", "rollout")
    for role in filter(draft.is_open, ("stratum", "sequence")):
        draft.offer(role, by_header(draft, role, NAMED))
    wedge = _best_wedge(draft)
    for role in filter(draft.is_open, ("cluster", "period")):
        _choose(draft, role, *candidates(draft, role, wedge))
    _fill_down(draft)
    _propose_starts(draft, wedge)
    if draft.is_open("stratum") and not draft.has("stratum"):
        draft.offer("stratum", [name for name in cluster_columns(draft) if words.names_strata(name)])


def by_header(draft: Draft, role: str, least: int = HINTED) -> list[str]:
    """The unused columns whose headers suggest a role. Its standard header leaves no room for another."""
    hints = {name: suggestion(name, role) for name in draft.unused}
    if STANDARD in hints.values():
        least = STANDARD
    return [name for name, hint in hints.items() if hint >= least]


def cluster_columns(draft: Draft) -> list[str]:
    """The unused columns that have one value for each cluster, and not the same for all."""
    if (cluster := draft.groups("cluster")) is None:
        return []
    columns = map(draft.view.__getitem__, draft.unused)
    return [each.name for each in columns if distinct(each.groups + 1) > 1 and determines(cluster, each.groups)]


def _could_be(draft: Draft, role: str, column: Column) -> bool:
    """Judged by this one column's values. More is asked of them where the header says nothing."""
    hint, recipe = suggestion(column.name, role), draft.recipe
    if role == "treated":
        is_a_mark = len(column.few_levels(1)) == 1 and bool(column.blank.any())
        if hint or recipe.treated:
            return is_a_mark or len(column.few_levels(_MOST_ARMS)) > 1
        # Several levels that rise with time are rounds or ages, and a column that is mostly blank is one of notes.
        most = 2 if structure.has_an_order(column, recipe) else _MOST_ARMS
        return len(column.few_levels(most)) > 1 and column.blank.mean() < 1 / 2
    if holds_dates(column):
        return role == "period" and structure.could_date_the_rows(column)
    if role == "cluster":
        is_a_count = structure.is_a_count(column) or (not hint and structure.is_scattered(column))
        return structure.could_be_a_key(column) and not is_yes_no(column) and not is_a_count
    if recipe.group_dates:
        return bool(hint)  # It may count days as a spreadsheet does.
    if hint < NAMED and (is_yes_no(column) or structure.is_a_count(column) or structure.is_scattered(column)):
        return False
    if not hint and (structure.is_a_quantity(column) or not structure.has_an_order(column, recipe)):
        return False
    return structure.could_be_a_key(column, MAX_PERIODS) and not _names_the_arms(column)


def _names_the_arms(column: Column) -> bool:
    """As a 'period' of Control, Buffer and Intervention does."""
    if not column.few_levels(_MOST_ARMS):
        return False
    yes, no, _ = familiar(column, "treated")
    return all(any(len(level) > len("yes") for level in levels) for levels in (yes, no))


def _pool(draft: Draft, role: str) -> list[Labels]:
    """The columns, and pairs of columns, that are worth trying in a role."""
    if not draft.is_open(role):
        return [own] if (own := draft.recipe.columns_of(role)) else []
    view = draft.view
    names = [name for name in draft.unused if _could_be(draft, role, view[name])]
    standard = [name for name in by_header(draft, role, STANDARD) if role != "period" or name in names]
    if role == "treated" and not draft.recipe.as_randomised:
        names = list(dict.fromkeys([*standard, *names]))  # With slips in it, the standard one may have too many levels.
    # A 'period' with two levels may be the before and after of a wedge over some other column.
    elif standard and (role != "period" or len(view[standard[0]].few_levels(2)) != 2):
        names = standard
    if role == "cluster" and any(suggestion(name, role) >= NAMED for name in names):
        names = [name for name in names if suggestion(name, role) or not words.names_an_identifier(name)]
    pool: list[Labels] = [(name,) for name in names]
    if role == "period":
        years = [name for name in draft.unused if are_years(view[name])]
        inner = [name for name in names if name not in years and not holds_dates(view[name])]
        pool += [
            (year, name)
            for year, name in product(years, inner)
            if words.mentions(name, ("month", "quarter", "week"))
            or restarts(view[year], view[name])
            or structure.are_months(view[name])
        ]
    return pool


def restarts(outer: Column, inner: Column) -> bool:
    """Whether the names in one column start again within another, as ward 1 does in each hospital."""
    return distinct(outer.groups, inner.groups) >= _RESTARTS * max(distinct(outer.groups), distinct(inner.groups))


def _joins(draft: Draft, clusters: list[Labels], least: int = 0) -> list[Labels]:
    """Pairs of columns that name the clusters together. The header of each must hint at that at least so strongly."""
    view = draft.view
    names = [
        name
        for name in draft.unused
        if suggestion(name, "cluster") >= least and _could_be(draft, "cluster", view[name])
    ]
    return [
        (outer, inner)
        for outer, (inner,) in product(names, clusters)
        if suggestion(inner, "cluster") >= max(least, HINTED)
        and not structure.is_a_quantity(view[outer])
        and restarts(view[outer], view[inner])
    ]


def _wedges(draft: Draft, clusters: list[Labels], periods: list[Labels], arms: list[Labels]) -> dict[Design, float]:
    """Each way of taking one of each that makes a wedge, with the share of rows that are off it."""
    view, found = draft.view, {}
    groups = {names: joined(view, names).groups for names in clusters}
    codes = np.array([view[name].groups for (name,) in arms], dtype=float)
    for period in periods if arms else ():
        time = structure.in_time(joined(view, period), draft.recipe)
        # This spares trying every cluster with each of the many columns that have nothing to do with time.
        for place in np.flatnonzero(np.abs(correlations(codes, time)) > _RISING):
            treated = arms[place]
            on_arm = structure.arms_in(view[treated[0]], time, draft.recipe)
            for cluster in clusters:
                if len({*cluster, *period, *treated}) == len(cluster) + len(period) + 1:
                    found[cluster, period, treated] = structure.misfit(groups[cluster], time, on_arm, _CROSSING)
    # More is forgiven where the headers say that these are the cluster and the treatment.
    named = {cluster for cluster in clusters if suggestion(cluster[-1], "cluster") >= NAMED}
    best = min(found.values(), default=0)
    best_named = min((share for (cluster, _, _), share in found.items() if cluster in named), default=0)
    return {
        (cluster, period, treated): share
        for (cluster, period, treated), share in found.items()
        if share <= (_A_WEDGE if _is_said_to_be_treatment(draft, treated) else _AS_GOOD)
        and share <= (best_named if cluster in named else best) + _AS_GOOD
    }


def _is_said_to_be_treatment(draft: Draft, names: Labels) -> bool:
    """By the user, or by its header."""
    return bool(draft.given.treated or suggestion(names[0], "treated"))


def may_be_chance(draft: Draft, design: Design) -> bool:
    """Whether a trait of people or clusters could have made this wedge, which no header says is one of treatment."""
    cluster, period, treated = design
    if _is_said_to_be_treatment(draft, treated):
        return False
    groups = (joined(draft.view, names).groups for names in (cluster, period))
    return structure.chance_of_a_wedge(*groups) > _A_FLUKE


def _headed(pool: list[Labels], role: str) -> list[Labels]:
    """Those whose headers suggest the role, or all of them if no header does."""
    return [names for names in pool if suggestion(names[-1], role)] or pool


def _best_wedge(draft: Draft) -> Design | None:
    """Of those that the values allow, the one that the headers say most for.

    A wedge that may be chance is no reason to overrule a header, or to join two columns as the cluster.
    """
    if not any(map(draft.is_open, DESIGN)):
        return None
    clusters, periods, arms = (_pool(draft, role) for role in DESIGN)
    arms = [names for names in arms if _could_be(draft, "treated", draft.view[names[0]])]
    headed = set(product(_headed(clusters, "cluster"), _headed(periods, "period")))
    found = {
        (cluster, period, treated): share
        for (cluster, period, treated), share in _wedges(draft, clusters, periods, arms).items()
        if (cluster, period) in headed or not may_be_chance(draft, (cluster, period, treated))
    }
    if not found and draft.is_open("cluster"):
        of_joins = _wedges(draft, _joins(draft, clusters), periods, arms)
        found = {design: share for design, share in of_joins.items() if not may_be_chance(draft, design)}

    def merit(design: Design) -> tuple[float, ...]:
        ranks = [_rank(draft, role, names) for role, names in zip(DESIGN, design, strict=True)]
        # Clusters that are numbered as they start also make a wedge as the periods, but it does not begin on control.
        time, arms = _time_and_arms(draft, design[1], design[2])
        return sum(ranks), -found[design], -np.mean(arms[time == 0] == 1)

    return max(found, key=merit, default=None)


def _time_and_arms(draft: Draft, period: Labels, treated: Labels) -> tuple[Ints, Ints]:
    time = structure.in_time(joined(draft.view, period), draft.recipe)
    return time, structure.arms_in(draft.view[treated[0]], time, draft.recipe)


def _rank(draft: Draft, role: str, names: Labels) -> float:
    """What a header says for a column. Any hint counts alike, short of the standard header."""
    name = names[-1]
    if hint := suggestion(name, role):
        return STANDARD if hint == STANDARD and len(names) == 1 else HINTED
    if role == "treated" and answers_of(draft.view[name], role) is not None:
        return HINTED / 2
    is_something_else = any(suggestion(name, other) >= NAMED for other in (*DESIGN, "start", "events", "n", "outcome"))
    names_the_plan = words.names_steps(name) or suggestion(name, "treated")
    if role == "cluster" and names_the_plan and len(draft.view[name].levels[1]) <= _FEW_SEQUENCES:
        return -2
    return -1 if is_something_else or words.names_an_identifier(name) else 0


def candidates(draft: Draft, role: str, wedge: Design | None) -> tuple[list[Labels], bool]:
    """Those that could fill a role beside the rest of `wedge`, likeliest first, and whether values bear them out."""
    pool, view = _pool(draft, role), draft.view
    if role == "cluster":
        pool += _joins(draft, pool, NAMED)
    fits: dict[Labels, float] = {}
    if wedge is not None:
        pools = {each: [names] for each, names in zip(DESIGN, wedge, strict=True)}
        pools[role] = list(dict.fromkeys([*pool, *pools[role]]))
        fits = {design[DESIGN.index(role)]: share for design, share in _wedges(draft, *pools.values()).items()}
    elif role == "cluster":
        fits = dict.fromkeys(_with_one_start(draft, pool), 0)
    found = list(fits) or [names for names in pool if _is_plausible(draft, role, names)]
    if role == "period":
        found = _without_needless_dates(draft, found, fits)
        found = [names for names in found if fits or _tells_the_time(draft, names)] or found
    if role == "cluster":
        found = _without_sequences_or_people(draft, found, wedge)
    # Of two ways to name the same periods, the one that the starts are written in is wanted.
    starts = set[str]()
    if draft.recipe.start and not draft.recipe.start_values and wedge is None:
        starts = set(view[draft.recipe.start].few_levels(MAX_PERIODS))

    def order(names: Labels) -> tuple[float, ...]:
        column = joined(view, names)
        is_telling = holds_dates(column) or len(names) > 1 or (role == "cluster" and "name" in column.name.lower())
        # The larger of two units comes first, since to take the smaller by mistake gives false positives.
        size = distinct(column.groups + 1) if role == "cluster" else 0
        places_the_starts = role == "period" and len(starts & set(column.few_levels(MAX_PERIODS))) > 1
        return -_rank(draft, role, names), size, -places_the_starts, -is_telling, -suggestion(names[-1], role)

    # A name and a code for the same thing are no rivals, and the more telling stands for both.
    kept: dict[bytes, Labels] = {}
    for names in sorted(found, key=order):
        groups = joined(view, names).groups
        if role == "treated" and wedge is not None and len(found) > 1:
            _, groups = _time_and_arms(draft, wedge[1], names)
        kept.setdefault(pd.factorize(groups)[0].tobytes(), names)
    return list(kept.values()), bool(fits)


def _without_sequences_or_people(draft: Draft, found: list[Labels], wedge: Design | None) -> list[Labels]:
    """Both make a wedge too, but no header calls them clusters. Sequences are numbered as they start, and people are
    many to each true cluster."""
    view, recipe = draft.view, draft.recipe
    sizes = {names: distinct(joined(view, names).groups) for names in found}
    treated_at = [structure.in_time(view[name], recipe) for name in _plans(draft)]
    if wedge is not None:
        time, arms = _time_and_arms(draft, wedge[1], wedge[2])
        treated_at = [np.where(arms == 1, time, -1)]
    for names in (names for names in found if not suggestion(names[-1], "cluster")):
        has_parts = any(sizes[names] < size < _PEOPLE_A_CLUSTER * sizes[names] for size in sizes.values())
        places = structure.in_time(joined(view, names), recipe)
        if has_parts and any(structure.start_in_turn(places, times) for times in treated_at):
            del sizes[names]
    units = [size for names, size in sizes.items() if _rank(draft, "cluster", names) >= 0 and size > _FEW_SEQUENCES]
    most = _PEOPLE_A_CLUSTER * min(units, default=math.inf)
    return [names for names, size in sizes.items() if size < most or suggestion(names[-1], "cluster")]


def _plans(draft: Draft) -> list[str]:
    """The columns that are said to give each cluster's start or sequence."""
    plans = [*draft.recipe.columns_of("start"), *draft.recipe.columns_of("sequence")]
    if draft.is_open("start") and not draft.recipe.has_rollout:
        plans += by_header(draft, "start")
    return plans


def _with_one_start(draft: Draft, pool: list[Labels]) -> list[Labels]:
    """The clusters that the start column, the sequence or the roll-out's names are constant within."""
    view, plans = draft.view, _plans(draft)
    with suppress(DataError):  # A roll-out that cannot be opened is reported when it is read.
        for names in names_in_rollout(draft):
            plans += [name for name in view.names if structure.are_the_same_names(view[name], names)]
    return [
        names
        for names, plan in product(pool, plans)
        if (plan not in names or not suggestion(plan, "start"))
        and not _dates_the_periods(view[plan], view[names[-1]])
        and distinct(view[plan].groups) > 1
        and filled(cluster := joined(view, names).groups) >= 2 * distinct(cluster)
        and disagreement(cluster, view[plan].groups) <= _AS_GOOD
    ]


def _dates_the_periods(plan: Column, column: Column) -> bool:
    """As 'Round start' does beside 'Round'. Each period has one first day, just as each cluster has one start."""
    is_a_period = suggestion(column.name, "period") and not suggestion(column.name, "cluster")
    return bool(is_a_period) and holds_dates(plan) and determines(plan.groups, column.groups)


def _is_plausible(draft: Draft, role: str, names: Labels) -> bool:
    """For when no wedge bears a column out, as while the starts are yet to be given."""
    column, hint = joined(draft.view, names), suggestion(names[-1], role)
    cluster = draft.groups("cluster")
    if hint == STANDARD:
        return len(names) == 1
    if role == "cluster":
        if structure.is_a_quantity(column):
            return hint >= NAMED
        is_named = numbers_in(column) is None and distinct(column.groups) >= _MANY_NAMES
        return bool(hint) or is_named or comes_in_blocks(column)
    if cluster is not None and determines(cluster, column.groups + 1):
        return False
    if role == "treated":
        return hint >= NAMED or (bool(hint) and answers_of(column, role, transitions_of(column)) is not None)
    is_an_arm = bool(suggestion(column.name, "treated")) and bool(column.few_levels(_MOST_ARMS))
    is_a_measure = structure.is_a_quantity(column) or words.is_trait(column.name)
    is_dated = holds_dates(draft.view[names[-1]]) or (len(names) > 1 and structure.are_months(draft.view[names[-1]]))
    return not is_an_arm and (hint >= NAMED or is_dated or (bool(hint) and not is_a_measure))


def _tells_the_time(draft: Draft, names: Labels) -> bool:
    """By its values or its whole header. 'Visit type' has only one word in its favour."""
    column = draft.view[names[-1]]
    is_named = suggestion(column.name, "period") >= NAMED
    return is_named or holds_dates(column) or structure.has_an_order(column, draft.recipe)


def _without_needless_dates(draft: Draft, found: list[Labels], fits: dict[Labels, float]) -> list[Labels]:
    """People's own dates and years add nothing to periods that make a wedge, or that the starts are given in."""
    view = draft.view
    found = [names for names in found if names[1:] not in fits or not restarts(view[names[0]], view[names[1]])]
    starts = {label for name in _plans(draft) for label in view[name].few_levels(MAX_PERIODS)}
    periods = [names for names in found if not structure.holds_days(joined(view, names))]
    if any(fits or len(starts & set(joined(view, names).levels[1])) > 1 for names in periods):
        found = periods
    # A date of discharge or of the last edit follows the true one closely, and so nearly makes a wedge too.
    best = min((fits.get(names, 0) for names in found), default=0)
    named = [names for names in periods if suggestion(names[-1], "period")]
    return [names for names in found if fits.get(names, 0) == best or names in named]


def _choose(draft: Draft, role: str, found: list[Labels], is_borne_out: bool) -> None:
    """A role is filled in where one candidate stands out, and is otherwise left for the user."""
    origin = draft.view.sheets
    if not found and role != "treated":
        # The reading then fails with its true cause, such as that there are too many clusters.
        found = [(name,) for name in by_header(draft, role, NAMED) if not _names_the_arms(draft.view[name])]
        if not found and role == "period":
            found = [
                (name,) for name in draft.unused if words.mentions(name, ("event",)) and words.mentions(name, ("name",))
            ]
        if not found and origin is not None and origin.name in draft.unused:
            found, is_borne_out = [(origin.name,)], True
    if not found:
        return
    best = _rank(draft, role, found[0])
    first = [names for names in found if _rank(draft, role, names) == best]
    column = joined(draft.view, first[0])
    is_a_trait = role == "cluster" and _may_be_a_trait(draft, column, is_alone=len(found) == 1)
    is_clear = is_borne_out or (best > 0 and not is_a_trait) or (holds_dates(column) and draft.has_likely_clusters)
    if len(first) == 1 and is_clear and not (role == "cluster" and len(first[0]) > 1):
        draft.settle(**{role: first[0]})
    else:
        draft.rivals[role] = [names for names in found if _rank(draft, role, names) >= min(best, 0)]
        if role == "cluster":
            are_named = all(suggestion(names[-1], role) >= NAMED for names in first)
            draft.has_likely_clusters = is_borne_out or (are_named and not is_a_trait)


def _may_be_a_trait(draft: Draft, column: Column, is_alone: bool) -> bool:
    """A few levels are more likely a trait of the clusters than their names, as those of 'Unit type' are.

    Beside a treatment that makes no wedge with any column, they may as well be the clusters of a small parallel trial.
    """
    has_treatment = bool(draft.recipe.treated or by_header(draft, "treated", NAMED))
    is_plainly_named = is_alone and suggestion(column.name, "cluster") >= NAMED
    return bool(column.few_levels(_FEW_SEQUENCES)) and not (has_treatment or is_plainly_named)


def _fill_down(draft: Draft) -> None:
    """Where each cluster or period is named once, at the head of its rows."""
    for role, other in (("cluster", "period"), ("period", "cluster")):
        names, beside = draft.recipe.columns_of(role), draft.groups(other)
        if len(names) == 1 and beside is not None and draft.is_open("fill_down") and draft.sheet.fetch is None:
            groups = draft.view[names[0]].groups
            is_sparse = groups[0] >= 0 and distinct(groups) == filled(groups) <= filled(beside) / 2
            if is_sparse and not draft.recipe.period_columns:
                draft.settle(fill_down=names)
                draft.view = arrange(draft.sheet.sample, draft.recipe, is_sample=True).table


def _propose_starts(draft: Draft, wedge: Design | None) -> None:
    """A column of treatment, or else a column of starts, or else a roll-out sheet."""
    recipe, of_clusters = draft.recipe, cluster_columns(draft)
    starts = []
    if draft.is_open("start") and not recipe.has_rollout:
        # A column of starts with a slip in it is still taken, so that the slip is reported.
        starts = [name for name in by_header(draft, "start") if name in of_clusters or _is_meant_as_start(draft, name)]
        if meant := set(map(comparable, recipe.start_values or ())) if not starts and not draft.has("sequence") else ():
            starts = [name for name in of_clusters if meant & set(map(comparable, draft.view[name].levels[1]))]
    has_plan = bool(starts or recipe.start) or recipe.has_rollout
    if draft.is_open("treated"):
        found, is_borne_out = candidates(draft, "treated", wedge)
        if has_plan:
            least = HINTED if is_borne_out else NAMED
            found = [(name,) for (name,) in found if suggestion(name, "treated") >= least and name not in of_clusters]
        elif not is_borne_out and (draft.has("sequence") or len(draft.sheets) > 1):
            found = [(name,) for (name,) in found if suggestion(name, "treated")]
        _choose(draft, "treated", found, is_borne_out)
    if draft.has("treated") and not recipe.start_values:
        starts = [name for name in starts if suggestion(name, "start") == STANDARD]
    draft.offer("start", starts)
    if not draft.has("treated", "start") and draft.is_open("rollout") and len(sheets := rollout_sheets(draft)) == 1:
        draft.rollout_sheet = sheets[0]
        draft.settle(rollout=sheets[0])
        draft.notes.append(bookkeeping(f"The starts are from sheet '{sheets[0]}'."))


def _is_meant_as_start(draft: Draft, name: str) -> bool:
    """Unlike the 'start' of a form, which is when each interview began."""
    cluster, column = draft.groups("cluster"), without_clock(draft.view[name])
    if cluster is None:
        return bool(column.few_levels(MAX_PERIODS))
    return suggestion(name, "start") == STANDARD and distinct(cluster, column.groups) <= _RESTARTS * distinct(cluster)


def as_settled(draft: Draft) -> Design:
    cluster, period, treated = map(draft.recipe.columns_of, DESIGN)
    return cluster, period, treated


def other_candidates(draft: Draft, role: str) -> list[Labels]:
    """The unused columns that could fill a role that is settled, with the other roles as they stand."""
    own, wedge = draft.recipe.columns_of(role), as_settled(draft)
    reopened = draft.scratch()
    reopened.settle(**{role: None})
    found, _ = candidates(reopened, role, wedge if all(wedge) else None)
    return [names for names in found if names != own]
