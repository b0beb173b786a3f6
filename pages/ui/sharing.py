"""Work and pictures that depend on nothing private, made once for all the visitors who ask for them.

A key names all that the thing depends on. It is None for anything that came from a user's data, which is then made
afresh and never enters these stores.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

from pages.ui.live import Switch
from swcrt.reporting.charts.style import to_spec

T = TypeVar("T")
Key = tuple[object, ...] | None

# A visitor keeps hold of work that has left the store, so that loses nothing but the sharing.
MOST_RUNS, MOST_SMALL_THINGS = 16, 96
_SECONDS_KEPT = 3600


@st.cache_resource(max_entries=MOST_RUNS, ttl=_SECONDS_KEPT, show_spinner=False)
def _runs(key: str, _make: Callable[[], Any]) -> tuple[Any, threading.Lock]:
    return _make(), threading.Lock()


@st.cache_resource(max_entries=MOST_SMALL_THINGS, ttl=_SECONDS_KEPT, show_spinner=False)
def _small_things(key: str, _make: Callable[[], Any]) -> tuple[Any, threading.Lock]:
    """These are kept apart, so that someone who drags a slider cannot push out the run of a class."""
    return _make(), threading.Lock()


def join(key: Key, make: Callable[[], T], is_small: bool = False) -> tuple[T, Switch]:
    """The work, as far as anyone has taken it, and this visitor's own switch for it."""
    if key is None:
        return make(), Switch()
    work, baton = (_small_things if is_small else _runs)(repr(key), make)
    return work, Switch(baton=baton)


def once(key: Key, make: Callable[[], T]) -> T:
    return join(key, make, is_small=True)[0]


def picture(key: Key, make: Callable[[], Any]) -> dict[str, Any]:
    """For a class, building a chart thirty times would take longer than the run that it shows."""
    return once(key, lambda: to_spec(make()))
