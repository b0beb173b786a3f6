"""The record of a randomisation, and what it tells the permutation test. `swcrt.randomisation` makes one."""

import hashlib
import json
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swcrt.core.allocations import Allocations
from swcrt.core.errors import DataError
from swcrt.core.labels import folded
from swcrt.core.trial import Trial
from swcrt.core.wording import listed, quoted
from swcrt.solvers.arrays import Ints

FORMAT, FORMAT_VERSION = "swcrt randomisation", 1


@dataclass(frozen=True, repr=False)
class Draw:
    """A randomisation: what went into it, what it could have drawn, and what it drew. Sequences count from 1."""

    clusters: tuple[str, ...]
    drawn: tuple[int, ...]  # each cluster's sequence
    starts: tuple[int, ...]  # each sequence's first treated period, as planned
    stratum: str | None  # the name of the column
    strata: tuple[str, ...] | None
    traits: dict[str, list[Any]] = field(hash=False)  # numbers or words, in the order of the clusters
    keep: float
    possible: int  # allocations before any were set aside for their balance
    scores: dict[str, float] = field(hash=False)  # their count, mean, sd, least, greatest and cutoff
    planned: dict[str, Any] | None = field(hash=False)  # the primary analysis: method, contrast and lag
    warnings: tuple[str, ...]
    seed: int
    number: int  # 1 for the first draw for these clusters
    time: str
    swcrt_version: str
    rows: tuple[tuple[int, ...], ...]  # the allowed allocations; none are listed unless traits were balanced

    def __repr__(self) -> str:
        return "\n".join([self.roll_out().to_string(index=False), *self.warnings])

    @property
    def sequences(self) -> pd.Series:
        return pd.Series(self.drawn, index=pd.Index(self.clusters, name="cluster"), name="sequence")

    @property
    def allowed(self) -> pd.DataFrame | None:
        """A row for each allowed allocation and a column for each cluster, or None if no trait was balanced."""
        return pd.DataFrame(self.rows, columns=self.clusters) if self.rows else None

    def roll_out(self) -> pd.DataFrame:
        """Each cluster's sequence and first treated period, as `read_trial` takes a roll-out."""
        table = self.sequences.reset_index().assign(start=[self.starts[k - 1] for k in self.drawn], stratum=self.strata)
        return table.dropna(axis="columns").sort_values("sequence", kind="stable")

    def record(self) -> dict[str, Any]:
        content = {"format": FORMAT, "version": FORMAT_VERSION, **vars(self)}
        return {"checksum": _checksum(content), **content}

    def to_json(self) -> str:
        """With a line for each field, so that a person can read it."""
        lines = (f'"{name}": {json.dumps(value, ensure_ascii=False)}' for name, value in self.record().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).expanduser().write_text(self.to_json(), encoding="utf-8")

    @classmethod
    def from_record(cls, record: Any) -> "Draw":
        """From what `record` gave, or from the bytes of a file that `save` wrote."""
        altered = DataError(
            "This record of a randomisation was altered or damaged after it was saved, so it cannot show how the "
            "sequences were drawn. Use the file as it was first saved."
        )
        try:
            content = json.loads(record) if isinstance(record, bytes) else dict(record)
            checksum = content.pop("checksum", None)
            is_record, is_newer = content.get("format") == FORMAT, content.get("version", 0) > FORMAT_VERSION
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise altered from None
        if not is_record:
            raise DataError("This file is not the record of a randomisation. Give the one that was saved at the draw.")
        if is_newer:
            raise DataError("This record of a randomisation is from a newer swcrt. Update swcrt to read it.")
        if checksum != _checksum(content) or set(content) != {"format", "version", *cls.__dataclass_fields__}:
            raise altered
        return cls(**{name: _as_tuples(content[name]) for name in cls.__dataclass_fields__})

    def lost_from(self, trial: Trial) -> tuple[str, ...]:
        """The clusters that were allocated and are not in the data."""
        in_trial = set(map(folded, trial.clusters))
        return tuple(name for name in self.clusters if folded(name) not in in_trial)

    def stratified(self, trial: Trial) -> Trial:
        """The trial in the strata of the draw, whatever its own data say of strata."""
        places = self.places_of(trial)
        return replace(trial, strata=self.strata and tuple(self.strata[i] for i in places))

    def starts_for(self, trial: Trial) -> Ints | None:
        """(N, I): the allowed allocations, if they are listed. Those that look alike without lost clusters all stay."""
        if not self.rows:
            return None
        places = self.places_of(trial)
        allowed, observed = np.array(self.rows, dtype=np.int16)[:, places], np.unique(np.take(self.drawn, places))
        # The data do not show when a sequence that was wholly lost began, so the test is conditional on its loss.
        allowed = allowed[np.isin(allowed, observed).all(axis=1)]
        return np.unique(trial.starts).astype(np.int16)[np.searchsorted(observed, allowed)]

    def places_of(self, trial: Trial) -> list[int]:
        """Where each of the trial's clusters stands in the record, which it must fit."""
        place = {folded(name): i for i, name in enumerate(self.clusters)}
        if strangers := [name for name in trial.clusters if folded(name) not in place]:
            raise DataError(
                f"The record of the randomisation does not fit these data: it has no cluster {quoted(strangers)}. It "
                f"names {quoted(self.clusters)}. Spell them alike, and check that this is the trial's own record."
            )
        places = [place[folded(name)] for name in trial.clusters]
        drawn, starts = pd.Series(np.take(self.drawn, places)), pd.Series(trial.starts)
        strays = drawn.rank(method="dense") != starts.rank(method="dense")
        if starts.nunique() > drawn.nunique():  # One extra start shifts all later ones, which are not to blame.
            strays = starts != starts.groupby(drawn).transform(lambda sequence: sequence.mode()[0])
        if strays.any():
            named = listed(
                f"'{trial.clusters[i]}' drew sequence {drawn[i]} and starts in {trial.start_label(starts[i])}"
                for i in np.flatnonzero(strays)
            )
            raise DataError(
                f"The record of the randomisation does not fit the order of starting in these data: {named}. If a "
                "cluster started early or late, give the planned starts and analyse as randomised (as_randomised)."
            )
        return places


Restriction = Allocations | Draw


def as_restriction(given: Any) -> Restriction:
    """From a draw, its record or the path of that, or else from a table of allowed allocations."""
    if isinstance(given, str | os.PathLike):
        try:
            given = Path(given).expanduser().read_bytes()
        except OSError as error:
            raise DataError(f"The record '{given}' cannot be opened: {error.strerror}. Check its path.") from None
    if isinstance(given, bytes) or (isinstance(given, dict) and isinstance(given.get("format"), str)):
        return Draw.from_record(given)
    return given if isinstance(given, Draw) else Allocations.of(given)


def _checksum(content: dict[str, Any]) -> str:
    """It shows an edit or damage. It is no signature, since anyone can work out a new one."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
