"""Drawing a randomisation. It makes the strata and the list of allowed allocations that `analyze` takes."""

import json
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from swcrt.analysis.settings import Settings
from swcrt.core.assignments import count_assignments, draw_assignments
from swcrt.core.cells import MAX_CLUSTERS, MAX_PERIODS
from swcrt.core.draw import Draw
from swcrt.core.errors import DataError, require_whole
from swcrt.core.labels import as_label
from swcrt.core.trial import Trial
from swcrt.core.wording import counted
from swcrt.randomisation.balance import balance_scores, best_balanced, share_strata, ties
from swcrt.randomisation.clusters import names_in, trait_in, words_in
from swcrt.reading.formats import read_table
from swcrt.saving.settings import method_to_json
from swcrt.simulation.fields import require_number
from swcrt.solvers.arrays import Ints
from swcrt.version import __version__

MOST_SCORED = 100_000
MOST_ENTRIES_SAMPLED = 250_000  # of a sampled list, which keeps a record below a megabyte
FEWEST_ALLOWED = 21  # With 20 allocations the smallest p-value is 5%, and not below it.
SEED_BITS = 48  # Any program that reads JSON holds such a number exactly.


def randomize(
    clusters: Any,
    sequences: int | Sequence[int],
    *,
    cluster: str | None = None,
    stratum: str | None = None,
    balance: str | Sequence[str] | None = (),
    keep: float = 0.1,
    seed: int | None = None,
    starts: Sequence[int] | None = None,
    method: Any = None,
    contrast: str = "difference",
    lag: int = 0,
    number: int = 1,
) -> Draw:
    """Allocate clusters to sequences at random, within strata and with traits balanced if asked.

    Parameters
    ----------
    clusters : DataFrame, path or file
        A row for each cluster.
    sequences : int or list of int
        How many there are, of which the earliest take any extra clusters; or how many clusters each gets.
    cluster, stratum : str
        The column of names, which is the first unless given, and a column to randomise within.
    balance : list of str
        Columns of numbers or words that should not rise or fall with the order of starting.
    keep : float
        The best-balanced share of the allocations, from which one is drawn.
    seed : int
        Fresh from the system unless given, and recorded.
    starts : list of int
        Each sequence's first treated period, for the roll-out: 2, 3 and so on unless given.
    method, contrast, lag
        The planned primary analysis, as `analyze` takes them. It is recorded if a method is given.
    number : int
        Which draw this is for these clusters. The report tells of any but the first.

    Returns
    -------
    Draw
        With `sequences`, `allowed`, `warnings`, `roll_out()` and `save(path)`. Give it to `analyze` as `allocations`.

    Examples
    --------
    >>> import pandas as pd
    >>> wards = pd.DataFrame({"ward": list("ABCDEFGH"), "beds": [12, 30, 18, 25, 40, 22, 16, 35]})
    >>> draw = randomize(wards, 4, balance=["beds"], keep=0.2, seed=1)
    >>> draw.sequences.value_counts().tolist()
    [2, 2, 2, 2]
    """
    table = read_table(clusters, "clusters")
    names = names_in(table, table.columns[0] if cluster is None else as_label(cluster))
    stratum = None if stratum is None else as_label(stratum)
    strata = None if stratum is None else words_in(table, stratum, names)
    columns = map(as_label, [balance] if isinstance(balance, str) else [] if balance is None else balance)
    traits = {column: trait_in(table, column, names) for column in columns}
    counts = _clusters_a_sequence(sequences, len(names))
    seed = secrets.randbits(SEED_BITS) if seed is None else seed
    require_whole("The seed", seed, 0)
    require_whole("The number of the draw", number, 1)
    require_number("The share to keep", keep, 1 / MOST_SCORED, 1)

    rng = np.random.default_rng(seed)
    design = design_of(names, share_strata(pd.factorize(np.array(strata or [0] * len(names)))[0], counts, rng), strata)
    possible = count_assignments(design)
    candidates = draw_assignments(design, MOST_SCORED if traits else 1, int(rng.integers(2**SEED_BITS)))
    allowed, spread, warnings = candidates.starts, {}, []
    if traits:
        scores = balance_scores(traits, candidates.starts)
        kept = best_balanced(scores, keep)
        spread = {"count": len(scores), "mean": scores.mean(), "sd": scores.std(ddof=1), "least": scores.min()}
        spread |= {"greatest": scores.max(), "cutoff": scores[kept].max()}
        if not candidates.exact:  # They are in random order, so the first of them are a random part.
            kept = kept[: MOST_ENTRIES_SAMPLED // len(names)]
        allowed = np.unique(allowed[kept], axis=0)
        warnings = ties(names, allowed, candidates.starts)
    if (count := len(allowed) if traits else possible) < FEWEST_ALLOWED:
        too_few = f"With {counted(count, 'allowed allocation')}, a permutation test cannot give a p-value below 5%."
        if traits or strata:
            raise DataError(f"{too_few} Keep a larger share, or use fewer strata, more sequences or more clusters.")
        warnings.append(f"{too_few} Use more sequences or more clusters.")
    return Draw(
        clusters=names,
        drawn=tuple(rng.choice(allowed).tolist()),
        starts=_checked_starts(range(2, len(counts) + 2) if starts is None else starts, len(counts)),
        stratum=stratum,
        strata=strata,
        traits=traits,
        keep=float(keep),
        possible=possible,
        scores={name: float(value) for name, value in spread.items()},
        planned=None if method is None else planned_analysis(Settings(method, contrast, lag=lag), lag),
        warnings=tuple(warnings),
        seed=int(seed),
        number=int(number),
        time=datetime.now(UTC).isoformat(timespec="seconds"),
        swcrt_version=__version__,
        rows=tuple(map(tuple, allowed.tolist())) if traits else (),
    )


def planned_analysis(settings: Settings, lag: int) -> dict[str, Any]:
    """The primary analysis, as it reads back from a record."""
    method = json.loads(json.dumps(method_to_json(settings.methods[0])))
    return {"method": method, "contrast": settings.contrast, "lag": int(lag)}


def design_of(clusters: tuple[str, ...], starts: Ints, strata: tuple[str, ...] | None) -> Trial:
    """A trial with no outcomes yet. Its `starts` count from 0, and it ends when the last cluster has crossed."""
    periods = tuple(str(j + 1) for j in range(starts.max() + 1))
    return Trial(clusters, periods, starts, "continuous", np.zeros((len(clusters), len(periods))), strata=strata)


def _clusters_a_sequence(sequences: Any, clusters: int) -> Ints:
    require_whole("The number of clusters", clusters, 2, MAX_CLUSTERS)
    is_list = np.ndim(sequences) == 1
    count = len(sequences) if is_list else sequences
    require_whole("The number of sequences", count, 2, MAX_PERIODS - 1)
    if count > clusters:
        raise DataError(
            f"There are {count} sequences and only {clusters} clusters. Use fewer sequences, or add clusters."
        )
    if not is_list:
        return np.bincount(np.arange(clusters) % count)
    for each in sequences:
        require_whole("The number of clusters in a sequence", each, 1)
    if sum(sequences) != clusters:
        raise DataError(f"The sequences hold {sum(sequences)} clusters, but {clusters} are listed. Make them agree.")
    return np.array(sequences)


def _checked_starts(starts: Sequence[int], sequences: int) -> tuple[int, ...]:
    for start in starts:
        require_whole("A sequence's first treated period", start, 1, MAX_PERIODS + 1)
    if len(starts) != sequences or list(starts) != sorted(set(starts)):
        raise DataError(f"Give a first treated period for each of the {sequences} sequences, each later than the last.")
    return tuple(map(int, starts))
