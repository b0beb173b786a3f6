"""What holds for the whole server process. All that leans on undocumented parts of Streamlit or starlette is here."""

import ctypes
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import streamlit as st
from starlette.formparsers import MultiPartParser
from streamlit import runtime

from swcrt.reading.limits import MAX_BYTES, set_memory_budget

SECONDS_BETWEEN_SWEEPS = 5
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_FROM_A_PROXY = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-Ip")


def is_own_computer() -> bool:
    """Whether the app listens on this computer alone, and this visitor came by no proxy."""
    if os.environ.get("SWCRT_SHARED") == "1" or st.get_option("server.address") not in _LOOPBACK:
        return False
    headers = st.context.headers
    is_direct = not any(name in headers for name in _FROM_A_PROXY)
    return is_direct and urlsplit(f"//{headers.get('Host', '')}").hostname in _LOOPBACK


def release_memory(collect: bool = True) -> None:
    """Free what nothing uses any more, and hand it back to the system, which the C library is slow to do."""
    if collect:
        gc.collect()
    if "pyarrow" in sys.modules:
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def _sweep(loop: Any, closed_tabs: Any, before: frozenset[str] = frozenset()) -> None:
    """Streamlit drops an expired session, and its uploads, only when another closes. That may be hours later."""
    closed_tabs.expire()
    waiting = frozenset(closed_tabs)
    loop.call_later(SECONDS_BETWEEN_SWEEPS, _sweep, loop, closed_tabs, waiting)
    if before - waiting:
        release_memory()


def keep_uploads_in_memory() -> None:
    """The web server would pass any upload over 1 MB through a temporary file."""
    MultiPartParser.spool_max_size = MAX_BYTES


@cache
def set_up(bytes_free: Callable[[], float]) -> None:
    set_memory_budget(bytes_free)
    keep_uploads_in_memory()
    # A solver needs the GIL for a moment between kernels, and by default waits 5 ms for it behind any page.
    sys.setswitchinterval(0.001)
    # Streamlit's test runner has a stand-in for the server, with no sessions to sweep.
    if runtime.exists() and type(server := runtime.get_instance()) is runtime.Runtime:
        loop, sessions = server._get_async_objs().eventloop, server._session_mgr
        loop.call_soon_threadsafe(_sweep, loop, sessions._session_storage._cache)  # type: ignore[attr-defined]
