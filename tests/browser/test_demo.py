"""The demo as `lrportal demo` serves it: every page that a link leads to, as each kind of visitor."""

import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser.steps import follow, press, shows
from tests.demos import served_demo

DOWNLOAD = re.compile(r"\.(csv|pdf|xlsx|json|ics)$|/(download|original|pdf|template|schema|files/\d+)/$")


@pytest.fixture(scope="module")
def demo_url(tmp_path_factory, run_folder):
    with served_demo(tmp_path_factory.mktemp("demo"), run_folder, afresh=True) as url:
        yield url


@pytest.fixture(scope="module")
def seen():
    """Kinds of page, so that one which several visitors share is inspected once."""
    return set()


def view_as(page, who):
    page.goto("/")
    if who:
        page.get_by_role("banner").get_by_role("button", name=who, exact=True).click()
        expect(page.get_by_role("contentinfo")).to_contain_text("Signed in as")
    return page


@pytest.mark.parametrize("who", ["", "Customer", "Other", "Staff"])
def test_every_linked_page_fits_a_phone_passes_axe_and_calls_nobody_else(open_page, inspect, demo_url, seen, who):
    page, hosts = open_page(demo_url), set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    view_as(page, who)
    queue = {"/": "/"}
    visited, faults = set(), []
    while kinds := [kind for kind in queue if kind not in visited]:
        visited.add(kind := kinds[0])
        if not (reply := page.goto(queue[kind])).ok:
            faults.append(f"{queue[kind]} answers {reply.status}")
        for link in page.evaluate("[...document.links].filter(a => a.origin == location.origin).map(a => a.pathname)"):
            someone_elses = kind == "/demo/inbox/" and not link.startswith("/n/")
            if not (DOWNLOAD.search(link) or someone_elses):
                queue.setdefault(re.sub(r"(?<=^/n)/.*|/\d+", "/N", link), link)
        if kind == "/" or (kind not in seen and "?next=" not in page.url):
            seen.add(kind)
            try:
                inspect(page, f"{who or 'Visitor'}{kind.rstrip('/').replace('/', '-')}")
            except AssertionError as fault:
                faults.append(str(fault))
    assert not faults, "\n".join(faults)
    assert len(visited) > (20 if who else 3)
    assert hosts - {""} == {urlsplit(demo_url).netloc}


def test_a_visitor_moves_the_date_calls_an_event_and_sees_it_settle(open_page, demo_url):
    page = view_as(open_page(demo_url), "Staff")
    year = page.get_by_label("Demo date").input_value()[:4]
    follow(page, "Events", "Call an event")
    page.get_by_label("Start").fill(f"{year}-01-27T14:00")
    page.get_by_label("Price in dollars").fill("0.40")
    press(page, "Preview")
    press(page, "Call the event")
    shows(view_as(page, "Customer"), "Starts in")
    page.get_by_label("Demo date").fill(f"{year}-01-27T18:05")
    page.get_by_role("button", name="Move").click()
    follow(page, "Events", f"Jan 27, {year}")
    shows(page, "Settled")
    follow(page, "Inbox")
    shows(page, "Jan 27")


def test_one_click_on_the_banner_opens_a_running_event_with_live_load(open_page, inspect, demo_url):
    page = view_as(open_page(demo_url), "")
    page.get_by_role("banner").get_by_role("button", name="Live event").click()
    expect(page.locator("#glance")).to_contain_text(
        re.compile("Stay under now.*Ends in.*Under by.*your own system", re.S)
    )
    expect(page.locator("#money .charge")).to_be_visible()
    expect(page.locator(".quarters .used")).to_have_count(7)
    inspect(page, "demo-live-event")
    address = page.url
    follow(page, "All your sites")
    inspect(page, "demo-live-sites")
    page.get_by_role("banner").get_by_role("button", name="Live event").click()
    expect(page).to_have_url(address)
