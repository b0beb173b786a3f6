import os
import shutil

import pytest

from benchmarks.server import serve
from tests.browser.visitor import CHROMIUM_FLAGS, Visitor


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Browser tests need Chromium on the PATH.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="session")
def server():
    with serve() as running:
        yield running


@pytest.fixture
def visit(browser, request):
    """Opens a page as a new visitor. Nothing that it loads may come from another host."""
    visitors = []

    def open_page(path="", on=None):
        visitors.append(Visitor(browser, on or request.getfixturevalue("server"), path))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.page.context.close()
        assert not visitor.foreign_requests
