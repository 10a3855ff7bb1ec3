import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.gateway.conftest import connect, start  # noqa: F401

BROWSER_EXECUTABLES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
expect.set_options(timeout=20_000)


def find_browser():
    return next(
        filter(None, map(shutil.which, (os.environ.get("BULKPORT_BROWSER", ""), *BROWSER_EXECUTABLES, MAC_CHROME))),
        None,
    )


@pytest.fixture(scope="package")
def browser():
    path = find_browser()
    if path is None:
        abort_test = pytest.fail if os.environ.get("BULKPORT_REQUIRE_BROWSER") else pytest.skip
        abort_test("the console's tests need Chromium or Chrome on PATH, or named in BULKPORT_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def browser_errors():
    """Collect browser errors, and assert at teardown that none is left. A test removes those that it expects."""
    errors = []
    yield errors
    assert errors == []


@pytest.fixture
def open_console(browser, browser_errors):
    context = browser.new_context(viewport={"width": 1440, "height": 900})

    def open_page(exchange, route=""):
        def record_foreign_request(request):
            if not request.url.removeprefix("blob:").startswith(exchange.url):
                browser_errors.append(f"loaded {request.url}")

        page = context.new_page()
        page.on("console", lambda line: browser_errors.append(line.text) if line.type in ("error", "warning") else None)
        page.on("pageerror", lambda error: browser_errors.append(str(error)))
        page.on("request", record_foreign_request)
        page.goto(f"{exchange.url}/#{route}")
        return page

    yield open_page
    context.close()
