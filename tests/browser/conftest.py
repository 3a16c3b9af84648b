import os
import shutil
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.conf import settings
from django.test import Client
from playwright.sync_api import expect, sync_playwright

WIDTHS = (1280, 390)
PATIENCE_MS = 30_000


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("LRPORTAL_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("Chromium is not on the PATH, and LRPORTAL_CHROMIUM is not set")
    expect.set_options(timeout=PATIENCE_MS)
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright keeps an event loop on this thread.
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Opens a page on a server. A script error, a blocked resource or a server error fails the test."""
    contexts, faults = [], []

    def note(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def opened(base_url):
        contexts.append(browser.new_context(base_url=base_url, viewport={"width": WIDTHS[0], "height": 900}))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", note)
        page.on("response", lambda reply: reply.status >= 500 and faults.append(f"{reply.status} {reply.url}"))
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture
def visit(open_page, live_server, transactional_db, settings):
    """`visit(user)` gives a page on the live server, signed in as that user and at home."""
    settings.PUBLIC_URL = live_server.url

    def visited(user=None):
        page = open_page(live_server.url)
        if user:
            sign_in(page, user, live_server.url)
        page.goto("/")
        return page

    return visited


def sign_in(page, user, url):
    client = Client()
    client.force_login(user)
    name = settings.SESSION_COOKIE_NAME
    page.context.add_cookies([{"name": name, "value": client.cookies[name].value, "url": url}])


@pytest.fixture
def inspect():
    """`inspect(page, name)`: no sideways scroll at either width, and nothing serious from axe on a phone.

    With LRPORTAL_SHOTS naming a folder, it also saves a picture at each width.
    """

    def inspected(page, name):
        page.wait_for_load_state()
        expect(page.locator(".chart:not([data-state=drawn])")).to_have_count(0)
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 900})
            page.evaluate(
                "Promise.all([...document.querySelectorAll('.js-plotly-plot')].map(p => Plotly.Plots.resize(p)))"
            )
            if folder := os.environ.get("LRPORTAL_SHOTS"):
                page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
            assert page.evaluate("document.documentElement.scrollWidth") <= width, f"{name} is wider than {width}"
        found = Axe().run(page).response["violations"]
        serious = [
            (each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")
        ]
        assert not serious, f"{name}: {serious}"
        page.set_viewport_size({"width": WIDTHS[0], "height": 900})

    return inspected
