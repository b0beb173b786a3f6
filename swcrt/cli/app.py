"""`swcrt app`."""

import argparse
import os
from collections.abc import Sequence
from typing import Any

from swcrt.locations import APP_ROOT

_FLAGS = {
    "server.address": ("ADDRESS", "default: localhost, this computer alone; 0.0.0.0 lets in anyone on your network"),
    "server.port": ("PORT", "default: 8501, or the next that is free"),
    "server.headless": ("true|false", "true opens no browser"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Serve the app until Ctrl+C. Any other option of `streamlit run` is passed on to it."
    for name, (value, about) in _FLAGS.items():
        parser.add_argument(f"--{name}", metavar=value, help=about)


def run(given: dict[str, Any], for_streamlit: Sequence[str]) -> int:
    from streamlit.web.cli import main as streamlit

    # Left to itself, Streamlit lets in anyone on the same network.
    options = {"server.address": os.environ.get("STREAMLIT_SERVER_ADDRESS") or "localhost"} | given
    flags = [f"--{name}={options[name]}" for name in _FLAGS if name in options]
    return streamlit(["run", str(APP_ROOT / "app.py"), *flags, *for_streamlit], prog_name="swcrt app")
