"""Chromium, and the console as one person uses it."""

import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

DESKTOP = {"width": 1280, "height": 800}
PHONE = {"width": 360, "height": 740}
MARKUP = "<img src=x onerror=alert(1)><b>&amp;"
_COMMANDS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
_LOOPBACK_ONLY = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
# A first call waits for its function to start.
_PATIENCE_MS = 30_000


@contextmanager
def chromium():
    """Skips the test if this machine has none."""
    with sync_playwright() as playwright:
        places = [
            os.environ.get("MARKBOOK_CHROMIUM"),
            *map(shutil.which, _COMMANDS),
            playwright.chromium.executable_path,
            _MAC_CHROME,
        ]
        found = next((place for place in places if place and Path(place).exists()), None)
        if found is None:
            pytest.skip(
                "no Chromium: install your system's `chromium` package or Google Chrome,"
                " run `.venv/bin/playwright install chromium`, or set MARKBOOK_CHROMIUM"
            )
        expect.set_options(timeout=_PATIENCE_MS)
        with playwright.chromium.launch(
            executable_path=found, args=[*_LOOPBACK_ONLY, "--disable-gpu"]
        ) as browser:
            yield browser


class Console:
    """One tab. `errors` gathers whatever its console reports as one."""

    def __init__(self, context, url):
        self.url = f"{url}/console/"
        self.page = context.new_page()
        self.page.set_default_timeout(_PATIENCE_MS)
        self.errors = []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda said: said.type == "error" and self.errors.append(said.text))
        self.main = self.page.get_by_role("main")
        self.dialog = self.page.get_by_role("dialog")

    def reset(self):
        if self.page.url != "about:blank":
            self.page.evaluate("sessionStorage.clear()")
            self.page.goto("about:blank")
        self.page.set_viewport_size(DESKTOP)
        self.page.emulate_media(color_scheme="light")
        self.errors.clear()

    def sign_in(self, login, place=""):
        self.page.goto(f"{self.url}#/{place}")
        self.submit_sign_in(login)
        self.wait_for_count(".shell", 1)
        return self.settled()

    def submit_sign_in(self, login):
        self.field("Tenant").fill(login["tenant"])
        self.field("Username").fill(login["username"])
        self.field("Password").fill(login["password"])
        self.page.keyboard.press("Enter")

    def session(self):
        """The tokens that the tab holds, or None if it is signed out."""
        return json.loads(
            self.page.evaluate("sessionStorage.getItem('markbook.session')") or "null"
        )

    def go(self, place):
        self.page.evaluate(
            """place => new Promise((resolve) => {
                addEventListener("hashchange", () => resolve(), { once: true });
                location.hash = `#/${place}`;
            })""",
            place,
        )
        return self.settled()

    def settled(self):
        self.wait_for_count(".loading, [aria-busy]", 0)
        return self

    def wait_for_count(self, selector, count):
        """Sooner than `expect` would notice, as it waits up to a second between looks."""
        self.page.evaluate(
            """async ([selector, count, patience]) => {
                const deadline = Date.now() + patience;
                while (document.querySelectorAll(selector).length !== count) {
                    if (Date.now() > deadline) throw new Error(`Not ${count} of ${selector}`);
                    await new Promise((resolve) => setTimeout(resolve, 10));
                }
            }""",
            [selector, count, _PATIENCE_MS],
        )

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def press(self, name, within=None):
        """By keyboard, so that every task shows that it needs no mouse."""
        button = (within or self.page).get_by_role("button", name=name, exact=True)
        self.settled()
        expect(button).to_be_enabled()
        button.press("Enter")
        self.settled()

    def follow(self, name, exact=False):
        self.page.get_by_role("link", name=name, exact=exact).press("Enter")
        self.settled()

    def rows(self, table):
        return self.page.get_by_role("table", name=table, exact=True).locator("tbody tr")

    def download(self, name, within=None):
        with self.page.expect_download() as started:
            self.press(name, within)
        return started.value.path()

    def check(self):
        """What is showing has no serious axe-core finding, and fits a phone."""
        self.settled()
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(Axe().axe_script)
        # Only the findings leave the page: the whole result takes longer to pass than to make.
        assert not self.page.evaluate(
            """async () => (await axe.run({ resultTypes: ["violations"] })).violations
                .filter(({ impact }) => impact === "serious" || impact === "critical")
                .map(({ id, nodes }) => `${id}: ${nodes[0].html}`)"""
        )
        self.page.set_viewport_size(PHONE)
        overflowing = self.page.evaluate(
            """[document.documentElement, ...document.querySelectorAll("dialog, .card")]
                .filter((box) => box.scrollWidth > box.clientWidth)
                .map((box) => box.textContent.slice(0, 80))"""
        )
        self.page.set_viewport_size(DESKTOP)
        assert not overflowing

    def forgive(self, text):
        """Chromium reports each refused or failed call as an error. This one was meant."""
        assert any(text in error for error in self.errors), self.errors
        self.errors[:] = [error for error in self.errors if text not in error]
