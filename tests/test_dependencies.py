"""What swcrt asks of other packages. The browser tests of kept work cover the rest of what it asks of Streamlit."""

import asyncio
import sys
import tomllib
from importlib.metadata import packages_distributions

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version
from starlette.formparsers import MultiPartParser
from starlette.requests import Request

from pages.ui import server
from swcrt.cli import main
from tests.test_project import imports_of
from tests.trials import ROOT

DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
PINNED = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()


def needs(lines, system):
    applying = [need for need in map(Requirement, lines) if need.marker is None or need.marker.evaluate(system)]
    assert len({need.name for need in applying}) == len(applying)
    return {need.name: need.specifier for need in applying}


@pytest.mark.parametrize(
    ("platform", "machine"), [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")]
)
def test_each_dependency_is_pinned_within_its_bounds_and_the_undocumented_cannot_drift(platform, machine):
    system = {"sys_platform": platform, "platform_machine": machine}
    bounds = needs(DECLARED, system)
    pins = {name: Version(str(pin).removeprefix("==")) for name, pin in needs(PINNED, system).items()}
    assert {name: pins[name] in bound for name, bound in bounds.items()} == dict.fromkeys(pins, True)
    for name in ("numba", "pandas", "python-docx", "rdata", "starlette", "streamlit"):
        assert f"{pins[name].major}.{pins[name].minor + 1}" not in bounds[name]


def test_whatever_is_imported_is_declared():
    paths = [*(ROOT / "swcrt").rglob("*.py"), *(ROOT / "pages").rglob("*.py"), ROOT / "app.py"]
    imported = (
        {name.split(".")[0] for path in paths for name in imports_of(path)}
        - sys.stdlib_module_names
        - {"swcrt", "pages"}
    )
    providers = packages_distributions()
    assert {canonicalize_name(providers[name][0]) for name in imported} <= {Requirement(d).name for d in DECLARED}


def test_starlette_keeps_a_large_upload_off_the_disk(monkeypatch):
    def upload(size):
        body = b'--x\r\nContent-Disposition: form-data; name="a"; filename="a.csv"\r\n\r\n%b\r\n--x--' % (b"1" * size)
        headers = [(b"content-type", b"multipart/form-data; boundary=x"), (b"content-length", b"%d" % len(body))]

        async def receive():
            return {"type": "http.request", "body": body}

        async def read():
            return (await Request({"type": "http", "headers": headers}, receive).form())["a"]

        return asyncio.run(read())

    monkeypatch.setattr(MultiPartParser, "spool_max_size", 2**20)
    server.set_up.__wrapped__()
    received = upload(3_000_000)
    with received.file as file:
        assert received.size == 3_000_000 and file.name is None  # A file on disk has a name or a number.


def test_numba_compiles_helpers_without_counting_references():
    from swcrt.solvers.kernels.common import helper

    with pytest.raises(Exception, match="NRT required but not enabled"):
        helper(lambda size: np.zeros(size).sum()).compile("(int64,)")


@pytest.mark.parametrize(
    ("flags", "setting", "address"),
    [([], "", "localhost"), (["--server.address", "0.0.0.0"], "::1", "0.0.0.0"), ([], "::1", "::1")],
)
def test_streamlits_command_is_told_where_to_listen(flags, setting, address, monkeypatch):
    from streamlit.web import bootstrap, cli

    started = []
    monkeypatch.setenv("STREAMLIT_SERVER_ADDRESS", setting)
    monkeypatch.setattr(bootstrap, "load_config_options", lambda flag_options: None)
    monkeypatch.setattr(cli, "_main_run", lambda path, *_, flag_options: started.append((path, flag_options)))
    with pytest.raises(SystemExit, match="0"):
        main(["app", "--server.port=8600", *flags, "--theme.base", "dark"])
    [(path, options)] = started
    assert path == str(ROOT / "app.py")
    assert (options["server_address"], options["server_port"], options["theme_base"]) == (address, 8600, "dark")
