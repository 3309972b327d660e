"""The system's Chromium, driven by Playwright, as a visitor of a node."""

import os
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

PASSWORD = "placeholder password"


@contextmanager
def chromium():
    """Playwright holds the thread's event loop meanwhile, so no other module's test may run inside."""
    path = os.environ.get("SHEAF_TEST_BROWSER") or shutil.which("chromium")
    if not path:
        pytest.fail("install Chromium (`apt-get install chromium`), or name it in SHEAF_TEST_BROWSER")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


class Visitor:
    def __init__(self, browser, site, token=None, **options):
        self.site = site
        self.faults = []  # scripts that failed, breaches of the policy, and requests to other hosts
        self.context = browser.new_context(base_url=site.url, **options)
        self.context.set_default_timeout(30_000)
        self.context.route(lambda url: not url.startswith(site.url), self._refuse)
        if token:
            self.context.add_cookies([{"name": "webauthn", "value": token, "url": site.url}])
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        self.page.on("console", lambda it: "Content Security" in it.text and self.faults.append(it.text))

    def _refuse(self, route):
        self.faults.append(route.request.url)
        route.abort()

    def open(self, path):
        return self.page.goto(path)

    def fill(self, fields):
        for label, value in fields.items():
            self.page.get_by_label(label, exact=True).first.fill(value)

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name).last.click()

    def follow(self, name):
        self.page.get_by_role("link", name=name).first.click()

    def sees(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for()

    def download(self, link):
        with self.page.expect_download() as download:
            self.follow(link)
        return download.value.path().read_bytes()

    def check_page(self):
        """No serious fault of accessibility, and nothing wider than the window."""
        self.page.wait_for_load_state()
        found = Axe().run(self.page).response["violations"]
        serious = [it for it in found if it["impact"] in ("serious", "critical")]
        assert [(it["id"], it["nodes"][0]["html"]) for it in serious] == [], self.page.url
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), self.page.url
