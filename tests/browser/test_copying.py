"""What reaches the clipboard is exactly the text."""

import pytest

from swcrt.analysis.settings import Settings
from swcrt.reporting.sources import CITATION
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, save
from swcrt.simulation.scenario import Scenario
from tests.browser.test_keeping import server  # noqa: F401  (a shared host, which has caps)

TRICKY = "a -- b -> c <-> d <- e >= f <= g ~= h --flag :smile: :material/home: :streamlit: :red[x] x:--"
LINKS = "https://a.example/b_c WWW.a.example me@a.example mailto:me@a.example 12:30:45 $x$ `y` <b>*z*</b> &amp; \\"


def copied(visitor, element=None):
    visitor.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    if element is not None:
        element.select_text()
        visitor.page.keyboard.press("Control+C")
    return visitor.page.evaluate("navigator.clipboard.readText()")


@pytest.mark.slow
def test_the_citation_a_users_text_and_an_advised_command(visit, tmp_path):
    visitor = visit().settle()
    assert CITATION in copied(visitor, visitor.page.locator("p", has_text="Please cite"))

    name = f"{TRICKY} {LINKS}"
    (tmp_path / "trial.json").write_text(save(Saved(Dataset.of(Scenario().draw(), name), Settings(("CO-2",)))))
    line = visitor.go("Data").upload(tmp_path / "trial.json").go("Design").page.locator("p", has_text="--flag").first
    assert name in copied(visitor, line) and not line.locator("a, img, [role=img], .katex, code").count()

    visitor = visit("What_if?effect=-0.1&trials=5000&methods=CO-2").settle()
    block = visitor.page.locator("[data-testid=stAlert] [data-testid=stCode]")
    command = "swcrt simulate --effect=-0.1 --methods=CO-2 --trials=5000 --permutations=199 --seed=0 --lag=0"
    assert copied(visitor, block.locator("code")).strip() == command
    block.hover()
    block.get_by_role("button").click()
    assert copied(visitor) == command
