"""What surrounds every page: its links, its title, and plain messages in place of tracebacks."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from uuid import uuid4

import streamlit as st
from streamlit.errors import StreamlitAPIException

from pages.ui import compiling, server, tab, turns
from pages.ui.caps import check_size
from pages.ui.display import bullets, plain
from pages.ui.lesson import show_lesson
from pages.ui.state.document import Document
from pages.ui.state.history import earlier_data
from pages.ui.state.workspace import Notice, Workspace, current_workspace
from pages.ui.widgets import button, download
from swcrt.analysis.methods import AnyMethod
from swcrt.core.assignments import count_assignments
from swcrt.core.cells import Outcome
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, listed
from swcrt.saving.file import save

PAGES = {
    "Home": ("app.py", ":material/home:"),
    "Data": ("pages/1_Data.py", ":material/table:"),
    "Design": ("pages/2_Design.py", ":material/stairs:"),
    "Methods": ("pages/3_Methods.py", ":material/tune:"),
    "Results": ("pages/4_Results.py", ":material/bar_chart:"),
    "What if": ("pages/5_What_if.py", ":material/science:"),
}
PREPARING = "Preparing the fast solvers. This takes up to half a minute, the first time only."
_SECONDS_A_SPELL = 0.3
# In its usual corner a toast would cover Undo. On a phone, the figure of Methods comes before its options.
_STYLE = """
    .stMainBlockContainer { padding-top: 4.5rem; max-width: 84rem; }
    .stToastContainer { top: auto !important; bottom: 1rem; }
    .stToastContainer, .stToastContainer * { pointer-events: none !important; }
    @media (max-width: 640px) { .st-key-figure > div > .stHorizontalBlock { flex-wrap: wrap-reverse; } }
"""


def link(name: str, label: str | None = None) -> None:
    path, icon = PAGES[name]
    with suppress(StreamlitAPIException):  # A page that is run as a script of its own has no others.
        st.page_link(path, label=label or name, icon=icon)


def go_to(name: str) -> None:
    st.switch_page(PAGES[name][0])


def _go_where_asked(workspace: Workspace) -> None:
    name, workspace.next_page = workspace.next_page, ""
    if name not in ("", workspace.page):
        go_to(name)


@contextmanager
def page(title: str, purpose: str) -> Iterator[Workspace]:
    """Every page's body runs inside this. A deep link to a new server skips app.py, so each page sets up for itself."""
    server.set_up()
    st.set_page_config(page_title=f"{title} · swcrt", page_icon="📶", layout="wide", initial_sidebar_state=350)
    st.html(f"<style>{_STYLE} {tab.STYLE}</style>")
    links = st.container(horizontal=True, gap="small", vertical_alignment="center")
    with links:
        for name in PAGES:
            link(name)
    st.title(title, anchor=False)
    st.write(purpose)
    workspace = current_workspace()
    workspace.turn_to(title if title in PAGES else "Home")
    with turns.script_run():
        with _failing_plainly(title, workspace):
            tab.begin_page(workspace)
            _go_where_asked(workspace)
        with links:
            st.space("stretch")
            with st.container(width="content"):
                tab.show_forget_button(workspace)
            _show_undo(workspace)
        with st.container(key="page"), _failing_plainly(title, workspace):
            # Always there, so that a message does not shift the widgets below it and reset them.
            with st.container():
                _show_notices(workspace)
                show_lesson(workspace)
            yield workspace
        with _failing_plainly(title, workspace):
            tab.end_page(workspace)
    compiling.load_all_in_background()


def _show_undo(workspace: Workspace) -> None:
    """What is taken back may be on another page, so a toast names it."""
    for label, steps, go in (("Undo", workspace.history, workspace.undo), ("Redo", workspace.undone, workspace.redo)):
        on_click = partial(_go, workspace, go, f"{label}: {steps[-1].action}") if steps else None
        st.button(label, icon=f":material/{label.lower()}:", type="tertiary", on_click=on_click, disabled=not steps)


def _go(workspace: Workspace, go: Callable[[], None], action: str) -> None:
    go()
    workspace.notices.append(Notice("toast", action))


def _show_notices(workspace: Workspace) -> None:
    for notice in workspace.notices:
        if notice.kind == "news":
            st.info(notice.text, icon=":material/history:")
        elif notice.kind == "loss":
            st.warning(notice.text)
        elif notice.kind == "refusal":
            st.error(notice.text, title=notice.title)
        if notice.unread:
            download("Download what was kept", partial(str, notice.unread), "trial.swcrt.json")
    # The top of the page may be out of view.
    for notice in workspace.notices:
        if notice.is_new and notice.kind == "refusal":
            st.toast(notice.text.partition("\n")[0], icon=":material/error:", duration="long")
        elif notice.is_new and notice.kind == "toast":
            st.toast(notice.text)
        notice.is_new = False


@contextmanager
def _failing_plainly(title: str, workspace: Workspace) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        st.error(bullets(error.problems))
    except Exception:
        logging.getLogger(__name__).exception("The %s page failed", title)
        st.error("Something went wrong in swcrt itself. Your data are still here: save them, and report this.")
        saved = workspace.saved
        download("Save data and settings", lambda: save(saved), "trial.swcrt.json", key=f"rescue_{uuid4()}")


def show_source(workspace: Workspace) -> None:
    dataset = workspace.dataset
    badge = ":orange-badge[Simulated data]" if dataset.simulated else ":blue-badge[Your data]"
    line = f"{badge} **{plain(dataset.name)}.**"
    if not dataset.problems:
        line += f" {plain(dataset.trial.describe(workspace.names.outcome))}"
    st.markdown(line)


def _back_to(workspace: Workspace, earlier: Document) -> None:
    workspace.document = workspace.document.with_data_of(earlier)


def show_ways_back(workspace: Workspace, earlier: Sequence[Document]) -> None:
    """What the last load did not carry over, and a button for each of these earlier data sets."""
    if workspace.history and (lost := workspace.document.lost_since(workspace.history[-1].document)):
        st.warning(f"Not carried over to these data: {plain(listed(lost))}. **Undo**, at the top, restores that.")
    if not earlier:
        return
    with st.container(horizontal=True):
        for place, document in enumerate(earlier):
            dataset = document.dataset
            label = f"Back to {'the earlier ' if dataset.name == workspace.dataset.name else ''}{plain(dataset.name)}"
            if dataset.edits:
                label += f", with {counted(len(dataset.edits), 'edit')}"
            button(
                label, _back_to, workspace, document, key=f"back_{place}", type="tertiary", icon=":material/history:"
            )


def usable_trial(workspace: Workspace) -> Trial:
    """Say which data are in use, and end the page with the reason if they cannot be analysed."""
    with st.container():
        if waiting := workspace.document.waiting:
            st.warning(f"**{plain(waiting.name)}** is waiting on the Data page, so this page does not show it yet.")
            link("Data", "Finish reading the file")
        show_source(workspace)
        earlier = earlier_data(workspace.history, workspace.document)
        show_ways_back(workspace, earlier[:1] if workspace.dataset.simulated else [])
    if problems := workspace.dataset.problems:
        link("Data", "Mend the data, or undo the edit")
        raise DataError(*problems)
    check_size(workspace.dataset.trial)
    try:
        count_assignments(workspace.dataset.trial, workspace.settings.allocations)
    except DataError:  # The data have changed under the list.
        button("Stop using the allowed allocations", lambda: workspace.change(allocations=None))
        raise
    return workspace.dataset.trial


def wait_for(method: AnyMethod, outcome: Outcome) -> None:
    """Wait until its kernels are compiled. The wait is in short spells, between which a click can end it."""
    place = st.empty()
    if not compiling.is_ready(method, outcome):
        place.info(PREPARING, icon="spinner")
    while not compiling.is_ready(method, outcome):
        turns.notice_a_click()
        compiling.load(method, outcome, timeout=_SECONDS_A_SPELL)
    place.empty()
