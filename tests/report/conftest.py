"""Headless Chromium, which draws WebGL in software."""

import shutil

import pytest

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-sync"]
SOFTWARE = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET + SOFTWARE)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report, and fails the test if it logs, raises, or asks for anything."""
    page, noise, path = browser.new_page(), [], tmp_path / "report.html"
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: noise.append(str(what)))
    page.on("request", lambda asked: asked.url == path.as_uri() or noise.append(asked.url))

    def opened(content=None):
        if content is not None:
            path.write_bytes(content)
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert not noise
