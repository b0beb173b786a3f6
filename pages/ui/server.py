"""Who can reach this server, and how it keeps uploads private. All that leans on private parts of Streamlit is here."""

import os
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import streamlit as st
from starlette.formparsers import MultiPartParser
from streamlit import runtime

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


def is_own_computer() -> bool:
    """Whether nobody else can reach the app."""
    return st.get_option("server.address") in _LOOPBACK and is_local_visitor()


def _sweep(loop: Any, closed_tabs: Any) -> None:
    """Streamlit drops an expired session, and its uploads, only when another closes. That may be hours later."""
    loop.call_later(SECONDS_BETWEEN_SWEEPS, _sweep, loop, closed_tabs)
    closed_tabs.expire()


@cache
def keep_uploads_private() -> None:
    """Keep the two promises that the pages make: an upload is never on disk, and is gone soon after its tab."""
    # The web server would pass any upload over 1 MB through a temporary file. `st.App` has no option for this.
    MultiPartParser.spool_max_size = MAX_BYTES
    if not runtime.exists():
        return
    server: Any = runtime.get_instance()
    if type(server) is runtime.Runtime:  # Streamlit's test runner has a stand-in, with no sessions to sweep.
        private: Any = server
        loop = private._get_async_objs().eventloop
        loop.call_soon_threadsafe(_sweep, loop, private._session_mgr._session_storage._cache)
