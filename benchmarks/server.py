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

from benchmarks.common import ROOT

FROM_CHECKOUT = (sys.executable, "-m", "streamlit", "run", "app.py")


@dataclass(frozen=True)
class Server:
    address: str  # host and port
    pid: int

    def url(self, path: str = "") -> str:
        return f"http://{self.address}/{path}"


@contextlib.contextmanager
def serve(
    command: Sequence[str] = FROM_CHECKOUT, folder: Path = ROOT, settings: Mapping[str, str] | None = None
) -> Iterator[Server]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    flags = ["--server.address=127.0.0.1", f"--server.port={port}", "--server.headless=true"]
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
