"""Time and memory of reading large files: `python -m benchmarks.reading`. It needs Linux, and about three minutes.

Each figure is from a fresh process. Memory is the rise in its peak, after imports.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import ROOT, SHARED, print_markdown

MEASURE = """
import json, re, sys, time, warnings
import pandas, pyarrow, python_calamine, rdata, swcrt
def memory(kind):
    return int(re.search(kind + r":\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1024
path, options = sys.argv[1], json.loads(sys.argv[2])
warnings.simplefilter("ignore")
before, began = memory("VmRSS"), time.perf_counter()
{}
print(json.dumps([time.perf_counter() - began, memory("VmHWM") - before]))
"""
READ = "swcrt.read_trial(path, **options)"
ASK = f"""
try:
    {READ}
except swcrt.DataError as error:
    assert "What is the outcome?" in str(error)
else:
    sys.exit(1)
"""
BASELINES = {
    ".csv": ("pandas.read_csv", "pandas.read_csv(path)"),
    ".xlsx": ("pandas.read_excel", "pandas.read_excel(path, engine='calamine')"),
    ".rds": ("rdata.read_rds", "rdata.read_rds(path)"),
}
MOZAMBIQUE = {"period": "Steps", "outcome": "Treatment: Worms", "where": {"Is First Visit": "Yes"}}


def people(rows: int, columns: int, largest: int) -> pd.DataFrame:
    """Simulated, with four columns that matter."""
    rng = np.random.default_rng(0)
    cluster, period = rng.integers(0, 40, rows), rng.integers(0, 11, rows)
    table = {"cluster": cluster, "period": period, "treated": 1 * (period > cluster % 10)}
    others = {f"item_{k}": rng.integers(0, largest, rows) for k in range(columns - 4)}
    return pd.DataFrame({**table, "outcome": rng.normal(50, 10, rows).round(2), **others})


def measure(code: str, path: Path, options: dict[str, Any]) -> tuple[float, float]:
    command = [sys.executable, "-c", MEASURE.format(code), str(path), json.dumps(options)]
    seconds, megabytes = json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)
    return seconds, megabytes


def row(job: str, code: str, path: Path, options: dict[str, Any]) -> dict[str, str]:
    name, baseline = BASELINES[path.suffix]
    (seconds, megabytes), (their_seconds, their_megabytes) = (measure(each, path, options) for each in (code, baseline))
    return {
        "Job": job,
        "File": f"{path.stat().st_size / 2**20:.0f} MB",
        "Time": f"{seconds:.1f} s",
        "Memory": f"{megabytes:.0f} MB",
        "Against": f"{seconds / their_seconds:.2f} and {megabytes / their_megabytes:.2f} × {name}",
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        text, workbook = Path(name) / "people.csv", Path(name) / "people.xlsx"
        people(1_000_000, 30, 100).to_csv(text, index=False)
        people(100_000, 40, 1000).to_excel(workbook, index=False)
        rows = [
            row("CSV of 1,000,000 × 30", READ, text, {}),
            row("Its first question", ASK, text, {"covariates": ["outcome"]}),
            row("Workbook of 100,000 × 40", READ, workbook, {}),
        ]
    if (visits := SHARED / "trials" / "mozambique_visits.rds").exists():
        rows.append(row("R file of 218,277 × 16", READ, visits, MOZAMBIQUE))
    print_markdown("Reading", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
