"""Each cluster's start, as a small table to check, or to type into."""

import io
from collections.abc import Mapping

import streamlit as st

from pages.ui.data.controls import pairs_editor
from pages.ui.data.upload import Upload
from pages.ui.widgets import bound, guarded
from swcrt.reading import EXTENSIONS
from swcrt.reading.recipe import options_named


def _starts(upload: Upload) -> dict[str, str | None]:
    draft, starts = upload.draft, upload.choices.get("rollout")
    if not isinstance(starts, Mapping):
        starts = draft.recipe.rollout if isinstance(draft.recipe.rollout, Mapping) else {}
    if not starts and (trial := draft.trial) is not None:
        starts = dict(zip(trial.clusters, map(trial.start_label, trial.starts), strict=True))
    unmeasured = "never" if draft.trial is not None else None
    return {name: starts.get(name) or unmeasured for name in draft.clusters}


def show_rollout(upload: Upload, is_wanted: bool) -> None:
    """Unless it `is_wanted`, an empty table is kept out of the way of other questions."""

    def take_file() -> None:
        if file := st.session_state.get("rollout_file"):
            upload.choose(rollout=io.BytesIO(file.getvalue()))

    draft = upload.draft
    is_asked_for = any("rollout" in options_named(problem) for problem in draft.problems[:1])
    if not draft.clusters or not (
        draft.trial or is_wanted or is_asked_for or isinstance(draft.recipe.rollout, Mapping)
    ):
        return
    st.caption("Roll-out", help="Type or paste each cluster's first treated period, its start date, or 'never'.")
    pairs_editor("read_rollout", _starts(upload), ("Cluster", "Starts"), lambda new: upload.choose(rollout=new or None))
    with st.popover("Take it from a table", width="stretch"):
        st.caption("A row for each cluster, with its start or a 0/1 column for each period.")
        if others := [name for name in upload.sheets if name and name not in upload.draft.recipe.columns_of("sheet")]:
            chosen = upload.choices.get("rollout")
            change = bound(
                "read_rollout_sheet", chosen if chosen in others else None, lambda new: upload.choose(rollout=new)
            )
            st.selectbox("Another sheet of this file", others, index=None, **change)
        st.file_uploader(
            "Another file", EXTENSIONS, key="rollout_file", on_change=guarded(take_file), max_upload_size=5
        )
