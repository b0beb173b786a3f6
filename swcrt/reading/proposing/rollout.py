"""A roll-out table, as each cluster's start in the table's own words."""

import difflib
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from swcrt.core.labels import as_label, folded
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import quoted
from swcrt.reading.building.keys import joined
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats import open_sheets
from swcrt.reading.formats.headers import NAMED, STANDARD, is_untitled, suggestion
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Column, Table, comparable, first_rows
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.layout import describes_the_clusters_of, is_a_rollout
from swcrt.reading.proposing.starts import Placer
from swcrt.reading.proposing.words import names_steps, names_strata
from swcrt.reading.questions import Answers, ask, bookkeeping
from swcrt.reading.recipe import NEVER
from swcrt.reading.values.answers import answers_of
from swcrt.reading.values.columns import determines, each_once, holds_dates
from swcrt.reading.values.dates import dated

_MOST_NEAR_MATCHES = 3
_ALIKE = 0.55  # The share of their letters that two spellings have in common, as do St Mary's and St Marys Hospital.


def rollout_sheets(draft: Draft) -> list[str]:
    """The other sheets that could be one."""
    own = draft.recipe.columns_of("sheet")
    others = {as_label(name): sheet for name, sheet in draft.sheets.items() if sheet is not draft.sheet}

    def could_be(table: Table) -> bool:
        has_dates = any(holds_dates(table[name]) for name in table.names)
        names_the_clusters = describes_the_clusters_of(draft.sheet.sample, table)
        is_a_codebook = len(draft.sheet.sample.apart_from(table[table.names[0]].labels)) < len(draft.sheet.names) - 1
        return (is_a_rollout(table) and not is_a_codebook) or (has_dates and names_the_clusters)

    return [name for name, sheet in others.items() if name not in own and not sheet.hidden and could_be(sheet.sample)]


def open_rollout(draft: Draft, source: Any) -> Sheet:
    sheets = {as_label(name): sheet for name, sheet in draft.sheets.items()}
    if isinstance(source, str) and as_label(source) in sheets:
        return sheets[as_label(source)]
    if isinstance(source, str) and "" not in sheets and not os.path.exists(os.path.expanduser(source)):
        raise ask(
            f"There is no sheet or file '{source}' for the roll-out. Choose from {quoted(sheets)} (rollout).", "rollout"
        )
    if isinstance(source, pd.DataFrame) and source.index.dtype.kind == "O":
        source = source.reset_index(allow_duplicates=True)  # the clusters' names
    found = list(open_sheets(source).values())
    found = [sheet for sheet in found if is_a_rollout(sheet.sample)] or found
    if len(found) > 1:
        raise ask("The roll-out's file has several sheets. Save its sheet as a file of its own (rollout).", "rollout")
    return found[0]


def names_in_rollout(draft: Draft) -> list[list[str]]:
    """The values of each column that could name the clusters, in the roll-out or in any sheet that could be one."""
    rollout = draft.recipe.rollout
    if isinstance(rollout, Mapping):
        return [list(rollout)]
    sources = [rollout] if draft.recipe.has_rollout else rollout_sheets(draft)
    columns = [column for source in sources for column in open_rollout(draft, source).sample.columns.values()]
    return [column.levels[1] for column in columns if each_once(column.groups) and not holds_dates(column)]


def read_rollout(draft: Draft, source: Any, clusters: list[str], rows: Rows | None = None) -> dict[str, str]:
    """For each of `clusters`. There are no `rows` while the periods are yet to be made from the starts."""
    if isinstance(source, Mapping):
        return _for_clusters(draft, list(source.items()), clusters)
    sheet = open_rollout(draft, source)
    table = sheet.load(sheet.names)
    keys = draft.recipe.columns_of("cluster")
    key = joined(table, keys) if all(map(table.find, keys)) else _best_match(table, clusters)
    link = None
    if key is None:
        key, link = _linked_key(draft, table)
    if key is None:
        raise ask(
            f"No column of the roll-out names the clusters, {quoted(clusters, most=3)}. Name them alike (rollout).",
            "rollout",
        )
    others = [name for name in table.apart_from([key.name, *keys]) if not is_untitled(name)]
    if (strata := [name for name in others if names_strata(name)]) and not draft.has("stratum"):
        draft.doubt(
            f"the roll-out has a column {quoted(strata)}, but strata are read from the data, so tests are not "
            "stratified. Add that column to the data, and choose it (stratum).",
            "stratum",
            stratum=False,
        )

    def for_clusters(starts: list[str], is_chosen: bool = True) -> dict[str, str]:
        pairs = [(key.label_at(row), start) for row, start in enumerate(starts) if not key.blank[row]]
        if link is not None:
            pairs = _through(joined(draft.view, keys), link, pairs)
        return _for_clusters(draft, pairs, clusters, is_chosen)

    likely = _likely_starts(table, others, rows)
    for column in map(table.__getitem__, likely):
        if (errors := column.errors & ~key.blank).any():
            where = f"'{column.label_at(errors.argmax())}' in {table.row_name(errors.argmax())}"
            raise ask(f"The roll-out has a spreadsheet error, {where}. Mend it, or write 'never' (rollout).", "rollout")
    if starts := _from_grid(table, others, rows.periods if rows else []):
        return for_clusters(starts)
    dated_too = [name for name in others if holds_dates(table[name]) and determines(key.groups, table[name].groups + 1)]
    # No column's dates may be shown as the starts before one is chosen.
    plans = {
        name: for_clusters([table[name].labels[code] for code in table[name].codes], is_chosen=[name] == likely)
        for name in likely + dated_too
    }
    return plans[_choose_among(draft, plans, likely, rows)]


def _choose_among(draft: Draft, plans: dict[str, dict[str, str]], likely: list[str], rows: Rows | None) -> str:
    """The one likely column of starts, with a doubt if another's dates would give another design."""
    answers = {f"'{name}' gives the starts": {"rollout": starts} for name, starts in plans.items()}
    mend = "Choose the one that was randomised, call it 'start', or type the starts in (rollout)."
    if len(likely) != 1:
        text = f"The starts in the roll-out could be column {quoted(plans) or 'none'}. {mend}"
        raise ask(text, "rollout", answers=answers)
    places = {name: Placer(rows).places(starts) if rows else {} for name, starts in plans.items()}
    rivals = [name for name in plans if places[name] != places[likely[0]] and len(set(places[name].values())) > 1]
    if rivals and suggestion(likely[0], "start") != STANDARD:
        text = f"in the roll-out, '{likely[0]}' was taken as the starts, but {quoted(rivals)} could be too. {mend}"
        draft.of_choices.append(Note(text, Kind.DOUBT, options=("rollout",), answers=answers))
        draft.doubts.append(draft.of_choices[-1])
    draft.notes.append(bookkeeping(f"In the roll-out, the starts are from column '{likely[0]}'."))
    return likely[0]


def _linked_key(draft: Draft, table: Table) -> tuple[Column | None, Column | None]:
    """A roll-out may go by the clusters' sequences, or by their other names. Its column, and the data's."""
    cluster = joined(draft.view, draft.recipe.columns_of("cluster")).groups
    columns = map(draft.view.__getitem__, (*draft.recipe.columns_of("sequence"), *draft.unused))
    links = (link for link in columns if determines(cluster, link.groups))
    found = ((_best_match(table, link.levels[1]), link) for link in links)
    return next(((key, link) for key, link in found if key is not None), (None, None))


def _through(cluster: Column, link: Column, starts: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Each cluster's start, from that of its value in `link`."""
    firsts = first_rows(cluster.codes, ~link.blank & ~cluster.blank)
    found = [(cluster.label_at(row), comparable(link.label_at(row))) for row in firsts]
    return [(name, start) for value, start in starts for name, label in found if label == comparable(value)]


def _best_match(table: Table, names: list[str]) -> Column | None:
    wanted = set(map(comparable, names))
    shared = {name: len(wanted & set(map(comparable, table[name].levels[1]))) for name in table.names}
    best = max(shared, key=lambda name: (shared[name], suggestion(name, "cluster")))
    return table[best] if shared[best] > len(wanted) / 2 else None


def _for_clusters(
    draft: Draft, pairs: list[tuple[str, str]], clusters: list[str], is_chosen: bool = True
) -> dict[str, str]:
    """By the data's own spelling of each name, in which 01 may be 1."""
    renamed = {folded(old): new for old, new in (draft.recipe.cluster_names or {}).items()}
    loose, exact = {comparable(name): name for name in clusters}, {folded(name): name for name in clusters}
    starts, strangers = dict[str, str](), []
    for name, start in pairs:
        name = renamed.get(folded(name), name)
        if (cluster := exact.get(folded(name)) or loose.get(comparable(name))) is None:
            strangers.append(name)
        elif starts.setdefault(cluster, start) != start:
            raise ask(f"The roll-out gives cluster '{cluster}' more than one start. Keep one (rollout).", "rollout")
    if absent := [name for name in clusters if name not in starts]:
        unknown = f" It has {quoted(strangers)}, which the data do not." if strangers else ""
        draft.written_starts.update(starts if is_chosen and draft.recipe.has_rollout else {})
        raise ask(
            f"The roll-out leaves out cluster {quoted(absent)}.{unknown} Give each a start, or 'never' (rollout). If "
            "a name is misspelt, say what it should be (cluster_names).",
            *("rollout", "cluster_names"),
            answers=_near_matches(draft, absent, strangers, list(starts)),
        )
    note = Note(
        f"The roll-out also has cluster {quoted(strangers)}, for which there are no data.", lost=tuple(strangers)
    )
    if strangers and note not in draft.notes:
        draft.notes.append(note)
    return {name: starts[name] for name in clusters}


def _near_matches(draft: Draft, absent: list[str], strangers: list[str], known: list[str]) -> Answers:
    """Offers for clusters with no start: another spelling in the roll-out, or else of a cluster that has a start."""
    pairs = [(near, name, "roll-out") for name in absent[:_MOST_NEAR_MATCHES] for near in _alike(name, strangers)]
    pairs += [(name, near, "data") for name in absent[:_MOST_NEAR_MATCHES] for near in _alike(name, known)]
    renamed = draft.recipe.cluster_names or {}
    return {f"'{old}' in the {where} is '{new}'": {"cluster_names": {**renamed, old: new}} for old, new, where in pairs}


def _alike(name: str, others: list[str]) -> list[str]:
    """The closest, if any is close. Names with different numbers, as Ward 1 and Ward 2, are different clusters."""
    numbers = re.findall(r"\d+", name)
    by_key = {folded(other): other for other in others if re.findall(r"\d+", other) == numbers}
    return [by_key[key] for key in difflib.get_close_matches(folded(name), by_key, n=1, cutoff=_ALIKE)]


def _from_grid(table: Table, names: list[str], periods: list[str]) -> list[str]:
    """From a column for each period that marks the treated cells; none if it is not laid out so."""
    marks = _marks(table, [name for name in names if not names_strata(name)])
    names = list(marks)
    if len(names) < 2 or any(suggestion(name, "start") >= NAMED for name in table.names):
        return []
    treated = np.array([table[name].matches(marks[name]) for name in names])
    control = np.array([~table[name].blank for name in names]) & ~treated
    if (back := (np.cumsum(treated, axis=0) > 0) & control).any():
        raise ask(
            f"The roll-out returns to control in {table.row_name(back.any(axis=0).argmax())}. Correct it (rollout).",
            "rollout",
        )
    is_named = {folded(name) for name in names} <= set(map(folded, periods)) or all(dated(name, True) for name in names)
    labels = names if is_named or len(names) != len(periods) else periods
    return [labels[column.argmax()] if column.any() else NEVER for column in treated.T]


def _marks(table: Table, names: list[str]) -> dict[str, list[str]]:
    """For each column of a grid, the levels that mean treated. Of two unfamiliar ones, it is the later."""
    familiar = {name: answers_of(table[name], "treated") for name in names}
    if len(marks := {name: levels for name, levels in familiar.items() if levels is not None}) == len(names):
        return marks
    few = [name for name in names if len(table[name].levels[1]) <= 2]
    levels = {folded(level) for name in few for level in table[name].levels[1]}
    if len(few) < 3 or len(levels) > 2:
        return marks
    treated = max(levels, key=lambda x: table[few[-1]].matches([x]).sum() - table[few[0]].matches([x]).sum())
    return {name: [treated] for name in few}


def _likely_starts(table: Table, names: list[str], rows: Rows | None) -> list[str]:
    """Each sign narrows the choice, unless no column has it."""
    for is_likely in (
        lambda name: suggestion(name, "start"),
        lambda name: holds_dates(table[name]),
        lambda name: suggestion(name, "start") == STANDARD,
        lambda name: rows is not None and _begin_periods(table[name], rows),
        lambda name: not holds_dates(table[name]) and any(suggestion(name, role) for role in ("period", "sequence")),
    ):
        names = list(filter(is_likely, names)) or names
    # The numbers of sequences pass for periods too, but are seldom meant as such.
    return sorted(names, key=names_steps)


def _begin_periods(column: Column, rows: Rows) -> bool:
    """Whether most of its values are periods or their first days, as dates of training and numbers of steps are not."""
    placer = Placer(rows)
    placed = placer.places(
        {label: label for label in column.levels[1] if label in rows.periods or not label.isdecimal()}
    )
    exact = [label for label, place in placed.items() if place > 0 and label not in placer.inside]
    return bool(column.matches(exact).mean() > 1 / 2)
