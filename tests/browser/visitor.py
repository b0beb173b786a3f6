"""What a person does on the pages."""

from pathlib import Path

PATIENCE = 90_000  # milliseconds: only a failing test waits this long


class Visitor:
    def __init__(self, browser, server, path):
        self.page = browser.new_context(viewport={"width": 1400, "height": 1100}).new_page()
        self.page.set_default_timeout(PATIENCE)
        self.foreign_requests = []
        own = (server.url(), "data:", "blob:")
        self.page.on(
            "request", lambda request: request.url.startswith(own) or self.foreign_requests.append(request.url)
        )
        self.page.goto(server.url(path))
        self.page.locator("h1").wait_for()

    def settle(self):
        """Until the script has been at rest for a moment."""
        self.page.evaluate("window.busyAt = Date.now()")
        self.page.wait_for_function(
            """() => {
                if (document.querySelector('[data-testid=stApp]').dataset.testScriptState != 'notRunning')
                    window.busyAt = Date.now();
                return Date.now() - window.busyAt > 500;
            }"""
        )
        return self

    def sees(self, text):
        self.page.get_by_text(text).first.wait_for()
        return self

    def text(self):
        return self.settle().page.locator("[data-testid=stMain]").inner_text().replace("\u2060", "")

    def button(self, name):
        return self.page.locator(":is(.stButton, .stDownloadButton) button:visible", has_text=name).first

    def press(self, name):
        self.settle().button(name).click()
        return self

    def go(self, name):
        self.settle().page.get_by_role("link", name=name).first.click()
        self.page.get_by_role("heading", name=name, level=1).wait_for()
        return self.settle()

    def upload(self, path):
        self.settle().page.locator("input[type=file]").set_input_files(path)
        return self.settle()

    def pick(self, label, option):
        self.settle().page.get_by_role("combobox", name=label).first.click()
        self.page.keyboard.press("Control+A")
        self.page.keyboard.type(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.page.keyboard.press("Tab")
        return self

    def fill(self, label, value):
        field = self.settle().page.get_by_role("spinbutton", name=label)
        field.fill(value)
        field.press("Enter")
        return self

    def download(self, name):
        with self.settle().page.expect_download() as download:
            self.button(name).click()
        return Path(download.value.path()).read_text(encoding="utf-8-sig")

    def table(self):
        rows = self.settle().page.locator("[data-testid=stTable]").first.locator("tbody tr")
        return [[cell.strip() for cell in row.locator("td").all_inner_texts()] for row in rows.all()]
