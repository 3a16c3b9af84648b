import os
import shutil
from collections import defaultdict
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.conf import settings
from django.test import Client
from playwright.sync_api import expect, sync_playwright

WIDTHS = (1280, 390)
PATIENCE_MS = 30_000
# This list replaces Playwright's. The first line keeps the browser from calling out, or altering a navigation.
# The second spares each window its address bar, which is a web page too, and each navigation a new process.
FEATURES_OFF = """
    AimEnabled HttpsUpgrades LensOverlay MediaRouter NetworkTimeServiceQuerying OptimizationHints PreconnectToSearch
    InitialWebUI PreloadTopChromeWebUI WebUIOmniboxAimPopup WebUIOmniboxPopup SpareRendererForSitePerProcess
    PaintHolding RenderDocument
""".split()  # noqa: SIM905
ARGUMENTS = [
    "--disable-gpu",
    "--disable-quic",
    f"--disable-features={','.join(FEATURES_OFF)}",
    "--js-flags=--no-turbofan --no-maglev --no-flush-bytecode",  # Scripts here run often, but never for long.
]
FINDINGS = """async () => {
    loadAxe();
    const {violations} = await axe.run({resultTypes: ["violations"]});
    return violations.map(each => [each.id, each.nodes[0].html]);
}"""


@pytest.fixture(scope="package")
def browser():
    path = os.environ.get("LRPORTAL_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("Chromium is not on the PATH, and LRPORTAL_CHROMIUM is not set")
    expect.set_options(timeout=PATIENCE_MS)
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright keeps an event loop on this thread.
        chromium = playwright.chromium.launch(executable_path=path, args=ARGUMENTS)
        yield chromium
        chromium.close()


def new_page(browser, base_url, **options):
    """A window of its own, ready for `inspect`. Given axe this way, Chromium compiles it once for all pages."""
    context = browser.new_context(base_url=base_url, reduced_motion="reduce", **options)
    context.add_init_script(f"window.loadAxe = function () {{ {Axe().axe_script}\n}}")
    return context.new_page()


@pytest.fixture(scope="package")
def idle_pages(browser):
    """By server. A new window, and compiling Plotly in it, cost more than most tests do."""
    return defaultdict(list)


@pytest.fixture
def open_page(browser, idle_pages):
    """Opens a blank page with no cookies. A script error, a blocked resource or a server error fails the test.

    Later tests get the same window, so one that alters more than its size opens its own with `new_page`.
    """
    in_use, faults = [], []
    listeners = {
        "pageerror": lambda error: faults.append(str(error)),
        "console": lambda message: "Content Security Policy" in message.text and faults.append(message.text),
        "response": lambda reply: reply.status >= 500 and faults.append(f"{reply.status} {reply.url}"),
    }

    def opened(base_url):
        idle = idle_pages[base_url]
        page = idle.pop() if idle else new_page(browser, base_url)
        in_use.append((page, idle))
        page.set_viewport_size({"width": WIDTHS[0], "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        for event, listener in listeners.items():
            page.on(event, listener)
        return page

    yield opened
    for page, idle in reversed(in_use):
        page.goto("about:blank")
        page.context.clear_cookies()
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
        idle.append(page)
    assert not faults


@pytest.fixture
def visit(live_server, transactional_db, settings, open_page):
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
    """`inspect(page, name)`: no sideways scroll at either width, and nothing from axe on a phone.

    With LRPORTAL_SHOTS naming a folder, it also saves a picture at each width.
    """

    def inspected(page, name, excused=()):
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
        findings = [(rule, html) for rule, html in page.evaluate(FINDINGS) if rule not in excused]
        assert not findings, f"{name}: {findings}"
        page.set_viewport_size({"width": WIDTHS[0], "height": 900})

    return inspected
