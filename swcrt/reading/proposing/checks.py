"""Signs, in a trial that could be built, that it is not what its file means. They are sought whatever was declared."""

import re
import unicodedata
from difflib import SequenceMatcher

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import continuing, counted, listed, quoted
from swcrt.reading.building import HIDDEN_STARTS
from swcrt.reading.building.keys import joined
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.starts import settles_the_starts
from swcrt.reading.formats.headers import is_standard
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import words
from swcrt.reading.proposing.asking import starts_on_offer
from swcrt.reading.proposing.design import cluster_columns
from swcrt.reading.proposing.draft import AS_READ, Draft
from swcrt.reading.proposing.measures import denominators
from swcrt.reading.proposing.outcomes import USUAL_CODES
from swcrt.reading.proposing.structure import holds_days
from swcrt.reading.questions import ask, remark
from swcrt.reading.recipe import DENOMINATORS
from swcrt.reading.values.columns import are_counts, combined, counts_in, distinct, filled, numbers_in
from swcrt.reading.values.dates import dated, parts_of
from swcrt.reading.values.numbers import read_numbers
from swcrt.solvers.arrays import Floats, Ints, Mask

_MOST_CODES = 5  # The levels of a column that may be a yes, a no and codes for missing.
_LONGEST_SCALE = 11  # Levels, as in a score from 0 to 10.
_SMALL_COUNT = 3  # Where there are counts this small, some zeros would be expected.
_ENOUGH_STEPS = 8  # From one period to the next, for it to mean something that none falls.
_MOSTLY = 0.8
_SPREAD = 0.4  # The least variance that counts would have, over their mean.
_A_WIDE_GAP = 0.6  # Of the range of the other values.
_TINY = 0.05  # Of the rows that a period usually has.
_DISTANT = 4  # Times the usual step between periods.
_ANOTHER_SCALE = 2  # The least factor between two units of measurement that can be told from a true difference.
_MOST_KINDS = 12  # Of row, for one person in one period.
_FEW_COPIES, _FAR_BEYOND_CHANCE = 5, 20
_MOST_COMPARED = 2_000  # Pairs of names.
_MOST_PARTIAL = 12  # Among more clusters with absent cells, two fit together by chance.
_A_SPLINTER = 0.3  # Of the usual cluster's size.


def check_trial(draft: Draft, rows: Rows, sampled: Rows, trial: Trial) -> None:
    """`sampled` are the rows of the draft's view, which has the unused columns too."""
    _refuse_totals(draft, rows, trial)
    _no_crossing(draft, trial)
    _garbled_names(draft, trial)
    _two_names(draft, trial)
    _hidden_starts(draft, sampled, trial)
    _stray_periods(draft, rows)
    _running_totals(draft, trial)
    _bare_counts(draft, rows, trial)
    _blanks_for_zeros(draft, rows)
    if not _another_scale(draft, trial):
        _beyond_a_gap(draft, rows, trial)
    if draft.recipe.rows == "people" and not draft.has("frequency") and not _repeated_people(draft, sampled):
        _copied_rows(draft, sampled)


def _refuse_totals(draft: Draft, rows: Rows, trial: Trial) -> None:
    """A summary under an unfamiliar name: the sum of the other clusters or, if it has no start, their mean."""
    measured, values = trial.observed, trial.values
    count, place = measured.sum(axis=0), {name: k for k, name in enumerate(rows.clusters)}
    among_rows = np.array([place[name] for name in trial.clusters])

    def refuse(holds: Mask, periods: int, message: str) -> None:
        usable = measured & (count > 3)
        if (found := (holds | ~usable).all(axis=1) & (usable.sum(axis=1) >= periods)).any():
            raise DataError(message.format(rows.name_rows(rows.placed & np.isin(rows.cluster, among_rows[found]))))

    if (sizes := trial.sizes) is not None:
        people, events = (np.isclose(2 * part, np.nansum(part, axis=0), rtol=1e-3) for part in (sizes, sizes * values))
        refuse(people & events, 2, "Delete the totals in {}: they are the sums of the other clusters.")
    if draft.has("start") and not draft.has("treated"):
        has_start = np.isin(among_rows, rows.cluster[~rows.column("start").blank])[:, None]
        gaps = values - np.nansum(values, axis=0) / np.maximum(count, 1)
        levels = np.nansum(gaps, axis=1, keepdims=True) / measured.sum(axis=1, keepdims=True)
        noise = np.sqrt(np.nansum((gaps - levels) ** 2) / measured.sum())
        message = "Delete the averages in {}. If that is a cluster, and never treated, give 'never' as its start."
        refuse((np.abs(gaps) < noise / 7) & ~has_start, 4, message)


def _no_crossing(draft: Draft, trial: Trial) -> None:
    if ((trial.observed & trial.treated).any(axis=1) & (trial.observed & ~trial.treated).any(axis=1)).any():
        return
    text = "cluster is seen both on control and treated, so this is not a stepped wedge."
    if not draft.was_guessed("treated"):
        return draft.notes.append(remark(f"No {text}"))
    draft.doubt(
        f"no {text} If '{draft.recipe.treated}' says who is ever treated, choose another column (treated), or give "
        "the starts as a column (start) or a table (rollout).",
        *("treated", "start", "rollout"),
        answers={said: options | {"treated": False} for said, options in starts_on_offer(draft).items()},
        treated=draft.recipe.treated,
    )


def _hidden_starts(draft: Draft, rows: Rows, trial: Trial) -> None:
    """A cluster that dropped out looks like a sequence of its own, which the permutations would then deal out."""
    for note in (note for note in trial.messages if note.options == HIDDEN_STARTS):
        answers = {said: options for said, options in starts_on_offer(draft).items() if "sequence" not in options}
        settling = [name for name in cluster_columns(draft) if settles_the_starts(rows, name)]
        answers |= {f"'{name}' is the sequence": {"sequence": name} for name in settling}
        could_be = f" The sequence could be column {quoted(settling)} (sequence)." if settling else ""
        draft.doubt(continuing(note.text) + could_be, *HIDDEN_STARTS, answers=answers, sequence=False)


def _stray_periods(draft: Draft, rows: Rows) -> None:
    """A period with hardly any rows, or far in time from the others, is what a mistyped date or year makes."""
    column = joined(rows.table, draft.recipe.columns_of("period"))
    if (
        draft.recipe.rows == "people"
        and not draft.recipe.group_dates
        and not draft.given.period_order
        and holds_days(column)
    ):
        return draft.doubt(
            f"each of the {len(rows.periods)} dates in '{column.name}' was read as a period of its own. If they are "
            "when each person was seen, group them (group_dates).",
            "group_dates",
            answers={f"By {unit}": {"group_dates": unit} for unit in ("week", "month")},
            group_dates=False,
        )
    sizes = np.bincount(rows.period[rows.placed], minlength=len(rows.periods))
    used = np.flatnonzero(sizes)
    usual = np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf")
    is_stray = sizes[used] < _TINY * usual
    spans = [dated(rows.periods[j], draft.recipe.day_first is not False) for j in used]
    if all(spans) and len(used) > 3:
        steps = np.abs(np.diff([span.first for span in spans if span]))
        is_far = steps > _DISTANT * np.median(steps)
        is_alone = np.append(True, is_far) & np.append(is_far, True)
        is_stray |= is_alone & (sizes[used] < usual / 2)
    if is_stray.any():
        draft.doubt(
            f"period {quoted(rows.periods[j] for j in used[is_stray])} has far fewer rows than the others: "
            f"{rows.name_rows(rows.placed & np.isin(rows.period, used[is_stray]), column)}. If a date or period is "
            "mistyped, correct it in the file, or join it to the right period (period_names).",
            "period_names",
            period_names=draft.recipe.period_names or {},
        )


def _running_totals(draft: Draft, trial: Trial) -> None:
    """They only rise, or start again in every cluster at once, as figures for the year to date do."""
    if trial.events is None or trial.sizes is None or draft.recipe.rows == "people" or not draft.is_open("cumulative"):
        return
    name = draft.recipe.named[draft.recipe.outcome_role]
    steps, growth = np.diff(trial.events), np.diff(trial.sizes)
    restarts = ((growth < 0) & (steps <= 0)).sum(axis=0) > _MOSTLY * np.isfinite(growth).sum(axis=0)
    known = np.isfinite(steps) & ~restarts
    steps, growth = steps[known], growth[known]
    if not steps.size or (steps < 0).any():
        return
    text = f"counts in '{name}' only ever rise. If they are running totals, say so (cumulative)."
    answers = {"They are running totals": {"cumulative": True}}
    if restarts.any():
        if (growth > 0).all() and steps.size >= 2 * _ENOUGH_STEPS:
            draft.doubt(
                f"the counts rise in every cluster until period {quoted(np.array(trial.periods[1:])[restarts])}, and "
                "then start again. If they are totals for the year to date, replace them with each period's own. If "
                "they already are, say so (cumulative).",
                "cumulative",
                cumulative=False,
            )
    elif words.mentions(name, ("cumulative", "cum", "cumul", "running", "ytd")):
        raise ask(f"The {text}", "cumulative", answers=answers | {"They are each period's own": {"cumulative": False}})
    elif (steps > 0).sum() >= _ENOUGH_STEPS or (steps.size >= _ENOUGH_STEPS and (growth > 0).all()):
        draft.doubt(f"the {text}", "cumulative", answers=answers, cumulative=False)


def _bare_counts(draft: Draft, rows: Rows, trial: Trial) -> None:
    """Whole numbers that vary about as much as counts would: one for each cell, or a small one for each person."""
    name = draft.recipe.named.get("outcome", "")
    if trial.outcome != "continuous" or draft.has("n") or words.mentions(name, words.MEANS):
        return
    values = rows.read("outcome").values[rows.placed]
    if trial.sizes is None:
        is_bare = draft.is_open("n") and not denominators(draft, name)
    else:
        are_small = bool(np.nanmin(values) == 0 and np.nanmedian(values) <= _SMALL_COUNT)
        is_bare = are_small and not is_standard(name, "outcome")
    if is_bare and are_counts(values) and np.nanvar(values) > _SPREAD * np.nanmean(values) > 0:
        draft.doubt(
            f"column '{name}' holds whole numbers, which were read as measurements. If it counts events, choose the "
            "follow-up time (exposure), or take that as equal (equal_exposure). If not, say so (outcome_type).",
            *("events", "exposure", "equal_exposure", "outcome_type"),
            answers={
                "It counts events": {
                    "events": name,
                    "outcome": False,
                    "equal_exposure": True,
                    "rows": draft.recipe.rows,
                }
            },
            outcome_type="continuous",
        )


def _blanks_for_zeros(draft: Draft, rows: Rows) -> None:
    """A DHIS2 export, for one, stores no zeros."""
    size = next(filter(draft.has, DENOMINATORS), None)
    if not draft.has("events") or size is None:
        return
    column = rows.column("events")
    blank = column.blank & ~column.errors & rows.placed & (rows.read(size).values > 0)
    if blank.any() and 0 < np.nanmin(rows.read("events").values) <= _SMALL_COUNT:
        draft.doubt(
            f"column '{column.name}' has {counted(blank.sum(), 'blank')} beside a denominator, and no zeros. They were "
            "left out. If a blank means none, say so (blank_as_zero).",
            "blank_as_zero",
            answers={"A blank means none": {"blank_as_zero": True}},
            blank_as_zero=False,
        )


def _another_scale(draft: Draft, trial: Trial) -> bool:
    """Whether the clusters' means fall into two groups, which are further apart than either is wide."""
    if trial.sds is None or len(trial.clusters) < 4 or np.nanmin(trial.values) <= 0:
        return False
    logs = np.nanmedian(np.log(trial.values), axis=1)
    ordered = np.sort(logs)
    cut = int(np.diff(ordered).argmax()) + 1
    gap, width = ordered[cut] - ordered[cut - 1], max(np.ptp(ordered[:cut]), np.ptp(ordered[cut:]))
    if gap < max(np.log(_ANOTHER_SCALE), 2 * width):
        return False
    odd = logs >= ordered[cut] if 2 * cut > len(logs) else logs < ordered[cut]
    own, others = (np.exp(np.median(logs[which])) for which in (odd, ~odd))
    draft.doubt(
        f"in column '{draft.recipe.outcome}', cluster {quoted(np.array(trial.clusters)[odd])} has values of about "
        f"{own:.3g}, and the others of about {others:.3g}. If it uses another unit or scale, convert it in the file.",
        cluster_names=draft.recipe.cluster_names or {},
    )
    return True


def _beyond_a_gap(draft: Draft, rows: Rows, trial: Trial) -> None:
    """Values that lie apart from the rest, in the outcome or in anything adjusted for, are likely codes for missing."""
    recipe, role = draft.recipe, draft.recipe.outcome_role
    codes = draft.given.missing_values
    names = list(recipe.adjust_for or ())
    # To list some codes does not vouch for the other values, unless the outcome's type is stated too.
    if (role == "events" or trial.outcome == "continuous") and not (
        codes and (draft.given.outcome_type or role == "events")
    ):
        names.insert(0, recipe.named[role])
    for name in names:
        doubt_codes(draft, rows, rows.table[name])


def doubt_codes(draft: Draft, rows: Rows, column: Column) -> None:
    """For the outcome, a column to adjust for, or that of a subgroup."""
    recipe, role, codes = draft.recipe, draft.recipe.outcome_role, draft.given.missing_values
    is_outcome = column.name == recipe.named[role]
    numbers = rows.read(role) if is_outcome else read_numbers(column, recipe.decimal_in(column.name), codes or ())
    levels, uses = np.unique(numbers.values[rows.placed & ~np.isnan(numbers.values)], return_counts=True)
    odd = [*_apart(levels, uses), *_apart(levels[::-1], uses[::-1])]
    if (is_outcome and role == "events") or (codes and not is_outcome):
        odd = [value for value in odd if value in USUAL_CODES and not 0 < value < 99]
    if odd:
        marked = np.isin(numbers.values, odd)
        labels = column.take(marked).levels[1]
        text = (
            f"in column '{column.name}', {quoted(labels)} {'lie' if labels[1:] else 'lies'} apart from the other "
            f"values, in {counted(marked.sum(), 'row')}. If it means missing, say so (missing_values)."
        )
        if codes:
            as_read = {AS_READ: {"outcome_type": "continuous"}} if is_outcome else {}
            draft.doubts.append(Note(text, Kind.DOUBT, (), ("missing_values",), {**rows.as_missing(labels), **as_read}))
        else:
            draft.doubt(text, "missing_values", answers=rows.as_missing(labels), missing_values=[])
    elif is_outcome and role == "outcome" and recipe.rows == "people" and codes != ():
        _codes_for_yes_and_no(draft, column, levels, uses)


def _apart(ordered: Floats, uses: Ints) -> list[float]:
    """The first of these values, up to the last gap that sets a minority of the rows apart from the rest."""
    gaps, before = np.abs(np.diff(ordered)), np.cumsum(uses)[:-1]
    is_possible = (before < uses.sum() / 2) & (np.arange(len(gaps)) < len(ordered) - 3)
    # Only the few widest gaps could be wide enough.
    widest = np.argsort(-gaps * is_possible, kind="stable")[:_MOST_CODES]
    for few in sorted(widest[is_possible[widest]] + 1, reverse=True):
        rest, gap = ordered[few:], gaps[few - 1]
        # A value that is repeated needs less of a gap than one that is not.
        if gap > 3 * np.ptp(rest) and (few == 1 or not (ordered[:few] % 1).any()):
            return list(ordered[:few])
        if uses[:few].mean() < 2 or gap <= 1:
            continue
        quartiles = np.quantile(rest, [0.25, 0.75], weights=uses[few:], method="inverted_cdf")
        is_a_spike = uses[:few].min() > 2 * uses[few] and gap > np.ptp(quartiles)
        # A scale is used right up to its end, where a count would have thinned out.
        is_a_scale = len(rest) <= _LONGEST_SCALE and (np.abs(np.diff(rest)) == 1).all()
        is_off_a_scale = is_a_scale and uses[few] > 0.03 * uses.sum() and before[few - 1] < (1 - _MOSTLY) * uses.sum()
        if gap > _A_WIDE_GAP * np.ptp(rest) or is_a_spike or is_off_a_scale:
            return list(ordered[:few])
    return []


def _codes_for_yes_and_no(draft: Draft, column: Column, levels: Floats, uses: Ints) -> None:
    """Three whole numbers; or a few more, of which two hold most rows and the rest do not tail off as counts do."""
    if (levels % 1).any() or not 3 <= len(levels) <= _MOST_CODES:
        return
    tails_off = levels[0] == 0 and (uses[2:-1] > 1.5 * uses[3:]).all()
    if len(levels) == 3 or (uses[:2].sum() > _MOSTLY * uses.sum() and not tails_off):
        labels = [f"{level:g}" for level in levels]
        missing = [*(draft.recipe.missing_values or ()), *labels[2:]]
        draft.doubt(
            f"column '{column.name}' holds only {listed(labels)}, which were averaged as a measurement. If they are "
            "codes, say which is the event (event_values) and which means missing (missing_values); if not, say that "
            "it is continuous (outcome_type).",
            *("event_values", "missing_values", "outcome_type"),
            answers={
                f"{event} is the event, and {listed(labels[2:])} is missing": {
                    "event_values": [event],
                    "missing_values": missing,
                }
                for event in sorted(labels[:2], key=lambda label: label != "1")
            },
            outcome_type="continuous",
        )


def _repeated_people(draft: Draft, rows: Rows) -> bool:
    """Whether a column identifies people who have several rows: in one cell, or in several periods."""
    has_data = rows.placed & ~rows.column(draft.recipe.outcome_role).blank
    if draft.recipe.outcome_type == "binary" and draft.recipe.blank_as_zero:
        has_data = rows.placed
    names = draft.recipe.columns_of("person") or sorted(draft.unused, key=lambda x: not words.names_an_identifier(x))
    for column in map(draft.view.__getitem__, names):
        groups = np.where(has_data, column.groups, -1)
        count, people = filled(groups), distinct(rows.cluster, groups)
        visits = combined(rows.cluster, rows.period, groups)
        twice = count - distinct(visits)
        # An identifier keeps to one cluster, or else starts again in each and is never twice in a cell.
        is_nested = people == distinct(groups) and count - people >= _FEW_COPIES
        restarts = not twice and 4 * people < 3 * count and count > 3 * distinct(rows.cluster, rows.period)
        is_a_label = numbers_in(column) is None or counts_in(column) is not None
        is_named = draft.has("person") or words.names_an_identifier(column.name)
        if (
            people == count
            or people < 3 * len(rows.clusters)
            or not (is_named or ((is_nested or restarts) and is_a_label))
        ):
            continue
        if twice and _kinds_of_row(draft, column, visits):
            return True
        if twice <= count / 2:
            signs = {
                "in several periods": count - twice > people,
                f"twice in a cell, in {counted(twice, 'row')}": twice,
            }
            draft.doubt(
                f"an identifier in column '{column.name}' is repeated {listed(x for x in signs if signs[x])}, yet "
                "each row was read as another person. If it identifies people, say so (person)"
                + (", and delete any rows that are duplicates." if twice else "."),
                "person",
                answers={f"'{column.name}' identifies people": {"person": column.name}},
                person=False,
            )
            return True
    return draft.has("person")


def _kinds_of_row(draft: Draft, person: Column, visits: Ints) -> bool:
    """Whether another column tells apart each person's rows in a cell, as a parameter or a visit does."""
    repeats = filled(visits) - distinct(visits)
    for column in map(draft.view.__getitem__, draft.unused):
        levels = column.few_levels(_MOST_KINDS)
        is_left = filled(visits) - distinct(visits, column.groups)
        if len(levels) > 1 and 4 * repeats > filled(visits) and is_left <= _TINY * repeats:
            where = draft.recipe.where or {}
            draft.doubt(
                f"each person in '{person.name}' has a row for each of {quoted(levels, most=4)} in column "
                f"'{column.name}', and they were all pooled. If only one is the outcome, keep that one (where).",
                "where",
                answers={f"Keep only '{level}'": {"where": {**where, column.name: [level]}} for level in levels},
                rows="people",
            )
            return True
    return False


def _copied_rows(draft: Draft, rows: Rows) -> None:
    """Rows that are alike in every column, far more often than two people would be."""

    def pairs_alike(groups: Ints) -> float:
        sizes = np.bincount(groups[groups >= 0]).astype(float)
        return float(sizes @ (sizes - 1) / 2)

    cells = combined(rows.cluster, rows.period)
    columns = [column.groups + 1 for column in draft.view.columns.values()]
    copies, pairs = filled(cells) - distinct(cells, *columns), pairs_alike(cells)
    if draft.recipe.period_columns or copies < _FEW_COPIES:
        return
    expected = pairs * np.prod([pairs_alike(combined(cells, groups)) / pairs for groups in columns])
    if copies >= _FAR_BEYOND_CHANCE * expected:
        draft.doubt(
            f"{counted(copies, 'row')} repeat another in every column, yet each was read as another person. Delete "
            "any that are duplicates. If they are different people, say so (rows).",
            "rows",
            rows="people",
        )


def _garbled_names(draft: Draft, trial: Trial) -> None:
    names = (*trial.clusters, *trial.periods, *(trial.strata or ()), trial.outcome_name)
    if (encoding := draft.sheet.encoding) and (
        unusual := [name for name in dict.fromkeys(names) if not name.isascii()]
    ):
        draft.doubt(
            f"the file does not say how its letters are encoded, and was read as {encoding}. If names such as "
            f"{quoted(unusual, most=3)} look wrong, choose another (encoding).",
            "encoding",
            encoding=encoding,
        )


def _bare(name: str) -> tuple[str, ...]:
    """The same for 01 and 1, for Brook* and Brook, for 1.0 and 1, and for Évora and Evora."""
    unaccented = re.sub("[\u0300-\u036f]|(?<=[0-9])[.,]0+$", "", unicodedata.normalize("NFKD", name))
    return tuple(part.lstrip("0") or "0" for part in parts_of(unaccented)) or (name,)


def _squeezed(name: str) -> str:
    """Also the same for Pine Hill and Pinehill, but not for 1-11 and 11-1."""
    return "".join(f"{part}/" if part.isdecimal() else part for part in _bare(name))


def _look_alike(first: str, second: str) -> bool:
    """As Castle and Castle Hospital do, or Castle and Castel, but not Ward 1 and Ward 10."""
    one, other = sorted((_bare(first), _bare(second)), key=len)
    if list(filter(str.isdecimal, one)) != list(filter(str.isdecimal, other)):
        return False
    return set(one) <= set(other) or (len(one[-1]) > 3 and SequenceMatcher(None, first, second).ratio() > _MOSTLY)


def _pairs_that_may_be_one(trial: Trial) -> set[tuple[int, int]]:
    names, seen = trial.clusters, trial.observed.astype(int)
    measured, never_together = seen.sum(axis=1), seen @ seen.T == 0
    is_partial = measured < seen.any(axis=0).sum()
    few_are_partial = is_partial.sum() <= min(len(names) / 2, _MOST_PARTIAL)
    make_a_whole = never_together & (measured[:, None] + measured == measured.max()) & few_are_partial
    # A misspelling in a file of people leaves a few of them beside their cluster, and on its arm.
    sizes = measured if trial.sizes is None else np.nansum(trial.sizes, axis=1)
    is_small = sizes < _A_SPLINTER * np.median(sizes)
    on, off = seen * trial.treated, seen * ~trial.treated
    splinters = (is_small[:, None] != is_small) & (on @ off.T + off @ on.T == 0)
    suspects = np.argwhere(np.triu(never_together | splinters))[:_MOST_COMPARED].tolist()
    firsts: dict[str, int] = {}
    spellings = {(firsts.setdefault(_squeezed(name), k), k) for k, name in enumerate(names)}
    alike = {(i, k) for i, k in suspects if make_a_whole[i, k] or _look_alike(names[i], names[k])}
    return {(i, k) if sizes[i] >= sizes[k] else (k, i) for i, k in spellings | alike if i != k}


def _two_names(draft: Draft, trial: Trial) -> None:
    names, measured = trial.clusters, trial.observed.sum(axis=1)
    lone = [names[i] for i in np.flatnonzero(measured == 1)] if np.median(measured) > 2 else []
    merged = {names[lesser]: names[main] for main, lesser in sorted(_pairs_that_may_be_one(trial))}
    merged = {old: merged.get(new, new) for old, new in merged.items()}
    signs = [f"'{old}' may be '{new}'" for old, new in merged.items()]
    if lone:
        signs.insert(0, f"Cluster {quoted(lone)} has only one period")
    if len(strata := set(trial.strata or ())) > len(set(map(_squeezed, strata))):
        draft.doubt(
            f"among the strata {quoted(sorted(strata))}, two may be one. If so, spell them alike in the file.",
            cluster_names={},
        )
    if signs:
        draft.doubt(
            f"{listed(signs)}. If two names are one cluster, give them one (cluster_names).",
            "cluster_names",
            answers={"They are the same": {"cluster_names": merged}} if merged else {},
            cluster_names={},
        )
