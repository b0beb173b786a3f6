"""Mending a table of cells by hand, where it cannot be read as it is. Any other file is corrected where it was made."""

import pandas as pd
import streamlit as st

from pages.ui.data.upload import OpenFile
from pages.ui.state.upload import Correction
from pages.ui.widgets import editor
from swcrt.core.labels import as_label
from swcrt.core.notes import Note
from swcrt.core.wording import listed

_ROWS_A_CELL = 2  # With more than this on average, the rows are people or parts of cells.
_MOST_VALUES = 100_000
_LEFT_OUT = "left out"
_PIXELS_A_ROW, _ROWS_IN_VIEW = 35, 12


def _sheet_of_cells(opened: OpenFile) -> str | None:
    """The title of the sheet that is being read, if it is a table of cells."""
    if corrections := opened.upload.corrections:
        return corrections[0].sheet
    draft = opened.draft
    for title, sheet in opened.file.sheets.items():
        has_few_rows = len(sheet.sample) <= _ROWS_A_CELL * len(draft.clusters) * len(draft.periods)
        fits = sheet.fetch is None and len(sheet.sample) * len(sheet.names) <= _MOST_VALUES
        if sheet is getattr(draft, "sheet", None) and fits and has_few_rows and draft.recipe.rows != "people":
            return title
    return None


def _show_table(opened: OpenFile, title: str) -> None:
    # A column's own name could be one that the editor reserves.
    original = opened.file.sheets[title].sample.shown().rename_axis("Row")
    names = {f"column {place}": name for place, name in enumerate(original)}
    table = original.copy()
    for _, row, column, text in opened.upload.corrections:
        if column:
            table.loc[row, column] = text
    dropped = [each.row for each in opened.upload.corrections if not each.column]
    table.columns = list(names)
    table.insert(0, _LEFT_OUT, table.index.isin(dropped))

    def take(edited: pd.DataFrame) -> None:
        corrections = [Correction(title, int(row)) for row in edited.index[edited[_LEFT_OUT]]]
        for key, name in names.items():
            typed = edited[key].map(as_label)
            corrections += [Correction(title, row, name, text) for row, text in typed[typed != original[name]].items()]
        opened.say(corrections=tuple(corrections))

    height = _PIXELS_A_ROW * (1 + min(len(table), _ROWS_IN_VIEW)) + 3
    titles = names | {_LEFT_OUT: "Leave out"}
    editor("Correcting the table", table, take, key="corrections", titles=titles, disabled=["_index"], height=height)


def show_corrections(opened: OpenFile) -> None:
    draft = opened.draft
    if not opened.upload.corrections and (draft.trial is not None or draft.unanswered):
        return
    if (title := _sheet_of_cells(opened)) is None:
        st.caption("If the fault is in the file, correct it there and load it again. Your answers here are kept.")
        return
    with st.expander("Correct the table here", expanded=True):
        st.caption(
            "Double-click a value to change it, or tick a row to leave it out. The report lists each correction."
        )
        _show_table(opened, title)


def notes_on_corrections(opened: OpenFile) -> list[Note]:
    said = []
    for title, row, column, text in opened.upload.corrections:
        table = opened.file.sheets[title].sample
        if column:
            written = table[column].label_at((table.rows == row).argmax())
            said.append(f"'{column}' in row {row} was changed from '{written}' to '{text}'")
        else:
            said.append(f"row {row} was left out")
    if not said:
        return []
    return [Note(f"Before the file was read, by hand, {listed(said, len(said))}. The file itself is unchanged.")]
