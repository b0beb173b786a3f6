"""What holds for the whole server process. All the Python that leans on private parts of Streamlit is here."""

import logging
import os
import traceback
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import streamlit as st
from starlette.formparsers import MultiPartParser
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.typing import UploadedFile

from pages.ui import memory
from swcrt.core.labels import printable
from swcrt.reading.limits import MAX_BYTES

SECONDS_BETWEEN_SWEEPS = 5
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-Ip")


def is_local_visitor() -> bool:
    """Whether this visitor's browser says that it is on the computer that runs the app, and came by no proxy."""
    headers = st.context.headers
    if os.environ.get("SWCRT_SHARED") == "1" or any(name in headers for name in _PROXY_HEADERS):
        return False
    host = f"//{headers.get('Host', '')}"
    origin = headers.get("Origin", host)
    return urlsplit(host).hostname in _LOOPBACK and urlsplit(origin).hostname in _LOOPBACK


def is_on_windows() -> bool:
    """Whether this visitor's computer is, which decides how a command is quoted for them."""
    return "Windows" in st.context.headers.get("User-Agent", "")


def is_own_computer() -> bool:
    """Whether nobody else can reach the app."""
    return st.get_option("server.address") in _LOOPBACK and is_local_visitor()


def _empty_expired(closed_tabs: Any) -> None:
    """Dropping a session is not enough, since Streamlit goes on referring to the last one that it served."""
    for _, tab in closed_tabs.expire():
        tab.session.shutdown()
        tab.session.session_state.clear()


def _sweep(loop: Any, closed_tabs: Any, held_before: frozenset[str] = frozenset()) -> None:
    """Drop the sessions of closed tabs, with their uploads: once they expire, or at once if memory is short.

    By itself, Streamlit drops an expired session only when another one closes, which may be hours later.
    """
    _empty_expired(closed_tabs)
    if closed_tabs and memory.is_short():
        held_before |= set(closed_tabs)
        closed_tabs.clear()  # A tab that comes back has its own copy of the work.
    held = frozenset(closed_tabs)
    if held_before - held:
        memory.release_memory()  # A session refers to itself, so only a collection frees it.
    loop.call_later(SECONDS_BETWEEN_SWEEPS, _sweep, loop, closed_tabs, held)


def discard(file: UploadedFile, uploader: str) -> None:
    """Free an upload that has been taken, which Streamlit would otherwise hold for as long as its visitor stays."""
    context = get_script_run_ctx()
    if context is not None:
        uploads: Any = context.uploaded_file_mgr
        uploads.remove_file(context.session_id, file.file_id)
    # A page is given a copy of the file that the uploader's own state holds.
    for copy in (file, st.session_state[uploader]):
        copy.truncate(0)


def _escaped(text: str) -> str:
    return "".join(char if printable(char) == char else ascii(char).strip("'") for char in text)


def _escape_the_log() -> None:
    """An error can quote a visitor's file or link, and a terminal would obey the control characters in it."""
    make_record = logging.getLogRecordFactory()

    def make_escaped_record(*arguments: Any, **options: Any) -> logging.LogRecord:
        record = make_record(*arguments, **options)
        message = record.getMessage()
        if printable(message) != message:
            record.msg, record.args = _escaped(message), ()
        if record.exc_info:
            record.exc_text = _escaped("".join(traceback.format_exception(*record.exc_info)).rstrip())
        return record

    logging.setLogRecordFactory(make_escaped_record)


@cache
def set_up() -> None:
    """Once for the process, by whichever page is opened first."""
    # The web server would pass any upload over 1 MB through a temporary file. `st.App` has no option for this.
    MultiPartParser.spool_max_size = MAX_BYTES
    # Streamlit's test runner has only a stand-in for the server.
    if runtime.exists() and type(runtime.get_instance()) is runtime.Runtime:
        _escape_the_log()
        memory.share_one_heap()
        server: Any = runtime.get_instance()
        loop = server._get_async_objs().eventloop
        loop.call_soon_threadsafe(_sweep, loop, server._session_mgr._session_storage._cache)
