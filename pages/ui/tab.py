"""Keeping a visitor's work in their own browser tab, so that a reload, a lost connection or a restart loses nothing.

Every page sends the tab the text of a saved file. A tab that holds work from another session offers it back, and
overwrites it only once that offer has been answered.
"""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import streamlit as st

from pages.ui.display import bullets, plain
from pages.ui.state import Workspace
from pages.ui.widgets import download, guarded
from swcrt.core.errors import DataError
from swcrt.reading.saved import Saved, restore, save

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_LONGEST_NAME = 200
STYLE = """
    .st-key-tab_end, body:not(.swcrt-speaking) .st-key-tab_top { display: none; }
    .swcrt-restoring :is(.st-key-page, [data-testid=stSidebarUserContent]) { visibility: hidden; }
"""


@dataclass
class _Notice:
    """What became of the earlier work. It stays until the data change, and good news only until the page does."""

    text: str
    dataset: object
    page: str
    is_loss: bool = False
    unread: str = ""  # The text that could not be restored.


@dataclass
class Tab:
    """The server's record of what one browser tab holds."""

    link: str  # The query of the link that opened an example here, if one did.
    session: str = field(default_factory=lambda: uuid4().hex)
    answered: str | None = None  # The earlier session whose work was offered.
    version: int = 0  # It rises at each change, so that a late message cannot overwrite newer work.
    work: dict[str, Any] | None = None
    notice: _Notice | None = None
    _packed_from: object = None
    # A reconnection can start two script runs. Neither may tell the tab that a half-taken offer is answered.
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def parcel(self, workspace: Workspace) -> dict[str, Any]:
        """What the tab should hold now."""
        with self._lock:
            run = workspace.run
            finished = run is not None and run.finished and workspace.is_current(run)
            state = (workspace.saved, workspace.previous, workspace.waiting, finished)
            if state != self._packed_from:
                self.work = self._pack(workspace, finished)
                self._packed_from = state
                self.version += 1
            return {"session": self.session, "answered": self.answered, "version": self.version, "work": self.work}

    def _pack(self, workspace: Workspace, finished: bool) -> dict[str, Any] | None:
        if workspace.is_untouched and not (finished or workspace.previous or workspace.waiting):
            return None
        return {
            "name": workspace.dataset.name,
            "current": save(workspace.saved),
            "previous": save(workspace.previous) if workspace.previous else None,
            "waiting": workspace.waiting,
            "finished": finished,
            "link": self.link,
        }

    def take_back(self, offer: Any, workspace: Workspace, page: str) -> None:
        """The offer comes from a browser, so it is trusted no more than an upload."""
        with self._lock:
            if not isinstance(offer, dict) or offer.get("session") in (None, self.session, self.answered):
                return
            self.answered = offer["session"]
            self._packed_from = None
            work = offer.get("work")
            if not isinstance(work, dict):
                work = {}
            self._restore(work, bool(offer.get("came_by_link")), workspace, page)

    def _restore(self, work: dict[str, Any], came_by_link: bool, workspace: Workspace, page: str) -> None:
        name, text = _bold(work.get("name", "unnamed")), work.get("current")
        loss = f"Your earlier work, {name}, could not be restored, so this is a simulated example. "
        if not isinstance(text, str):
            cause = "It was too large for the browser to keep. Open your saved file, or load it again."
            self.notice = _Notice(loss + cause, workspace.dataset, page, is_loss=True)
            return
        try:
            current = restore(text)
        except DataError as error:
            self.notice = _Notice(loss + bullets(error.problems), workspace.dataset, page, is_loss=True, unread=text)
            return

        news, previous = f"Restored from this tab: {name}, as you left it.", None
        if isinstance(work.get("previous"), str):
            try:
                previous = restore(work["previous"])
            except DataError:
                news += " The data from before it could not be restored."

        # After a reload the address may still name the example that the visitor began with, and has since replaced.
        if self.link and (came_by_link or work.get("link") != self.link):
            self._set_aside([saved for saved in (current, previous) if saved], workspace, page)
            return
        self.link = str(work.get("link", ""))
        if work.get("waiting"):
            news += f" {_bold(work['waiting'])} was not yet in use, so it was not kept: load it again."
        workspace.resume(current, previous)
        self.notice = _Notice(news, workspace.dataset, page)
        if work.get("finished"):
            guarded(workspace.start)()

    def _set_aside(self, earlier: list[Saved], workspace: Workspace, page: str) -> None:
        """A link has just opened an example. A real trial is kept before an edited example."""
        real = [saved for saved in earlier if not saved.dataset.simulated]
        edited = [saved for saved in earlier if saved.dataset.edits]
        if not real and not edited:
            return
        workspace.previous = (real + edited)[0]
        news = (
            f"The link opened an example. Your own work, {_bold(workspace.previous.dataset.name)}, is still kept: "
            "**Back to the previous data**, on the Data page, returns to it."
        )
        self.notice = _Notice(news, workspace.dataset, page)

    def show_notice(self, workspace: Workspace, page: str) -> None:
        notice = self.notice
        if notice is None or notice.dataset is not workspace.dataset:
            self.notice = None
        elif notice.is_loss:
            st.warning(notice.text)
            if notice.unread:
                download("Download what was kept", lambda: notice.unread, "trial.swcrt.json")
        elif notice.page == page:
            st.info(notice.text, icon=":material/history:")
        else:
            self.notice = None


def _bold(name: object) -> str:
    return f"**{plain(str(name)[:_LONGEST_NAME])}**"


def _send(key: str, data: dict[str, Any]) -> Any:
    # Declared each time, since a declaration lasts only as long as the server that was running.
    component = st.components.v2.component("swcrt_tab", html='<p role="status"></p>', js=_SCRIPT)
    return component(key=key, data=data, on_offer_change=lambda: None)


def current_tab() -> Tab:
    if "tab" not in st.session_state:
        link = ""
        if "example" in st.query_params:
            link = str(st.query_params.to_dict())
        st.session_state["tab"] = Tab(link)
    return st.session_state["tab"]


def begin_page(workspace: Workspace, page: str) -> None:
    """Take back what the tab offers, and send it any change that a callback made, before any long work begins."""
    tab = current_tab()
    if st.session_state.get("tab_forget"):
        st.session_state.clear()
        _send("tab_top", {"forget": True})
        st.stop()
    parcel = tab.parcel(workspace)
    st.session_state["tab_version"] = parcel["version"]
    tab.take_back(_send("tab_top", parcel | {"listens": True}).offer, workspace, page)
    if tab.answered != parcel["answered"]:
        st.rerun()


def end_page(workspace: Workspace) -> None:
    """Send any change that the page itself made."""
    parcel = current_tab().parcel(workspace)
    if parcel["version"] != st.session_state.get("tab_version"):
        _send("tab_end", parcel)


def show_forget_button(workspace: Workspace) -> None:
    kept = [workspace.dataset]
    if workspace.previous:
        kept.append(workspace.previous.dataset)
    if workspace.waiting or any(dataset.edits or not dataset.simulated for dataset in kept):
        with st.popover("Kept in this tab", icon=":material/lock:", type="tertiary"):
            st.write(
                "Your cells, edits and settings stay in this browser tab until you close it, so a reload loses "
                "nothing. No rows of people are kept. To keep your work for longer, save it on the Data page."
            )
            st.button("Clear my data", key="tab_forget", icon=":material/delete:")
