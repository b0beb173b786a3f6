"""Doubts about the names of clusters: two that may be one, and letters that may be garbled."""

import re
import unicodedata
from difflib import SequenceMatcher

import numpy as np

from swcrt.core.trial import Trial
from swcrt.core.wording import listed, quoted
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.values.dates import parts_of

_MOST_COMPARED = 2_000  # pairs of names
_MOST_PARTIAL = 12  # clusters with absent cells; among more, two fit together by chance
_A_SPLINTER = 0.3  # of the usual cluster's size


def doubt_names(draft: Draft, trial: Trial) -> None:
    _garbled_names(draft, trial)
    _two_names(draft, trial)


def _garbled_names(draft: Draft, trial: Trial) -> None:
    names = (*trial.clusters, *trial.periods, *(trial.strata or ()), trial.outcome_name)
    if (encoding := draft.sheet.encoding) and (
        unusual := [name for name in dict.fromkeys(names) if not name.isascii()]
    ):
        draft.doubt(
            f"the file does not say how its letters are encoded, and was read as {encoding}. If names such as "
            f"{quoted(unusual, most=3)} look wrong, choose another (encoding).",
            encoding=encoding,
        )


def _bare(name: str) -> tuple[str, ...]:
    """The same for 01 and 1, for Brook* and Brook, and for Évora and Evora."""
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return tuple(part.lstrip("0") or "0" for part in parts_of(unaccented)) or (name,)


def _squeezed(name: str) -> str:
    """Also the same for Pine Hill and Pinehill, but not for 1-11 and 11-1."""
    return "".join(f"{part}/" if part.isdecimal() else part for part in _bare(name))


def _look_alike(first: str, second: str) -> bool:
    """As Castle and Castle Hospital do, or Castle and Castel, but not Ward 1 and Ward 10."""
    one, other = sorted((_bare(first), _bare(second)), key=len)
    if list(filter(str.isdecimal, one)) != list(filter(str.isdecimal, other)):
        return False
    return set(one) <= set(other) or (len(one[-1]) > 3 and SequenceMatcher(None, first, second).ratio() > 0.8)


def _pairs_that_may_be_one(trial: Trial) -> set[tuple[int, int]]:
    names, seen = trial.clusters, trial.observed.astype(int)
    measured, never_together = seen.sum(axis=1), seen @ seen.T == 0
    is_partial = measured < seen.any(axis=0).sum()
    few_are_partial = is_partial.sum() <= min(len(names) / 2, _MOST_PARTIAL)
    make_a_whole = never_together & (measured[:, None] + measured == measured.max()) & few_are_partial
    # A misspelling in a file of people leaves a few of them beside their cluster, and on its arm.
    sizes = measured if trial.sizes is None else np.nansum(trial.sizes, axis=1)
    is_small = sizes < _A_SPLINTER * np.median(sizes)
    on, off = seen * trial.treated, seen * ~trial.treated
    splinters = (is_small[:, None] != is_small) & (on @ off.T + off @ on.T == 0)
    suspects = np.argwhere(np.triu(never_together | splinters))[:_MOST_COMPARED].tolist()
    firsts: dict[str, int] = {}
    spellings = {(firsts.setdefault(_squeezed(name), k), k) for k, name in enumerate(names)}
    alike = {(i, k) for i, k in suspects if make_a_whole[i, k] or _look_alike(names[i], names[k])}
    return {(i, k) if sizes[i] >= sizes[k] else (k, i) for i, k in spellings | alike if i != k}


def _two_names(draft: Draft, trial: Trial) -> None:
    names, measured = trial.clusters, trial.observed.sum(axis=1)
    lone = [names[i] for i in np.flatnonzero(measured == 1)] if np.median(measured) > 2 else []
    merged = {names[lesser]: names[main] for main, lesser in sorted(_pairs_that_may_be_one(trial))}
    merged = {old: merged.get(new, new) for old, new in merged.items()}
    signs = [f"Cluster {quoted(lone)} has only one period"] * bool(lone)
    signs += [listed(f"'{old}' may be '{new}'" for old, new in merged.items())] * bool(merged)
    if signs:
        draft.doubt(
            f"{', and '.join(signs)}. If two names are one cluster, give them one (cluster_names).",
            {"They are the same": {"cluster_names": merged}} if merged else {},
            cluster_names={},
        )
