"""Build the wheel, install it in an environment of its own, and use it from a folder outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

from benchmarks.client import Client
from benchmarks.common import ROOT
from benchmarks.server import Server, serve
from swcrt.examples import EXAMPLES, path_of

_PAGES = ("Results", "", "Data", "Design", "Methods", "What_if")
_REPORTS = """
import sys, swcrt
assert swcrt.__file__.startswith(sys.prefix), swcrt.__file__
result = swcrt.analyze(swcrt.read_trial("trial.csv"), ["NPWP"])
swcrt.report(result, "report.html")
swcrt.report(result, "report.docx")
"""


def _build(folder: Path) -> Path:
    """Straight from the checkout, where caches lie about that a source archive would already have left out."""
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True, capture_output=True
    )
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        caches = [name for name in archive.namelist() if "__pycache__" in name]
    if caches:
        raise RuntimeError(f"The wheel holds caches, such as {caches[0]}.")
    return wheel


def _install(wheel: Path, environment: Path) -> Path:
    """Return the folder of its commands. It borrows this environment's libraries, but not its copy of swcrt."""
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    commands = environment / "bin"
    subprocess.run([commands / "pip", "install", "--quiet", "--no-deps", wheel], check=True)
    [packages] = environment.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return commands


def _visit(server: Server, page: str, query: str = "") -> None:
    with closing(Client(server)) as client:
        client.open(page, query)
    if not client.title or client.gathers_usage:
        raise RuntimeError(f"'{page}?{query}' has no title, or the app's settings were not found.")


def main(folder: Path) -> None:
    commands = _install(_build(folder), folder / "environment")
    shutil.copy(path_of("diverging"), folder / "trial.csv")
    subprocess.run([commands / "swcrt", "analyze", "trial.csv", "--methods", "ENS", "MEM"], cwd=folder, check=True)
    subprocess.run([commands / "python", "-c", _REPORTS], cwd=folder, check=True)
    if b"<img" not in (folder / "report.html").read_bytes() or not zipfile.is_zipfile(folder / "report.docx"):
        raise RuntimeError("A report is incomplete.")
    # The first visit is a deep link, for which a new server skips app.py.
    with serve([str(commands / "swcrt"), "app"], folder) as server:
        for page in _PAGES:
            _visit(server, page)
        for example in EXAMPLES:
            _visit(server, "Results", f"example={example}&methods=CO-2&run=1")
    print("The installed command analyses a file, and serves every page and example.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
