"""Where the app and its examples are: beside the package in a checkout, and inside it once installed."""

from pathlib import Path

_PACKAGE = Path(__file__).parent

APP_ROOT = _PACKAGE / "_app"
if not APP_ROOT.is_dir():
    APP_ROOT = _PACKAGE.parent
