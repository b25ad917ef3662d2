"""Headless Chromium, cut off from the network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("no Chromium is installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        yield chromium.new_context(offline=True)
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, and afterwards checks that it loaded, ran and logged nothing else."""
    page, file, events = browser.new_page(), tmp_path / "page.html", []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: request.url.startswith((file.as_uri(), "data:")) or events.append(request))

    def open_page(html):
        file.write_text(html, encoding="utf-8")
        page.goto(file.as_uri())
        assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
        return page

    yield open_page
    page.close()
    assert events == []
