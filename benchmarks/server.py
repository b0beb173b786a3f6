"""The app on a loopback port, for browser tests and load tests."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.common import ROOT

FROM_CHECKOUT = (sys.executable, "-m", "streamlit", "run", "app.py", "--server.address=localhost")
SHARED_HOST = {"SWCRT_SHARED": "1"}  # With the caps that loopback would otherwise lift.
_SECONDS_TO_START = 60
_IDLE = 5  # Percent of a core.


@dataclass(frozen=True)
class Server:
    address: str  # host and port
    pid: int

    @property
    def port(self) -> int:
        return int(self.address.split(":")[1])

    def url(self, path: str = "") -> str:
        return f"http://{self.address}/{path}"

    def busy_share(self) -> float:
        """Of one core, in percent, over the next two seconds."""
        return psutil.Process(self.pid).cpu_percent(interval=2)

    def peak_bytes(self) -> int:
        """The most that it has held in memory, by Linux's own record."""
        status = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))

    def wait_until_idle(self) -> None:
        """After its first page, a server loads the kernels."""
        for _ in range(200):
            if self.busy_share() < _IDLE and not psutil.Process(self.pid).children():
                return
        raise TimeoutError("The server is still busy.")


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _wait_until_up(server: Server, process: subprocess.Popen[bytes]) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    give_up = time.monotonic() + _SECONDS_TO_START
    while process.poll() is None and time.monotonic() < give_up:
        with contextlib.suppress(OSError), direct.open(server.url("_stcore/health"), timeout=2):
            return
        time.sleep(0.1)
    raise RuntimeError("The app did not start.")


@contextlib.contextmanager
def serve(
    command: Sequence[str] = FROM_CHECKOUT,
    folder: Path = ROOT,
    settings: Mapping[str, str] | None = None,
    port: int = 0,
) -> Iterator[Server]:
    """The `command` must itself keep the app to loopback. `settings` are environment variables."""
    port = port or _free_port()
    flags = [f"--server.port={port}", "--server.headless=true"]
    environment = {**os.environ, **(settings or {})}
    process = subprocess.Popen([*command, *flags], cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    server = Server(f"127.0.0.1:{port}", process.pid)
    try:
        _wait_until_up(server, process)
        yield server
    finally:
        # A process that is still compiling for the server would otherwise outlive it.
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(process.pid).children():
                child.kill()
        process.kill()
        process.wait()
