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

FROM_CHECKOUT = (sys.executable, "-m", "swcrt", "app")
SHARED_HOST = {"SWCRT_SHARED": "1"}  # with the caps that loopback would otherwise lift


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
        return next(int(line.split()[1]) << 10 for line in status if line.startswith("VmHWM"))

    def wait_until_idle(self) -> None:
        """After its first page, a server loads the kernels."""
        for _ in range(200):
            if self.busy_share() < 5 and not psutil.Process(self.pid).children():
                return
        raise TimeoutError("The server is still busy.")


@contextlib.contextmanager
def serve(
    command: Sequence[str] = FROM_CHECKOUT,
    folder: Path = ROOT,
    settings: Mapping[str, str] | None = None,
    port: int = 0,
) -> Iterator[Server]:
    """A `command` other than `swcrt app` must itself say to listen on loopback alone."""
    if not port:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
    flags = [f"--server.port={port}", "--server.headless=true"]
    environment = {**os.environ, **(settings or {})}
    process = subprocess.Popen([*command, *flags], cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    server, direct = (
        Server(f"127.0.0.1:{port}", process.pid),
        urllib.request.build_opener(urllib.request.ProxyHandler({})),
    )
    try:
        for _ in range(600):
            with contextlib.suppress(OSError), direct.open(server.url("_stcore/health"), timeout=2):
                break
            if process.poll() is not None:
                raise RuntimeError("The app stopped as it was starting.")
            time.sleep(0.1)
        yield server
    finally:
        process.kill()
        process.wait()
