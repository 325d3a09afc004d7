"""Chromium under Playwright, and pages that note whatever should never happen."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.processes import PATIENCE_SECONDS, require

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 360, "height": 740}
SETTLED = """document.title.startsWith(title)
    && document.querySelector('#updated').textContent.startsWith('Updated')
    && !document.querySelector('[aria-busy=true]')"""
# The first is Chromium without its windows and profiles, and takes far less processor time.
_PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser")
# Otherwise Chromium itself calls home.
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    require(program, "the browser tests are skipped: install chromium to run them")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


def watch(page, origin):
    """A list that fills with console errors, exceptions, dialogs and requests to other origins."""
    faults = []
    page.set_default_timeout(1000 * PATIENCE_SECONDS)

    def on_request(request):
        if not request.url.startswith((f"{origin}/", f"blob:{origin}/", "data:")):
            faults.append(f"request: {request.url}")

    def on_dialog(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    page.on("console", lambda entry: entry.type == "error" and faults.append(entry.text))
    page.on("pageerror", lambda error: faults.append(f"exception: {error.stack}"))
    page.on("request", on_request)
    page.on("dialog", on_dialog)
    return faults


class Dashboard:
    """A page of the dashboard, found as a screen reader would find it."""

    def __init__(self, page, url):
        self.page, self.url = page, url
        self.faults = watch(page, url)

    def open(self, tenant=None, rest=""):
        """`rest` is such as /stations?region=coast."""
        self.page.goto(f"{self.url}/#/tenants/{tenant}{rest}" if tenant else f"{self.url}/#/")

    def follow(self, link):
        self.page.get_by_role("link", name=link, exact=True).press("Enter")

    def press(self, button):
        self.page.get_by_role("button", name=button, exact=True).last.press("Enter")

    def settle(self, title):
        """Wait until the page of this title has all its figures."""
        self.page.wait_for_function(f"title => {SETTLED}", arg=title)

    def panel(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def rows(self, table):
        return self.page.get_by_role("table", name=table).locator("tbody tr")

    def column(self, table, title):
        return self.rows(table).locator(f"[data-title='{title}']")

    def total(self, table):
        return self.page.get_by_role("table", name=table).locator("tfoot .numeric")

    def tiles(self):
        return self.page.locator(".tiles .figure")

    def tile(self, title):
        return self.page.locator(f"dt:text-is('{title}') + dd")

    def findings(self):
        return self.panel("Summary").locator("li strong")

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def choice(self, label):
        return self.page.get_by_role("combobox", name=label, exact=True)

    def refresh(self):
        """As when the tab comes back into view, which moves no focus."""
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

    def forgive(self, cause):
        """Chromium logs every failed request as an error, also one that a test meant to fail."""
        self.faults[:] = [
            fault
            for fault in self.faults
            if not (fault.startswith("Failed to load resource") and str(cause) in fault)
        ]
