"""Check an installed `swcrt` command, given by its path, from a folder outside the checkout."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.client import Client
from benchmarks.server import serve
from swcrt.reading.examples import EXAMPLES, path_of

_REPORT = """
import swcrt
from swcrt.reading.examples import load_example
from swcrt.reporting.files import report_bytes
from swcrt.reporting.secondary import SecondaryAnalyses
assert "site-packages" in swcrt.__file__, swcrt.__file__
example = load_example("diverging")
further = SecondaryAnalyses(swcrt.analyze(example.trial, ["NPWP"]))
assert b"<img" in report_bytes(further, ".html") and report_bytes(further, ".docx").startswith(b"PK")
"""


def main(command: Path, folder: Path) -> None:
    shutil.copy(path_of("diverging"), folder / "trial.csv")
    subprocess.run([command, "analyze", "trial.csv", "--methods", "ENS", "MEM"], cwd=folder, check=True)
    subprocess.run([command.with_name("python"), "-c", _REPORT], cwd=folder, check=True)
    with serve([str(command), "app"], folder) as server:
        visits = [(page, "") for page in ("", "Data", "Design", "Methods", "What_if")]
        for page, query in visits + [("Results", f"example={key}&methods=CO-2&run=1") for key in EXAMPLES]:
            with closing(Client(server)) as client:
                client.open(page, query)
                if not client.charts or client.gathers_usage:
                    raise RuntimeError(f"'{page}?{query}' drew no chart, or the app's settings were not found.")
    print("The installed command analyses a file, and serves every page and example.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
