"""Which of a file's tables holds the trial, and whether it has a column for each period."""

import re
from collections import Counter
from dataclasses import replace

from swcrt.core.cells import MAX_CLUSTERS
from swcrt.core.errors import DataError, require_choice
from swcrt.core.labels import as_label, folded
from swcrt.core.wording import quoted
from swcrt.reading.building.shape import arrange, columns_needed
from swcrt.reading.building.wide import PERIOD, word_and_period
from swcrt.reading.formats.headers import NAMED, NAMES, is_untitled, simplified, suggestion, words
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Table, no_column
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.structure import are_the_same_names, could_be_a_key
from swcrt.reading.questions import ask, bookkeeping, remark
from swcrt.reading.recipe import ROLES, as_labels
from swcrt.reading.values.columns import determines, each_once
from swcrt.reading.values.periods import end_of_trial, is_about_time, sort_keys

_ROLES_IN_HEADERS = ("events", "n", "exposure", "treated", "sd", "outcome")
_NAMING_COLUMNS = (*ROLES, "adjust_for", "covariates", "fill_down")
_MOST_COMPARED = 8  # sheets
_ENOUGH_ROWS = 1_000  # of a sample, once it is filtered


def choose_sheet(draft: Draft) -> None:
    sheets, chosen = {as_label(name): sheet for name, sheet in draft.sheets.items()}, draft.given.sheet
    if chosen and "" in sheets:
        raise DataError("This file has no sheets. Leave out the sheet.")
    for name in as_labels(chosen or ()):
        require_choice("The sheet", name, sheets)
    if not chosen:
        chosen = _only_likely_sheet(draft, sheets)
        draft.settle(sheet=chosen or None)
        if len(sheets) > 1:
            draft.notes.append(bookkeeping(f"The data are from sheet '{chosen}'."))
    draft.sheet = sheets[chosen] if isinstance(chosen, str) else Sheet.stacked({name: sheets[name] for name in chosen})
    draft.notes += draft.sheet.notes
    draft.settle(encoding=draft.given.encoding or draft.sheet.encoding)


def _only_likely_sheet(draft: Draft, sheets: dict[str, Sheet]) -> str:
    rollout, named = draft.given.rollout, [name for role in ROLES for name in draft.given.columns_of(role)]
    names = [name for name in sheets if not (isinstance(rollout, str) and name == rollout)] or list(sheets)
    shown = [sheets[name] for name in names[:_MOST_COMPARED] if not sheets[name].hidden and len(names) > 1]
    for is_likely in (
        lambda sheet: not sheet.hidden,
        lambda sheet: len(sheet.sample) > 1 and all(map(sheet.sample.find, named)),
        lambda sheet: not any(describes_the_clusters_of(other.sample, sheet.sample) for other in shown),
        lambda sheet: draft.given.cluster or any(suggestion(name, "cluster") for name in sheet.names),
        lambda sheet: not is_a_rollout(sheet.sample),
    ):
        names = [name for name in names if is_likely(sheets[name])] or names
    if len(names) == 1:
        return names[0]
    headers = {name: frozenset(map(simplified, sheets[name].names)) for name in sheets if not sheets[name].hidden}
    alike = [name for name in headers if headers[name] == headers.get(names[0])]
    stack = {f"Stack {quoted(alike, most=4)}": {"sheet": alike}} if len(alike) > 1 else {}
    raise ask(
        f"The trial could be in sheet {quoted(names, most=20)}. Choose the sheet"
        + (", or list like sheets to stack them (sheet)." if stack else " (sheet)."),
        "sheet",
        answers=stack | {name: {"sheet": name} for name in names},
    )


def is_a_rollout(table: Table) -> bool:
    """A row for each cluster, with its start or with two levels in a column for each period, and no outcome."""
    periods = [table[name] for name in _like_periods(table.names[1:])]
    if not each_once(table[table.names[0]].groups) or any(suggestion(name, "outcome") >= NAMED for name in table.names):
        return False
    if len(periods) > 1:
        return len({level for column in periods for level in column.levels[1]}) <= 2
    return len(table.names) == 2 or any(suggestion(name, "start") for name in table.names)


def describes_the_clusters_of(data: Table, table: Table) -> bool:
    """Whether `table` has one row for each name that recurs in a column of `data`, and no column for each period."""
    if len(data) < 2 * len(table) or len(table) > MAX_CLUSTERS or len(_like_periods(table.names[1:])) > 2:
        return False
    keys = [column.levels[1] for column in table.columns.values() if each_once(column.groups)]
    return any(len(key) > 2 and are_the_same_names(column, key) for column in data.columns.values() for key in keys)


def propose_layout(draft: Draft) -> None:
    """Gives the draft its view, and the columns that it names their exact names."""
    sample = draft.sheet.sample
    # A role may be given the word that several headers share, so those are checked once the table is long.
    if unknown := [x for x in columns_needed(draft.recipe) if x not in draft.recipe.in_use and sample.find(x) is None]:
        raise no_column(unknown, sample.names)
    if columns := draft.recipe.period_columns or _period_columns(draft, sample):
        _name_the_parts(draft, [sample[name].name for name in columns])
    draft.view = arrange(sample, draft.recipe, is_sample=True).table
    if draft.sheet.fetch and len(draft.view) < _ENOUGH_ROWS:
        draft.view = arrange(draft.sheet.load(sample.names), draft.recipe).table
    elif not len(draft.view):
        arrange(sample, draft.recipe)  # which says why
    if columns:  # a sum over a row's periods is neither its size nor its outcome
        totals = filter(_is_a_row_total, draft.unused)
        draft.view = replace(draft.view, columns={name: draft.view[name] for name in draft.view.apart_from(totals)})
    names = {option: draft.recipe.columns_of(option) for option in _NAMING_COLUMNS}
    if unknown := [name for each in names.values() for name in each if draft.view.find(name) is None]:
        raise no_column(unknown, sample.names)
    draft.settle(**{option: [draft.view[name].name for name in each] for option, each in names.items() if each})
    draft.settle(where={sample[name].name: kept for name, kept in (draft.recipe.where or {}).items()})


def _role_and_word(header: str) -> tuple[str | None, str, str]:
    """'events_3' is the events of period 3; 'Month 3' is only a period."""
    for word, period in word_and_period(header):
        for role in _ROLES_IN_HEADERS:
            if suggestion(word, role) >= NAMED:
                return role, word, period
    return None, "", header


def _like_periods(names: list[str]) -> list[str]:
    def is_like_one(label: str) -> bool:
        return end_of_trial(label) is not None or (len(label) > 1 and sort_keys([label], True) is not None)

    titled = (name for name in names if not is_untitled(name))
    return [name for name in titled if re.search(r"\d", name) or is_like_one(_role_and_word(name)[2])]


def _period_columns(draft: Draft, sample: Table) -> list[str]:
    """The columns that are periods, if no column holds the period."""
    free = sample.apart_from(draft.recipe.in_use)
    periods = _like_periods(free)
    if draft.recipe.period or len(periods) < 2 or any(suggestion(name, "period") >= NAMED for name in free):
        return []
    wordings = {name: _wording(_role_and_word(name)[2]) for name in periods}
    usual, count = Counter(wordings.values()).most_common(1)[0]
    if _has_a_row_a_period(draft, sample, [name for name in free if name not in periods], count):
        return []
    # A covariate can have a number in its name too, as IMD2019 has beside P1, P2 and P3.
    if count > 1 and (odd := [name for name, found in wordings.items() if found and found != usual]):
        raise ask(
            f"Column {quoted(odd)} is named unlike the other periods, and may not be one. Say which columns are "
            "periods (period_columns).",
            "period_columns",
            answers={
                f"Leave out {quoted(odd)}": {"period_columns": [name for name in periods if name not in odd]},
                "They are all periods": {"period_columns": periods},
            },
        )
    return periods


def _has_a_row_a_period(draft: Draft, sample: Table, others: list[str], alike: int) -> bool:
    """Where clusters have several rows, numbers in headers, as in hba1c or comorb___1, are seldom periods."""
    names = [*draft.recipe.columns_of("cluster"), *sorted(others, key=lambda name: -suggestion(name, "cluster"))]
    cluster = next((sample[name] for name in names if sample.find(name)), None)
    if cluster is None or (each_once(cluster.groups) and (draft.recipe.cluster or suggestion(cluster.name, "cluster"))):
        return False
    if alike < 2 or draft.recipe.group_dates:
        return True
    # The rows are then people. They have a period each if a column of treatment, outcome or time differs among them.
    varying = [
        name
        for name in sample.names
        if each_once(cluster.groups) or not determines(cluster.groups, sample[name].groups)
    ]
    has_own_arm = any(
        suggestion(name, role) >= NAMED
        for name in varying
        if name in others
        for role in ("treated", "events", "outcome")
    )
    times = [
        name for name in varying if suggestion(name, "period") and (name in others or _stem_is_alone(name, sample))
    ]
    return has_own_arm or any(could_be_a_key(sample[name]) and not suggestion(name, "start") for name in times)


def _stem_is_alone(name: str, sample: Table) -> bool:
    """As PERIOD_E1_C1 is, and 'Period 1' beside 'Period 2' is not."""
    stems = [re.sub(r"\d+", "", other) for other in sample.names]
    return stems.count(re.sub(r"\d+", "", name)) == 1 and end_of_trial(name) is None


def _wording(label: str) -> frozenset[str]:
    """Its words, other than numbers and those that any period could have."""
    return frozenset(word for word in re.findall(r"[^\W\d_]+", " ".join(words(label))) if not is_about_time(word))


def _name_the_parts(draft: Draft, columns: list[str]) -> None:
    """Each role is given the word that its columns' headers share."""
    found = {role: word for role, word, _ in map(_role_and_word, reversed(columns))}
    draft.settle(period_columns=columns, period=PERIOD)
    if len(found) > 1:
        taken = {folded(name) for name in draft.recipe.in_use}
        parts = {role: word for role, word in found.items() if role and folded(word) not in taken}
        draft.settle(**{role: word for role, word in parts.items() if draft.is_open(role)})
    if not draft.has("events", "outcome"):
        role = "events" if set(found) == {"events"} else "outcome"
        draft.settle(**{role: role})
    others = draft.sheet.sample.apart_from([*columns, *draft.recipe.in_use])
    unused = [name for name in others if _is_a_row_total(name) or not any(suggestion(name, role) for role in NAMES)]
    if unused:
        draft.notes.append(remark(f"Column {quoted(unused)} was not read as a period.", "period_columns"))


def _is_a_row_total(name: str) -> bool:
    return simplified(name) in ("total", "sum", "mean", "average")
