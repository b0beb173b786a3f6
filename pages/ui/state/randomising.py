"""What a visitor has entered for a randomisation, and the draw that they made."""

from dataclasses import dataclass

from swcrt.core.draw import Draw


@dataclass(frozen=True)
class Randomising:
    text: str = "Cluster\n"  # The table of clusters as it was typed, so that it is kept even if it cannot be read.
    cluster: str | None = None
    stratum: str | None = None
    balance: tuple[str, ...] = ()
    keep: float = 0.1

    # Each of these follows the plan while it is None.
    sequences: int | None = None
    contrast: str | None = None
    lag: int | None = None

    seed: int = 0  # It is set with the clusters, so that the allocations described are those that are drawn from.
    draw: Draw | None = None
    is_open: bool = True  # The form is closed by a draw, and only "Draw again" opens it.
