"""A seeded random walk through every page, which checks after each step that the app kept what was chosen.

python -m tests.browser.random_walk --seed 1 --steps 250 [--app another/checkout]
"""

import argparse
import logging
import random
import re
import shutil
from collections import Counter
from functools import partial
from pathlib import Path

from playwright.sync_api import Error as BrowserError
from playwright.sync_api import sync_playwright

from benchmarks.server import serve
from tests.browser import oracles
from tests.browser.visitor import CHROMIUM_FLAGS, Visitor
from tests.trials import ROOT, random_cells

PAGES = ("Home", "Data", "Design", "Methods", "Results", "What if")
FILES = [
    *sorted((ROOT / "tests" / "app" / "cases").glob("*.[cx]*")),
    *sorted((ROOT / "tests" / "samples").glob("*.json")),
]
# The walk begins with these, so that simulations are short.
FIRST_LINKS = ("What_if?trials=4&permutations=19", "What_if?use=size&method=CO-2&vary=power&trials=32")
LINKS = (
    *FIRST_LINKS,
    "What_if?use=size&method=ETI&weighting=equal&vary=effect&trials=32&baseline=0.2&target=0.12&clusters=12&per_step=3",
    "What_if?simulation=2&scenario=4&effect=-0.4&methods=CO-3,MEM-a&trials=4&permutations=19&run=1",
    "Results?example=diverging&methods=CO-2,MEM-a&permutations=99&run=1",
    "Methods?example=stratified&methods=SC-1,NPWP&lag=1&permutations=49",
    "Results?example=continuous&permutations=0&run=1",
    "?lesson=6",
    "Results?example=divergent",
    "What_if?use=size&metod=CO-2",
)
# What may be typed in a box, where that is not a small change to its number. Some of it is refused.
TYPED = {
    "Permutations": (19, 49, 99, -1),
    "Confidence level": (90, 95, 0.95),
    "Trials": (4, 6, 1),
    "Simulated trials": (32, 40, 5),
    "Power wanted": (70, 80, 120),
    "ICC": (0.01, 0.05, 0.1, 5),
    "CV of": (0.1, 0.25, -1),
    "Each cluster drifts": (0, 0.01),
    "CAC": (0.5, 0.8, 1),
    "Two-sided": (5, 10, 80),
}
WORDS = ("screening", "falls *a* day", "65, 80", "")
# These would end the walk, or start work that takes minutes.
NOT_PRESSED = re.compile("Clear my|Start again|Simulate other|Add more perm|Settle it|Undo|Redo|Stop$")
OF_THE_DATA = {"data", "read_from", "waiting", "methods", "settings", "names", "secondary", "extras", "unticked"}
OF_THE_METHODS = {"methods", "brought_in", "unticked"}
ANYTHING = OF_THE_DATA | OF_THE_METHODS | {"question", "plan", "sample", "worries", "lesson"}
# These say where the visitor is looking, and are no choice that a reload must keep.
ONLY_ON_VIEW = ("Cluster", "Period", "All comparisons at once", "List the terms", "Show the outcomes and estimates")
MOMENT = 5000  # The milliseconds that a control which is in view may take to accept a click.


def _may_change(view, label):
    """The parts of the document that a control may change."""
    if view != "Data" and re.match(r"Primary|Other methods|Variant|Weighting|Name for these|.*\(.*[A-Z].*\)$", label):
        return OF_THE_METHODS | {"question", "plan"} if view in ("size", "compare") and "(" in label else OF_THE_METHODS
    own = {
        "Data": OF_THE_DATA,
        "Methods": {"settings", "worries"},
        "Results": {"names", "secondary", "extras"},
        "size": {"question"},
        "compare": {"plan"},
    }[view]
    return own | OF_THE_METHODS if label.startswith("Inference") else own


class Walk:
    def __init__(self, visitor, server, seed):
        self.visitor, self.page, self.server = visitor, visitor.page, server
        self.random = random.Random(seed)
        self.findings, self.trail, self.counts = [], [], Counter()

    # What is on the page

    @property
    def title(self):
        return {"Analyse a stepped wedge trial": "Home"}.get(title := self.page.locator("h1").inner_text(), title)

    @property
    def view(self):
        if self.title != "What if":
            return self.title
        return "size" if self.page.get_by_role("radio", name="Size a trial").is_checked() else "compare"

    def _any(self, selector, skipped=None):
        """One that is in view, and within a pop-up if one is open."""
        pop_up = self.page.locator("[data-testid=stPopoverBody]:visible")
        found = (pop_up if pop_up.count() else self.page).locator(f":is({selector}):visible")
        texts = found.evaluate_all("""all => all.map(each =>
            each.parentElement.closest('details:not([open])') && each.tagName != 'SUMMARY'
            || each.matches(':disabled') || each.querySelector('input:disabled') ? null
            : (each.querySelector('[data-testid=stWidgetLabel]') ?? each).textContent.trim())""")
        places = [k for k, text in enumerate(texts) if text is not None and not (skipped and skipped.search(text))]
        if not places:
            return None, None
        place = self.random.choice(places)
        # A list closes if the page scrolls, so that comes first.
        found.nth(place).evaluate("element => element.scrollIntoView({block: 'center'})")
        self.page.wait_for_timeout(100)
        return found.nth(place), texts[place]

    def _close_pop_ups(self):
        if self.page.locator("[data-testid=stPopoverBody]:visible, [role=listbox]:visible").count():
            self.page.locator("h1").click(force=True)
            self.visitor.settle()

    # Each step returns what it did and the parts of the document that it may change, or None if it cannot be taken.

    def go(self):
        self._close_pop_ups()
        self.page.get_by_role("link", name=(name := self.random.choice(PAGES[1:] * 3 + PAGES))).first.click()
        return f"go to {name}", set()

    def open_or_close(self):
        self._close_pop_ups()
        kinds = ("summary", "[role=tab]", "[data-testid=stButtonGroup] [role=radio]", ".st-key-page .stPopover button")
        element, text = self._any(kind := self.random.choice([*kinds, kinds[0]]))
        if element is None:
            return None
        element.click(timeout=MOMENT)
        if self.random.random() < 1 / 2:
            self.visitor.settle()
            self._close_pop_ups()
        is_a_family = self.title == "Methods" and kind.endswith("[role=radio]")
        return f"look at {text}", OF_THE_METHODS if is_a_family else set()

    def type_a_number(self):
        box, label = self._any("[data-testid=stNumberInput]")
        if box is None:
            return None
        field = box.locator("input")
        now = float(field.input_value() or 0)
        usual = [now + 1, max(now - 1, 0), -3] if now.is_integer() else [round(0.8 * now, 3), round(1.1 * now, 3)]
        typed = self.random.choice(next((TYPED[name] for name in TYPED if label.startswith(name)), usual))
        view = self.view
        field.fill(f"{typed:g}", timeout=MOMENT)
        field.press(self.random.choice(["Enter", "Tab"]))
        return f"type {typed:g} in {label}", _may_change(view, label)

    def type_words(self):
        box, label = self._any("[data-testid=stTextInput]")
        if box is None:
            return None
        box.locator("input").fill(words := self.random.choice(WORDS), timeout=MOMENT)
        box.locator("input").press("Enter")
        return f"type '{words}' in {label}", _may_change(self.view, label)

    def pick(self):
        box, label = self._any("[data-testid=stSelectbox], [data-testid=stMultiSelect]")
        if box is None:
            return None
        view = self.view  # An open list hides the rest of the page.
        box.get_by_role("button", name="Open").click(timeout=MOMENT)
        options = self.page.get_by_role("option")
        options.first.wait_for(timeout=MOMENT)
        option = options.nth(self.random.randrange(min(options.count(), 7)))
        text = option.inner_text()
        option.click(timeout=MOMENT)
        self.page.evaluate("document.activeElement.blur()")
        return f"pick {text} in {label}", _may_change(view, label)

    def tick_or_slide(self):
        control, label = self._any("[data-testid=stCheckbox], [data-testid=stRadio], [data-testid=stSlider]")
        if control is None:
            return None
        view = self.view
        if control.get_attribute("data-testid") == "stSlider":
            control.locator("input").press(self.random.choice(["ArrowLeft", "ArrowRight"]), timeout=MOMENT)
        else:
            choices = control.locator("label:has(input)")
            choices.nth(self.random.randrange(choices.count())).click(timeout=MOMENT)
        return f"change {label}", _may_change(view, label)

    def edit_a_cell(self):
        self._close_pop_ups()
        if self.title != "Data" or not self.page.get_by_text("Double-click a cell to").count():
            return None
        grid = self.page.locator("[data-testid=stDataFrame]").filter(visible=True)
        grid = grid.nth(grid.count() - 1 - 2 * self.page.get_by_role("radio", name="Clusters ×").is_checked())
        row, value = self.random.randrange(3), str(self.random.randint(5, 60))
        self.visitor.type_down(grid, 0.75, [value], row=row, patience=MOMENT)
        return f"type {value} in row {row + 1} of a grid", {"data"}

    def press(self):
        element, text = self._any(".stButton button", skipped=NOT_PRESSED)
        if element is None or (text.endswith("Run") and self.page.get_by_role("combobox", name="Vary").count()):
            return None
        element.click(timeout=MOMENT)
        return f"press {text}", ANYTHING

    def load(self):
        self._close_pop_ups()
        if self.title != "Data":
            return None
        is_pasted = self.random.random() < 1 / 4
        self.page.get_by_role("radio", name="A paste" if is_pasted else "A file").click()
        if is_pasted:
            seed = self.random.randrange(3)
            self.visitor.settle().page.locator("textarea").first.fill(random_cells(seed).to_csv(index=False))
            self.visitor.button("Read these cells").click()
            return f"paste trial {seed}", OF_THE_DATA
        self.visitor.upload(path := self.random.choice(FILES))
        return f"upload {path.name}", OF_THE_DATA

    def answer(self):
        """Chance alone would seldom get a workbook through its questions."""
        self._close_pop_ups()
        asked = self.page.evaluate(oracles.CONTROLS)
        if self.title != "Data" or not self.page.get_by_text(re.compile(r"(yet|Understood): .*\.xlsx")).count():
            return None
        for label, value in (("2. When was each row observed?", "Admitted"), ("Group dates by", "Month")):
            if asked.get(label) == "":
                self.visitor.pick(label.removeprefix("2. "), value)
                return f"answer {value}", OF_THE_DATA
        if asked.get("4. What is the outcome?") == "":
            self.visitor.pick("What is the outcome", "Died in hospital")
            return "answer the outcome", OF_THE_DATA
        if (offer := self.visitor.button(re.compile("Use these data| is '"))).count():
            offer.click()
            return "accept", OF_THE_DATA
        return None

    def follow_a_link(self, link=None):
        link = link or self.random.choice(LINKS)
        self.page.goto(self.server.url(link))
        if "divergent" in link or "metod" in link:
            if not re.search("link could not be followed|link was not understood", self.visitor.text()):
                self._find("a link", "it is mistyped, and the page says nothing")
            return f"follow {link}", set()
        return f"follow {link}", ANYTHING

    def reload(self):
        self._close_pop_ups()
        view, shown = self.view, self.page.evaluate(oracles.CONTROLS)
        before = {label: value for label, value in shown.items() if label not in ONLY_ON_VIEW}
        self.page.reload()
        after = self.visitor.settle().page.evaluate(oracles.CONTROLS)
        if view in ("Methods", "size") and (lost := [x for x in after if x in before and after[x] != before[x]]):
            self._find("a reload", f"it changed {lost}")
        return "reload", set()

    def go_back(self):
        if self.page.evaluate("navigation.currentEntry.index") < 1:
            return None
        self.page.go_back()
        return "go back", set()

    # The checks

    def _find(self, check, what):
        self.findings.append(f"Step {len(self.trail)}, {check}: {what}. The last steps: {self.trail[-4:]}")
        logging.getLogger(__name__).info(self.findings[-1])

    def _check_the_way_back(self, before, after):
        step = oracles.last_step(after)
        if step is None or oracles.differences(step, before):
            return self._find("the way back", "the history does not hold what was replaced")
        if self.random.random() < 1 / 2:  # Using it redraws the controls, which could hide a fault in them.
            self._close_pop_ups()
            for label, expected in (("Undo", before), ("Redo", after)):
                self.visitor.press(label).settle()
                if changed := oracles.differences(oracles.kept_work(self.page), expected):
                    self._find("the way back", f"{label} left {changed} different")
            self.counts["undone and redone"] += 1

    def _check_the_page(self):
        work, view = oracles.kept_work(self.page), self.view
        text, controls = self.page.locator("[data-testid=stMain]").inner_text(), self.page.evaluate(oracles.CONTROLS)
        if "Something went wrong" in text or self.page.locator("[data-testid=stException]").count():
            self._find("the page", "it failed")
        compared, wrong = oracles.wrong_controls(view, controls, oracles.document_of(work))
        if wrong:
            self._find("the controls", "; ".join(wrong))
        again = oracles.after_a_round_trip(work)
        if changed := oracles.differences(again, work):
            self._find("a reload", f"it would change {changed}")
        answer = oracles.fresh_answer(view, text, controls, work)
        if missing := oracles.first_missing(answer, text):
            self._find("the answer", f"a fresh computation gives '{missing}'")
        self.counts.update({"controls compared": compared, "answers compared": bool(answer)})

    def take(self, step):
        before = oracles.kept_work(self.page)
        try:
            taken = step()
        except BrowserError as error:  # Such as a control that a tooltip covers.
            taken = f"fail to {step.__name__}: {str(error)[:80]}", set(oracles.parts_of(before))
            self.page.keyboard.press("Escape")
            self.counts["steps that the browser could not finish"] += 1
        if taken is None:
            return
        what, allowed = taken
        self.trail.append(what)
        logging.getLogger(__name__).info("%d: %s", len(self.trail), what)
        self.counts[getattr(step, "__name__", "follow_a_link")] += 1
        after = oracles.kept_work(self.visitor.settle().page)
        changed = oracles.differences(before, after)
        if changed - allowed:
            self._find("an edit" if allowed else "looking", f"it changed {sorted(changed - allowed)}")
        self._check_the_page()
        if changed:
            self._check_the_way_back(before, after)

    def run(self, steps):
        weights = {
            self.go: 7,
            self.open_or_close: 16,
            self.type_a_number: 16,
            self.type_words: 6,
            self.pick: 16,
            self.tick_or_slide: 10,
            self.edit_a_cell: 6,
            self.press: 12,
            self.load: 8,
            self.answer: 60,
            self.follow_a_link: 2,
            self.reload: 2,
            self.go_back: 2,
        }
        for link in FIRST_LINKS:
            self.take(partial(self.follow_a_link, link))
        while len(self.trail) < steps:
            self.take(*self.random.choices(list(weights), list(weights.values())))
        return self.findings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=250)
    parser.add_argument("--app", type=Path, default=ROOT, help="The checkout to walk through.")
    given = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(relativeCreated)7d ms, step %(message)s")
    with serve(folder=given.app) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
        walk = Walk(Visitor(browser, server, "").settle(), server, given.seed)
        walk.page.set_default_timeout(12 * MOMENT)
        try:
            walk.run(given.steps)
        finally:
            print(f"{len(walk.findings)} findings in {len(walk.trail)} steps:", dict(walk.counts))
    return bool(walk.findings)


if __name__ == "__main__":
    raise SystemExit(main())
