import os
import shutil

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


def _missing(reason):
    """CI must open the reports. Elsewhere a browser is optional."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def _browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        _missing("Chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _missing("playwright is not installed")
    with sync_playwright() as playwright:
        # No name resolves, so neither the page nor the browser itself can reach a host.
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=executable, args=offline)
        yield browser
        browser.close()


@pytest.fixture
def open_page(_browser):
    """Opens an HTML file in headless Chromium and returns Playwright's page.

    A script error, a dialog or a request for anything but the file itself fails the test, whether
    it comes while loading or later.
    """
    context = _browser.new_context(offline=True, viewport={"width": 1100, "height": 900})
    faults = []

    def opened(path):
        address = path.resolve().as_uri()

        def request(sent):
            if sent.url != address and not sent.url.startswith(("data:", "blob:")):
                faults.append(f"request: {sent.url}")

        def console(message):
            if message.type == "error":
                faults.append(f"console: {message.text}")

        def dialog(shown):
            faults.append(f"dialog: {shown.message}")
            shown.dismiss()

        page = context.new_page()
        page.on("request", request)
        page.on("console", console)
        page.on("dialog", dialog)
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.goto(address)
        assert faults == []
        return page

    yield opened
    context.close()
    assert faults == []
