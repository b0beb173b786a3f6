"""Randomise, on the Design page: a form until the draw is made, and then the draw."""

import io
import secrets
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from pages.ui import memory
from pages.ui.display import plain, show_chart, show_table
from pages.ui.methods.primary import show_primary
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import PERCENT, button, control, download, setter, uploader
from swcrt.core.draw import Draw
from swcrt.core.errors import DataError
from swcrt.randomisation import SEED_BITS, design_of, randomize
from swcrt.reading import EXTENSIONS
from swcrt.reading.formats import read_table
from swcrt.reporting import randomisation as words
from swcrt.reporting.charts import design as charts
from swcrt.reporting.tables import to_csv
from swcrt.simulation.sizing import with_clusters

_MOST_CHARACTERS = 200_000  # The table is kept with every step that can be undone.


def show_randomise(workspace: Workspace) -> None:
    form = workspace.document.randomising
    if form.draw is not None and not form.is_open:
        _show_draw(workspace, form.draw)
        return
    if form.draw is not None:
        button(f"Keep draw {form.draw.number}", partial(_change, workspace, is_open=False))
    left, right = st.columns(2, gap="large")
    with left:
        _show_clusters(workspace)
    with right:
        if len(form.text.strip().splitlines()) > 1:
            _show_preview(workspace, _show_options(workspace))


def _change(workspace: Workspace, **changes: Any) -> None:
    workspace.update(randomising=replace(workspace.document.randomising, **changes))


def _show_clusters(workspace: Workspace) -> None:
    def enter(text: str) -> None:
        if len(text) > _MOST_CHARACTERS:
            raise DataError("The table is too large. Give one row a cluster, and only the columns that the draw needs.")
        _change(workspace, text=text, seed=secrets.randbits(SEED_BITS))

    def take(name: str, content: bytes) -> None:
        with memory.room_to_read(len(content)):
            enter(to_csv(read_table(io.BytesIO(content), "clusters")))

    label = "Type or paste the clusters: a line of headings, then a line for each, such as “Ward A, north, 24”"
    control(st.text_area, label, workspace.document.randomising.text, enter, key="draw_text", height=280)
    limits: dict[str, Any] = {"type": list(EXTENSIONS), "max_upload_size": memory.largest_upload()}
    uploader("Or upload them", take, "This file was refused", key="draw_file", **limits)


def _show_options(workspace: Workspace) -> dict[str, Any]:
    """It returns the arguments of `randomize` that they amount to."""
    form, question = workspace.document.randomising, workspace.document.question
    table = read_table(io.StringIO(form.text), "clusters")
    memory.check_room_to_draw(len(table))
    starts, counts = np.unique(with_clusters(question.scenario, max(len(table), 2)).starts, return_counts=True)
    # A column that has left the table stays on offer, so that the draw refuses it by name and does not just omit it.
    columns = list(dict.fromkeys(filter(None, [*table.columns, form.cluster, form.stratum, *form.balance])))
    options = {name: getattr(form, name) for name in ("stratum", "balance", "keep", "seed")} | {
        "cluster": form.cluster or columns[0],
        "sequences": form.sequences or counts.tolist(),
        "starts": None if form.sequences else (starts + 1).tolist(),
        "method": workspace.settings.methods[0],
        "contrast": form.contrast or question.scenario.contrast,
        "lag": question.lag if form.lag is None else form.lag,
    }

    def ask(widget: Any, label: str, name: str, **more: Any) -> None:
        shown = more.pop("shown", options[name])
        control(widget, label, shown, more.pop("change", setter(change, name)), key=f"draw_{name}", **more)

    change = partial(_change, workspace)
    with st.container(horizontal=True):
        ask(st.selectbox, "Names", "cluster", options=columns)
        ask(st.selectbox, "Stratum", "stratum", options=columns, none="None", placeholder="None")
        ask(
            st.number_input,
            "Sequences",
            "sequences",
            shown=form.sequences,
            step=1,
            placeholder=f"{len(counts)}, as planned",
        )
    with st.container(horizontal=True):
        ask(
            st.multiselect,
            "Traits to balance",
            "balance",
            shown=list(form.balance),
            options=columns,
            change=lambda new: change(balance=tuple(new)),
        )
        ask(
            st.number_input,
            "Best-balanced share to keep (%)",
            "keep",
            unit=PERCENT,
            step=5.0,
            format="%g",
            disabled=not form.balance,
        )
    show_primary(workspace)
    with st.container(horizontal=True):
        ask(st.selectbox, "Planned scale", "contrast", options=words.SCALES)
        ask(st.number_input, "Planned transition, in periods", "lag", step=1)
    return options


def _show_preview(workspace: Workspace, options: dict[str, Any]) -> None:
    """It is the draw itself with the result withheld, so that the two cannot disagree."""
    text = workspace.document.randomising.text
    if st.session_state.get("preview", [None])[0] != (text, options):
        st.session_state["preview"] = (text, options), randomize(io.StringIO(text), **options)
    preview = st.session_state["preview"][1]

    def draw() -> None:
        # Undo does not reach the session's own memory of a draw, so it cannot be used to hide one.
        earlier = filter(None, [workspace.document.randomising.draw, st.session_state.get("last_draw")])
        number = 1 + max((each.number for each in earlier if set(each.clusters) & set(preview.clusters)), default=0)
        st.session_state["last_draw"] = made = randomize(io.StringIO(text), **options, number=number)
        _change(workspace, draw=made, is_open=False)

    st.write(plain(f"This will allocate {words.sequences_in_words(preview)}. {words.what_is_allowed(preview)}"))
    for warning in preview.warnings:
        st.warning(plain(warning))
    button("Draw the randomisation", draw, type="primary")


def _show_draw(workspace: Workspace, draw: Draw) -> None:
    with st.container(horizontal=True):
        download("Download the record", draw.to_json, "randomisation.json", type="primary")
        download("Download the roll-out", lambda: to_csv(draw.roll_out()), "roll-out.csv")
        with st.popover("Draw again", type="tertiary"):
            st.write("Drawing until the result pleases is no longer random. The next record will count this draw.")
            button("Set this draw aside", lambda: _change(workspace, is_open=True, seed=secrets.randbits(SEED_BITS)))
    st.caption("Keep the record. When the trial ends, give it to the Methods page, under “Restricted randomisation”.")
    left, right = st.columns(2, gap="large")
    design = design_of(draw.clusters, np.take(draw.starts, np.subtract(draw.drawn, 1)) - 1, draw.strata)
    wedge = charts.wedge(design, draw.planned["lag"] if draw.planned else 0)
    show_chart(charts.with_fixed_rows(wedge, design), "When each cluster starts", left)
    show_table(words.traits_by_sequence(draw), right)
    st.subheader("For the protocol", anchor=False)
    st.code(words.for_the_protocol(draw), language=None, wrap_lines=True)
