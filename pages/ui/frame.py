"""What surrounds every page: its links, its title, and plain messages in place of tracebacks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import uuid4

import streamlit as st
from streamlit.errors import StreamlitAPIException

from pages.ui import compiling, server, tab, turns
from pages.ui.caps import check_size
from pages.ui.display import bullets, plain
from pages.ui.state import Workspace, current_workspace
from pages.ui.widgets import COMPLAINT, download
from swcrt.analysis.methods import AnyMethod
from swcrt.core.assignments import count_assignments
from swcrt.core.errors import DataError
from swcrt.core.trial import Outcome, Trial
from swcrt.reading.saved import save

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


def link(name: str, label: str | None = None) -> None:
    path, icon = PAGES[name]
    with suppress(StreamlitAPIException):  # A page that is run as a script of its own has no others.
        st.page_link(path, label=label or name, icon=icon)


def go_to(name: str, **query: str) -> None:
    st.switch_page(PAGES[name][0], query_params=query)


@contextmanager
def page(title: str, purpose: str) -> Iterator[Workspace]:
    """Every page's body runs inside this. A deep link to a new server skips app.py, so each page sets up for itself."""
    server.set_up()
    st.set_page_config(page_title=f"{title} · swcrt", page_icon="📶", layout="wide", initial_sidebar_state=350)
    st.html(f"<style>.stMainBlockContainer {{ padding-top: 4.5rem; max-width: 84rem; }} {tab.STYLE}</style>")
    links = st.container(horizontal=True, gap="small", vertical_alignment="center")
    with links:
        for name in PAGES:
            link(name)
    st.title(title, anchor=False)
    st.write(purpose)
    workspace = current_workspace()
    with turns.script_run():
        with _failing_plainly(title, workspace):
            tab.begin_page(workspace, title)
        with st.container(key="page"), _failing_plainly(title, workspace):
            # Always there, so that a message does not shift the widgets below it and reset them.
            with st.container():
                tab.current_tab().show_notice(workspace, title)
                if problems := st.session_state.pop(COMPLAINT, None):
                    st.error(bullets(problems), title="That was not applied")
                    st.toast(bullets(problems[:1]), icon=":material/error:", duration="long")
            yield workspace
        with _failing_plainly(title, workspace):
            tab.end_page(workspace)
    with links:
        tab.show_forget_button(workspace)
    compiling.load_all_in_background()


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


def usable_trial(workspace: Workspace) -> Trial:
    """Say which data are in use, and end the page with the reason if they cannot be analysed."""
    if workspace.waiting:
        st.warning(f"**{plain(workspace.waiting)}** is waiting on the Data page, so this page does not show it yet.")
        link("Data", "Finish reading the file")
    show_source(workspace)
    previous = workspace.previous
    if workspace.dataset.simulated and previous is not None and not previous.dataset.simulated:
        label = f"Back to your own data, {plain(previous.dataset.name)}"
        st.button(label, type="tertiary", icon=":material/undo:", on_click=workspace.restore, args=(previous,))
    if problems := workspace.dataset.problems:
        link("Data", "Mend the data, or undo the edit")
        raise DataError(*problems)
    check_size(workspace.dataset.trial)
    try:
        count_assignments(workspace.dataset.trial, workspace.settings.allocations)
    except DataError:  # The data have changed under the list.
        st.button("Stop using the allowed allocations", on_click=workspace.change, kwargs={"allocations": None})
        raise
    return workspace.dataset.trial


def wait_for(method: AnyMethod, outcome: Outcome) -> None:
    """Wait until its kernels are compiled. The wait is in short spells, between which a click can end it."""
    place = st.empty()
    while not compiling.is_ready(method, outcome):
        place.info(PREPARING, icon="spinner")
        compiling.load(method, outcome, timeout=_SECONDS_A_SPELL)
    place.empty()
