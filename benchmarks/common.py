"""What the benchmarks share."""

from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def print_markdown(title: str, table: pd.DataFrame) -> None:
    """In the form that the docs use."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    print(f"\n{title}\n", *(f"| {' | '.join(map(str, row))} |" for row in rows), sep="\n", flush=True)


def percent(rates: pd.Series) -> pd.Series:
    return rates.map(lambda rate: f"{100 * rate:.1f}")
