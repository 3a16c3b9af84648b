"""`python -m tests.journeys [URL]` walks a customer's four journeys on a phone, and prints what each asks of them.

It signs and changes things, so give it a fresh demo, or none: it then starts its own.
A tap is a link, a button, a fold or a field. Words are those that can be read in the page's main part.
LRPORTAL_SHOTS=FOLDER keeps a picture of each page.
"""

import os
import re
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import expect, sync_playwright

from tests.processes import demo, wait_for

PHONE = {"width": 390, "height": 844}
SEEN = """() => [
    performance.timeOrigin,
    document.querySelector("main").innerText.split(/\\s+/).filter(word => /[\\p{L}\\p{N}]/u.test(word)).length,
    document.documentElement.scrollHeight - (document.querySelector(".demo")?.offsetHeight ?? 0),
]"""


class Seen(NamedTuple):
    words: int
    pixels: int


class Walk:
    def __init__(self, browser, url, name):
        self.page = browser.new_context(base_url=url, viewport=PHONE, reduced_motion="reduce").new_page()
        self.main, self.name, self.seen, self.taps = self.page.get_by_role("main"), name, {}, 0

    def sign_in(self, email):
        """Not counted: every journey but the first starts at Home."""
        self.page.goto("/accounts/login/")
        self.page.get_by_label("E-mail address").fill(email)
        self.page.get_by_label("Password").fill("demo")
        self.main.get_by_role("button", name="Sign in").click()
        self.page.wait_for_url("/")

    def look(self):
        self.page.wait_for_load_state("networkidle")
        visit, *seen = self.page.evaluate(SEEN)
        self.seen[visit] = Seen(*seen)
        if folder := os.environ.get("LRPORTAL_SHOTS"):
            name = f"{self.name}-{list(self.seen).index(visit) + 1}.png"
            self.page.screenshot(path=Path(folder, name), full_page=True)

    def tap(self, target):
        """A locator, or the words on a link, button, fold or label."""
        if isinstance(target, str):
            target = self.page.locator("a, button, summary, label").filter(has_text=re.compile(target), visible=True)
        self.look()
        target.first.click()
        self.taps += 1

    def type(self, label, text):
        self.look()
        self.main.get_by_label(re.compile(label)).filter(visible=True).first.fill(text)
        self.taps += 1

    def reads(self, words):
        expect(self.main).to_contain_text(re.compile(words), use_inner_text=True)
        self.look()

    def sign(self, button):
        self.type("Your full name", "Demo Signer")
        self.tap("I accept these terms")
        self.tap(button)
        self.reads("Application received")


def accept_invitation(walk):
    """To Prairie Foods, which has two sites to renew and one that has never enrolled or given a contact."""
    page, address = walk.page, f"{walk.name}@example.com"
    walk.sign_in("customer@example.com")
    page.goto("/companies/")
    page.get_by_role("link", name="Invite someone").click()
    page.get_by_label("E-mail address").fill(address)
    page.get_by_label("Manager").check()
    page.get_by_role("button", name="Send the invitation").click()
    page.wait_for_load_state()
    page.context.clear_cookies()
    link = wait_for(lambda: re.search(rf"(?s){address}.*?(/join/[\w-]+/)", page.request.get("/demo/inbox/").text()))
    page.goto(link[1])
    walk.type("Your name", "Demo Signer")
    walk.type("Choose a password", "quiet turbines hum along")
    walk.tap("Accept the invitation")


def first_enrollment(walk):
    accept_invitation(walk)
    walk.tap("Distribution Center")
    walk.type("you can cut", "120 kW")
    walk.reads(r"Promise 120\skW")
    walk.tap(r"Continue with 120\skW")
    walk.tap("Add and continue")
    walk.sign("Accept and send")


def renewal(walk):
    walk.sign_in("customer@example.com")
    walk.tap("Renew")
    walk.sign("Accept and renew")


def fixing_a_contact(walk):
    """A number that is to get texts has turned out to be a landline."""
    walk.sign_in("campus@example.com")
    walk.tap("Fix it")
    walk.type("Mobile number", "405-555-0178")
    walk.tap("This person agrees")
    walk.tap("Save")
    walk.reads("555-0178")


def why_was_i_charged(walk):
    """August's bill has a buy-through charge for the Cold Storage Warehouse."""
    walk.sign_in("customer@example.com")
    walk.tap("Why was I charged")
    walk.tap("Aug 1[1-3]")
    walk.reads("you promised")


JOURNEYS = [first_enrollment, renewal, fixing_a_contact, why_was_i_charged]


def measure(url, journeys):
    chromium = os.environ.get("LRPORTAL_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    print("| Journey | Pages | Taps | Words | Scroll, px | Words on each page |\n|---|---|---|---|---|---|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for journey in journeys:
            journey(walk := Walk(browser, url, journey.__name__))
            pages = walk.seen.values()
            totals = len(pages), walk.taps, sum(each.words for each in pages), sum(each.pixels for each in pages)
            cells = walk.name.replace("_", " "), *(f"{each:,}" for each in totals), [each.words for each in pages]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        measure(sys.argv[1] if sys.argv[1:] else stack.enter_context(demo(folder)), JOURNEYS)
