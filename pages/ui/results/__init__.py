"""The Results page."""

from pathlib import Path

STYLE = Path(__file__).with_name("tables.css")
