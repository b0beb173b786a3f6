"""What a person does on the pages."""

import re
from pathlib import Path

PATIENCE = 180_000  # milliseconds: only a failing test waits this long
ROW_HEIGHT = 35
CHROMIUM_FLAGS = ["--disable-background-networking", "--disable-component-update"]

# Elements are fetched and drawn after the script has ended. Rest is counted in polls, not by the clock, since a
# browser that is busy drawing does not poll.
WATCH_CHANGES = """
    new MutationObserver(() => window.quietPolls = 0)
        .observe(document, {subtree: true, childList: true, characterData: true});
"""
AT_REST = """() => {
    const busy = !document.querySelector('[data-test-script-state=notRunning]')
        || document.querySelector('[data-stale=true], [data-testid=stSkeleton], .st-key-tab_skip')
        || window.swcrtTab?.heldClicks;
    window.quietPolls = busy ? 0 : window.quietPolls + 1;
    return window.quietPolls > 8;
}"""


class Visitor:
    def __init__(self, browser, server, path):
        self.page = browser.new_context(viewport={"width": 1400, "height": 1100}).new_page()
        self.page.set_default_timeout(PATIENCE)
        self.page.add_init_script(WATCH_CHANGES)
        self.foreign_requests, self._loading = [], set()
        self._own = (server.url(), "data:", "blob:")
        self.page.on("request", self._notice)
        for ended in ("requestfinished", "requestfailed"):
            self.page.on(ended, lambda request: self._loading.discard(request))
        self.page.goto(server.url(path))
        self.page.locator("h1").wait_for()

    def _notice(self, request):
        if not request.url.startswith(self._own):
            self.foreign_requests.append(request.url)
        if request.resource_type in ("script", "xhr"):
            self._loading.add(request)

    def settle(self):
        """Until the script, the network and the drawing have all been at rest for a moment."""
        for _ in range(PATIENCE // 400):
            self.page.evaluate("window.quietPolls = 0")
            self.page.wait_for_function(AT_REST, polling=50)
            if not self._loading:
                return self
        raise TimeoutError(f"The page is still loading {[request.url for request in self._loading]}.")

    def sees(self, text):
        self.page.get_by_text(text).first.wait_for()
        return self

    def text(self):
        return self.settle().page.locator("[data-testid=stMain]").inner_text()

    def button(self, name):
        return self.page.locator(":is(.stButton, .stDownloadButton) button:visible", has_text=name).first

    def press(self, name):
        self.settle().button(name).click()
        return self

    def go(self, name):
        self.settle().page.get_by_role("link", name=name).first.click()
        self.page.get_by_role("heading", name=name, level=1).wait_for()
        return self.settle()

    def tab(self, name):
        self.settle().page.get_by_role("tab", name=name).click()
        return self.settle()

    def expand(self, name):
        self.settle().page.locator("summary", has_text=name).first.click()
        return self.settle()

    def upload(self, path):
        self.settle().page.locator("input[type=file]").first.set_input_files(path)
        return self.settle()

    def pick(self, label, option):
        self.settle().page.get_by_role("combobox", name=label).first.click()
        self.page.keyboard.press("Control+A")
        self.page.keyboard.type(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.page.evaluate("document.activeElement.blur()")
        return self

    def fill(self, label, value):
        field = self.settle().page.get_by_role("spinbutton", name=label)
        field.fill(value)
        field.press("Enter")
        return self

    def choose(self, name):
        """Among buttons of which one is chosen."""
        self.settle().page.get_by_role("radio", name=name, exact=True).click()
        return self

    def switch(self, label):
        self.settle().page.locator("label", has_text=label).first.click()
        return self.settle()

    def click_cell(self, cluster, period):
        """In the first wedge of the Methods page."""
        cells = self.settle().page.locator(".st-key-wedge_0 path[aria-roledescription='rect mark']")
        cell = cells.and_(self.page.get_by_label(re.compile(rf"^Period: {period}; Cluster: {cluster};"))).first
        cell.click(force=True)
        return self

    def type_down(self, grid, across, values, row=0, last_key="Enter", patience=PATIENCE):
        """Into a column of a grid. It is a canvas, which takes a click only once the pointer has rested on it."""
        grid.scroll_into_view_if_needed()
        place = {"x": across * grid.bounding_box()["width"], "y": (1.5 + row) * ROW_HEIGHT}
        grid.hover(position=place, timeout=patience)
        self.settle()
        grid.click(position=place, delay=150, timeout=patience)
        for count, value in enumerate(values, start=1):
            self.settle().page.keyboard.press(value[0])
            self.page.locator(".gdg-input").fill(value, timeout=patience)
            if key := last_key if count == len(values) else "Enter":
                self.settle().page.keyboard.press(key)
        return self

    def download(self, name):
        with self.settle().page.expect_download() as download:
            self.button(name).click()
        return Path(download.value.path()).read_text(encoding="utf-8-sig")

    def table(self):
        rows = self.page.locator("[data-testid=stTable]").first.locator("tbody tr")
        rows.first.wait_for()
        self.settle()
        texts = (row.locator("td:not(:has(img))").all_inner_texts() for row in rows.all())
        return [[cell.strip() for cell in row] for row in texts]
