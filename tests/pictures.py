"""Takes the manual's pictures again, from a freshly filled demo: `make pictures`."""

import os
import re
import shutil
import sys
import tempfile
from io import BytesIO
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import expect, sync_playwright

from tests.browser.conftest import ARGUMENTS, PATIENCE_MS
from tests.processes import ROOT, demo

PHONE, DESK = {"width": 390, "height": 810}, {"width": 1200, "height": 860}
GAP, EDGE = 20, "#b9c3cd"


def view_as(page, who, size):
    page.set_viewport_size(DESK)
    page.goto("/")
    with page.expect_navigation():
        page.get_by_role("banner").get_by_role("button", name=who, exact=True).click()
    page.set_viewport_size(size)


def screen(page, *links):
    """The first screen of the page that these links lead to from Home, below the demo's banner."""
    page.goto("/")
    for link in links:
        found = page.locator("main a", has_text=re.compile(rf"^{re.escape(link)}(,|$)"))  # It may be folded away.
        page.goto(found.first.get_attribute("href"))
    expect(page.locator(".chart:not([data-state=drawn])")).to_have_count(0, timeout=PATIENCE_MS)
    # After the date jumps, the sender seems stopped until its next round.
    expect(page.get_by_text("The sender is not running")).to_have_count(0, timeout=3 * PATIENCE_MS)
    page.mouse.move(0, 0)
    clip = {"x": 0, "y": page.locator(".masthead").bounding_box()["y"], **page.viewport_size}
    return Image.open(BytesIO(page.screenshot(clip=clip, full_page=True)))


def save(name, *screens):
    framed = [ImageOps.expand(each, 1, EDGE) for each in screens]
    step = framed[0].width + GAP
    sheet = Image.new("RGB", (step * len(framed) - GAP, max(each.height for each in framed)), "white")
    for place, each in enumerate(framed):
        sheet.paste(each, (place * step, 0))
    path = ROOT / "docs/images" / f"{name}.webp"
    path.parent.mkdir(exist_ok=True)
    sheet.save(path, quality=88, method=6)
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size // 1000} kB")


def take(page):
    view_as(page, "Customer", PHONE)
    home, why = screen(page), screen(page, "Why was I charged?")
    result = screen(page, "Why was I charged?", "Jul 14")
    save("enroll", screen(page, "Enroll"), screen(page, "Renew"))
    save("earned", why, screen(page, "Season report"))
    view_as(page, "Staff", DESK)
    save("staff-home", screen(page))

    with page.expect_navigation(timeout=5 * PATIENCE_MS):
        page.get_by_role("button", name="Live event").click()
    view_as(page, "Staff", DESK)
    save("board", screen(page, "Live board"))
    view_as(page, "Customer", PHONE)
    save("event", home, screen(page, "Open the event", "Bakery Plant"), result)


def main():
    path = os.environ.get("LRPORTAL_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        sys.exit("Chromium is not on the PATH, and LRPORTAL_CHROMIUM is not set.")
    with tempfile.TemporaryDirectory() as folder, demo(Path(folder)) as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=ARGUMENTS)
        take(browser.new_context(base_url=url, reduced_motion="reduce").new_page())


if __name__ == "__main__":
    main()
