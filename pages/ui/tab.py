"""Keeping a visitor's document in their own tab, so that a reload, a lost connection or a restart loses nothing.

A new session first asks the tab what it holds, and draws no page until it has heard. It then follows any link, and from
there on sends the tab each new document.
"""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import streamlit as st

from pages.ui import live
from pages.ui.display import bullets, plain
from pages.ui.state import links
from pages.ui.state.document import first_document
from pages.ui.state.packing import Packer, unpack_document, unpack_history
from pages.ui.state.workspace import Notice, Workspace
from swcrt.core.errors import DataError
from swcrt.saving.file import Saved

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_LONGEST_NAME = 200
STYLE = """
    .st-key-tab_end, body:not(.swcrt-speaking) .st-key-tab_top { display: none; }
    .st-key-tab_skip { animation: swcrt-hidden 10s; }
    @keyframes swcrt-hidden { from, to { visibility: hidden; } }
"""


@dataclass
class Tab:
    """The server's record of what one browser tab holds."""

    is_open: bool = False  # Whether the session has begun, from whatever the tab held.
    keeps: bool = True  # A tab that never answered may hold work, which must not be overwritten.
    link: dict[str, str] = field(default_factory=dict)  # The last that was followed.
    linked: Saved | None = None  # The data and settings that it gave.
    session: str = field(default_factory=lambda: uuid4().hex)
    version: int = 0  # It rises at each change, so that a late message cannot overwrite newer work.
    work: dict[str, Any] | None = None
    _packer: Packer = field(default_factory=Packer)
    _packed_from: object = None
    # A reconnection can start two script runs. Neither may send the tab a document that is half restored.
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def parcel(self, workspace: Workspace) -> dict[str, Any]:
        """What the tab should hold now."""
        with self._lock:
            run, document, history = workspace.run, workspace.document, workspace.history
            finished = run is not None and run.finished and workspace.is_current(run)
            view = {"finished": finished, "use": workspace.looks.get("use"), "link": self.link}
            if self.is_open and (document, history, view) != self._packed_from:
                is_untouched = document == first_document() and not (finished or history)
                self.work = None if is_untouched else self._packer.pack(document, history) | view
                self._packed_from = (document, history, view)
                self.version += 1
            told = {"session": self.session, "is_open": self.is_open, "keeps": self.keeps}
            return told | {"version": self.version, "work": self.work}

    def open(self, offer: Any, workspace: Workspace, query: dict[str, str]) -> None:
        """Begin from what the tab offers, and then follow the address if it is a link that is new to the tab."""
        with self._lock:
            if self.is_open:
                return
            work = offer.get("work") if isinstance(offer, dict) else None
            is_new_link = bool(query)
            if isinstance(work, dict) and _restore(work, workspace):
                # After a reload, or Back, the address may name something that the visitor has since changed.
                came_by_link = offer.get("came_by_link")
                is_new_link &= work.get("link") != query if came_by_link is None else bool(came_by_link)
                self.link = work["link"] if isinstance(work.get("link"), dict) else {}
            if is_new_link:
                links.follow(workspace, query)
                self.link, self.linked = query, workspace.saved
            self.is_open = True


def _restore(work: dict[str, Any], workspace: Workspace) -> bool:
    name, text = f"**{plain(str(work.get('name', 'unnamed'))[:_LONGEST_NAME])}**", work.get("current")
    loss = f"Your earlier work, {name}, could not be restored, so this is a simulated example. "
    if not isinstance(text, str):
        cause = "It was too large for the browser to keep. Open your saved file, or load it again."
        workspace.notices.append(Notice("loss", loss + cause))
        return False
    try:
        workspace.document = unpack_document(work)
    except DataError as error:
        workspace.notices.append(Notice("loss", loss + bullets(error.problems), unread=text))
        return False

    news = f"Restored from this tab: {name}, as you left it."
    try:
        workspace.history = unpack_history(work, workspace.document)
    except DataError:
        news += " What came before it could not be restored."
    workspace.notices.append(Notice("news", news))
    if work.get("use") in tuple(links.USES):
        workspace.looks["use"] = work["use"]
    if work.get("finished"):
        with workspace.attempt("The results were not made again"):
            workspace.start()
    return True


def _send(key: str, data: dict[str, Any]) -> Any:
    # Declared each time, since a declaration lasts only as long as the server that was running.
    component = st.components.v2.component("swcrt_tab", html='<p role="status"></p>', js=_SCRIPT)

    def keep_quiet() -> None:
        live.keep_quiet(st.session_state[key].quiet == {"on": True})

    return component(
        key=key, data=data, on_offer_change=lambda: None, on_stop_change=live.stop, on_quiet_change=keep_quiet
    )


def current_tab() -> Tab:
    if "tab" not in st.session_state:
        st.session_state["tab"] = Tab()
    return st.session_state["tab"]


def begin_page(workspace: Workspace) -> None:
    """Send the tab any change that a callback made, before long work begins. A new session waits here for its tab."""
    tab = current_tab()
    if st.session_state.get("tab_forget"):
        st.session_state.clear()
        _send("tab_top", {"forget": True})
        st.stop()
    query = st.query_params.to_dict()
    if st.context.timezone is None:  # Only a browser gives one, and nothing else has a tab to ask.
        tab.open(None, workspace, query)
    parcel = tab.parcel(workspace)
    st.session_state["tab_version"] = parcel["version"]
    offer = _send("tab_top", parcel | {"listens": True}).offer
    if not parcel["is_open"]:
        if offer is None:
            if not st.button("This browser has not answered. Go on, without keeping work in it", key="tab_skip"):
                st.stop()
            tab.keeps = False
        tab.open(offer, workspace, query)
        st.rerun()
    # An example's link stays in the address for as long as it describes what is shown. What if writes its own.
    if query and workspace.page != "What if" and (query, workspace.saved) != (tab.link, tab.linked):
        st.query_params.clear()


def end_page(workspace: Workspace) -> None:
    """Send any change that the page itself made."""
    parcel = current_tab().parcel(workspace)
    if parcel["version"] != st.session_state.get("tab_version"):
        _send("tab_end", parcel)


def show_forget_button(workspace: Workspace) -> None:
    documents = [workspace.document, *(step.document for step in (*workspace.history, *workspace.undone))]
    if any(document.waiting or document.holds_own_data for document in documents):
        with st.popover("Kept in this tab", icon=":material/lock:", type="tertiary"):
            st.write(
                "Your cells, settings and plans stay in this browser tab until you close it, so a reload loses "
                "nothing. No rows of people are kept. To keep your work for longer, save it on the Data page."
            )
            st.button("Clear my data", key="tab_forget", icon=":material/delete:")
