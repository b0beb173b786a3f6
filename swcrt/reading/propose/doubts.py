"""Signs, in the values of a trial that could be built, that it is not what its file means."""

from difflib import SequenceMatcher

import numpy as np

from swcrt.arrays import Floats, Ints, Mask
from swcrt.errors import DataError, counted, listed, quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.propose.draft import Draft
from swcrt.reading.propose.outcomes import MISSING_CODES
from swcrt.reading.propose.words import mentions
from swcrt.reading.recipe import ask
from swcrt.reading.values.dates import parts_of
from swcrt.trial import Trial

_SMALL_COUNT = 3  # where there are counts this small, some zeros would be expected
_ENOUGH_STEPS = 8  # from one period to the next, for it to mean something that none falls


def doubt_values(draft: Draft, rows: Rows, trial: Trial) -> None:
    _refuse_totals(draft, rows, trial)
    _garbled_names(draft, trial)
    _no_crossing(draft, trial)
    _two_names(draft, trial)
    _running_totals(draft, trial)
    _blanks_for_zeros(draft, rows)
    _apart_from_the_rest(draft, rows, trial)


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
        refuse((np.abs(gaps) < 0.15 * noise) & ~has_start, 4, message)


def _garbled_names(draft: Draft, trial: Trial) -> None:
    names = (*trial.clusters, *trial.periods, *(trial.strata or ()), trial.outcome_name)
    if (encoding := draft.sheet.encoding) and (
        unusual := [name for name in dict.fromkeys(names) if not name.isascii()]
    ):
        draft.doubt(
            f"the file does not say how its letters are encoded, and was read as {encoding}. If names such as "
            f"{quoted(unusual, most=3)} look wrong, choose another (encoding).",
            encoding=encoding,
        )


def _no_crossing(draft: Draft, trial: Trial) -> None:
    if not ((trial.observed & trial.treated).any(axis=1) & (trial.observed & ~trial.treated).any(axis=1)).any():
        text = "No cluster is seen both on control and treated, so this is not a stepped wedge."
        if draft.was_guessed("treated"):
            draft.doubt(
                f"n{text[1:]} If '{draft.recipe.treated}' says who is ever treated, choose another column (treated), "
                "or give the starts (start) (rollout).",
                treated=draft.recipe.treated,
            )
        else:
            draft.notes.append(text)


def _bare(name: str) -> tuple[str, ...]:
    """The same for 01 and 1, and for Brook* and Brook."""
    return tuple(part.lstrip("0") or "0" for part in parts_of(name)) or (name,)


def _look_alike(first: str, second: str) -> bool:
    """As Castle and Castle Hospital do, or Castle and Castel, but not Ward 1 and Ward 10."""
    one, other = sorted((_bare(first), _bare(second)), key=len)
    if list(filter(str.isdecimal, one)) != list(filter(str.isdecimal, other)):
        return False
    return set(one) <= set(other) or (len(one[-1]) > 3 and SequenceMatcher(None, first, second).ratio() > 0.8)


def _two_names(draft: Draft, trial: Trial) -> None:
    names, seen = trial.clusters, trial.observed.astype(int)
    measured, apart = seen.sum(axis=1), seen @ seen.T == 0
    is_whole = measured == seen.any(axis=0).sum()
    complete = apart & (measured[:, None] + measured == measured.max()) & (is_whole.mean() >= 0.5)
    spellings: dict[tuple[str, ...], int] = {}
    alike = [(spellings.setdefault(_bare(x), k), k) for k, x in enumerate(names)]
    pairs = {(i, k) for i, k in alike if i != k} | {
        (i, k)
        for i, k in np.argwhere(np.triu(apart))[:2000].tolist()
        if complete[i, k] or _look_alike(names[i], names[k])
    }
    lone = [names[i] for i in np.flatnonzero(measured == 1)] if np.median(measured) > 2 else []
    merged = {names[k]: names[i] for i, k in (sorted(pair, key=lambda i: -measured[i]) for pair in sorted(pairs))}
    signs = [f"Cluster {quoted(lone)} has only one period"] * bool(lone)
    signs += [f"{listed(f'{old!r} may be {new!r}' for old, new in merged.items())}"] * bool(merged)
    if signs:
        draft.doubt(
            f"{', and '.join(signs)}. If two names are one cluster, give them one (cluster_names).",
            {"They are the same": {"cluster_names": merged}} if merged else {},
            cluster_names={},
        )


def _running_totals(draft: Draft, trial: Trial) -> None:
    if trial.events is None or trial.sizes is None or draft.recipe.rows == "people" or not draft.is_open("cumulative"):
        return
    steps, growth = (np.diff(grid)[~np.isnan(np.diff(grid))] for grid in (trial.events, trial.sizes))
    if not steps.size or (steps < 0).any():
        return
    name = draft.recipe.named.get("events") or draft.recipe.named["outcome"]
    text = f"the counts in '{name}' only ever rise. If they are running totals, say so (cumulative)."
    answers = {"They are running totals": {"cumulative": True}}
    if mentions(name, ("cumulative", "cum", "cumul", "running", "ytd")):
        raise ask(f"T{text[1:]}", answers | {"They are each period's own": {"cumulative": False}})
    if (steps > 0).sum() >= _ENOUGH_STEPS or (steps.size >= _ENOUGH_STEPS and (growth > 0).all()):
        draft.doubt(text, answers, cumulative=False)


def _blanks_for_zeros(draft: Draft, rows: Rows) -> None:
    """As in a DHIS2 export, which stores no zeros."""
    size = next(filter(draft.has, ("n", "exposure", "non_events")), None)
    if not draft.has("events") or size is None:
        return
    column, events = rows.column("events"), rows.read("events").values
    blank = column.blank & rows.placed & (rows.read(size).values > 0)
    if blank.any() and 0 < np.nanmin(events) <= _SMALL_COUNT:
        draft.doubt(
            f"column '{column.name}' has {counted(blank.sum(), 'blank')} beside a denominator, and no zeros. They were "
            "left out. If a blank means none, say so (blank_as_zero).",
            {"A blank means none": {"blank_as_zero": True}},
            blank_as_zero=False,
        )


def _apart_from_the_rest(draft: Draft, rows: Rows, trial: Trial) -> None:
    role = "events" if draft.has("events") else "outcome"
    if (role == "outcome" and trial.outcome != "continuous") or draft.given.outcome_type is not None:
        return
    column, values = rows.column(role), rows.read(role).values
    levels, uses = np.unique(values[rows.placed & ~np.isnan(values)], return_counts=True)
    odd = [value for value in _far_ends(levels, uses) if role == "outcome" or value in MISSING_CODES]
    if odd:
        labels = column.take(marked := np.isin(values, odd)).levels[1]
        draft.doubt(
            f"in column '{column.name}', {quoted(labels)} lies apart from the other values, in "
            f"{counted(marked.sum(), 'row')}. If it means missing, say so (missing_values).",
            rows.as_missing(labels),
            missing_values=[],
        )
    elif role == "outcome" and draft.recipe.rows == "people" and len(levels) == 3 and not (levels % 1).any():
        labels = [f"{level:g}" for level in levels]
        draft.doubt(
            f"column '{column.name}' holds only {listed(labels)}, which were averaged as a measurement. If they are "
            "codes, say which is the event (event_values) and which means missing (missing_values); if not, say that "
            "it is continuous (outcome_type).",
            {
                f"{event} is the event, and {labels[2]} is missing": {
                    "event_values": [event],
                    "missing_values": labels[2:],
                }
                for event in sorted(labels[:2], key=lambda label: label != "1")
            },
            outcome_type="continuous",
        )


def _far_ends(levels: Floats, uses: Ints) -> list[float]:
    """The lowest or highest values, where a wide gap parts them from the rest. A repeated one needs less of a gap."""
    found: list[float] = []
    for ordered, counts in ((levels, uses), (levels[::-1], uses[::-1])):
        for few in (1, 2):  # as 8 and 9 may both be codes
            if len(ordered) >= few + 3 and counts[:few].sum() < counts.sum() / 2:
                gap, spread = abs(ordered[few] - ordered[few - 1]), abs(ordered[-1] - ordered[few])
                is_repeated = counts[:few].min() > 1 and gap > 1
                if gap > (0.6 if is_repeated else 3) * spread and (few == 1 or is_repeated):
                    found += ordered[:few].tolist()
                    break
    return found
