"""What holds for the whole server process. All that leans on undocumented parts of Streamlit or starlette is here."""

import ctypes
import gc
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import streamlit as st
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartParser
from streamlit import runtime

from swcrt.reading.limits import MAX_BYTES, set_memory_budget

SECONDS_BETWEEN_SWEEPS = 5
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_FROM_A_PROXY = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-Ip")
_M_ARENA_MAX = -8  # from malloc.h
_PARSE = MultiPartParser.parse

RoomForUpload = Callable[[int, Mapping[str, str]], AbstractContextManager[bool]]


def is_local_visitor(headers: Mapping[str, str] | None = None) -> bool:
    """Whether this visitor says that they are at the computer that runs the app, and came by no proxy."""
    headers = st.context.headers if headers is None else headers
    if os.environ.get("SWCRT_SHARED") == "1" or any(name in headers for name in _FROM_A_PROXY):
        return False
    host = f"//{headers.get('Host', '')}"
    return all(urlsplit(address).hostname in _LOOPBACK for address in (host, headers.get("Origin", host)))


def listens_alone() -> bool:
    return st.get_option("server.address") in _LOOPBACK and os.environ.get("SWCRT_SHARED") != "1"


def is_own_computer() -> bool:
    """Whether nobody else can reach the app."""
    return listens_alone() and is_local_visitor()


def _ask_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)


def _share_one_heap() -> None:
    """Each thread, and pyarrow, would otherwise keep what it had freed from all the others."""
    import pyarrow

    _ask_glibc("mallopt", _M_ARENA_MAX, 1)
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())


def release_memory() -> None:
    """Free what nothing uses any more, and hand it back to the system, which the C library is slow to do."""
    gc.collect()
    _ask_glibc("malloc_trim", 0)


def _sweep(loop: Any, closed_tabs: Any, is_short: Callable[[], bool], before: frozenset[str] = frozenset()) -> None:
    """Streamlit drops an expired session, and its uploads, only when another closes. That may be hours later."""
    waiting = frozenset[str]()
    try:
        closed_tabs.expire()
        held = frozenset(closed_tabs)
        if held and is_short():  # a tab that comes back has its own copy of the work
            closed_tabs.clear()
        waiting = frozenset(closed_tabs)
        if (before | held) - waiting:
            release_memory()
    finally:
        loop.call_later(SECONDS_BETWEEN_SWEEPS, _sweep, loop, closed_tabs, is_short, waiting)


def receive_uploads(room_for: RoomForUpload) -> None:
    """In memory, where the web server would pass any over 1 MB through a temporary file, and only if they fit."""

    async def parse(parser: MultiPartParser) -> Any:
        with room_for(int(parser.headers.get("Content-Length", MAX_BYTES)), parser.headers) as has_room:
            if has_room:
                return await _PARSE(parser)
        async for _ in parser.stream:  # or the browser would report a broken connection
            pass
        raise HTTPException(413, "The app has too little memory free for this file.")

    MultiPartParser.spool_max_size = MAX_BYTES
    MultiPartParser.parse = parse  # type: ignore[method-assign, assignment]


@cache
def set_up(bytes_free: Callable[[float], float], room_for: RoomForUpload, is_short: Callable[[], bool]) -> None:
    set_memory_budget(bytes_free)
    receive_uploads(room_for)
    _share_one_heap()
    # A solver needs the GIL for a moment between kernels, and by default waits 5 ms for it behind any page.
    sys.setswitchinterval(0.001)
    # Streamlit's test runner has a stand-in for the server, with no sessions to sweep.
    if runtime.exists() and type(server := runtime.get_instance()) is runtime.Runtime:
        loop, storage = server._get_async_objs().eventloop, server._session_mgr._session_storage  # type: ignore[attr-defined]
        loop.call_soon_threadsafe(_sweep, loop, storage._cache, is_short)
