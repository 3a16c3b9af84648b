"""200 signed-in customers open their event page and acknowledge at once, while notices are going out."""

import os
import sys
import tempfile
import time
from collections import Counter, deque
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path

import httpx
from django.conf import settings
from django.db import connection
from django.test import Client
from django.urls import reverse

from enrollment.core import clock
from enrollment.tariff.calendar import DAY, local_date
from settlement.events.actions.calling import call_event
from settlement.events.told import Announcement
from settlement.metering.actions import import_loads
from tests.benchmarks.harness import Ratio
from tests.drills.services import Process, Redis, beat, worker
from tests.factories import flat_load, make_customer, make_staff, race
from tests.processes import database_url, free_port, wait_for
from tests.providers import providers
from tests.providers.audience import coming_call, enroll_sites

WAITING_FOR_A_LOCK = (
    "SELECT LEFT(query, 40) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
)


def signed_in(user, url):
    client, name = Client(), settings.SESSION_COOKIE_NAME
    client.force_login(user)
    # A connection for each request, as a proxy makes them. gunicorn may close a kept one just as it is used.
    limits = httpx.Limits(max_keepalive_connections=0)
    cookies = {name: client.cookies[name].value}
    return httpx.Client(base_url=url, cookies=cookies, limits=limits, timeout=120, verify=False)


def answers(url):
    try:
        return httpx.get(f"{url}/readyz").is_success
    except httpx.TransportError:
        return False


def visit(browser, participation):
    """Three requests, as the page's own button makes them."""
    address = participation.get_absolute_url()
    assert "Acknowledge" in browser.get(address).raise_for_status().text
    form = {"revision": 1, "next": address, "csrfmiddlewaretoken": browser.cookies[settings.CSRF_COOKIE_NAME]}
    reply = browser.post(
        reverse("notices:acknowledge_event", args=[participation.pk]), data=form, follow_redirects=True
    )
    assert "Acknowledged" in reply.raise_for_status().text


def look(browser, address="/empty/", times=3):
    for _ in range(times):
        browser.get(address).raise_for_status()


def processor_ticks():
    """Idle and in all, since the machine started."""
    ticks = [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[3] + ticks[4], sum(ticks)


class Crowd:
    """Runs the jobs at once, and watches what they wait for. `seconds` has each job that raised no error."""

    def __init__(self, jobs, sent):
        self.seconds, self.left, self.locked = [], deque(jobs), []
        before, ticks = sent(), processor_ticks()
        ended = race(self._watch, *(partial(self._time, job) for job in jobs))
        self.errors = [each for each in ended if each is not None]
        self.notices = sent() - before
        idle, passed = (after - first for first, after in zip(ticks, processor_ticks(), strict=True))
        self.busy, self.slowest = 1 - idle / passed, max(self.seconds, default=0)

    @property
    def lock_waits(self):
        waiting = Counter(chain(*self.locked))
        mostly = f", mostly `{waiting.most_common(1)[0][0]}`" if waiting else ""
        return f"on average {waiting.total() / len(self.locked):.2f} queries waited for a lock{mostly}"

    def _time(self, job):
        try:
            started = time.perf_counter()
            job()
            self.seconds.append(time.perf_counter() - started)
        finally:
            self.left.pop()

    def _watch(self):
        with connection.cursor() as cursor:
            while self.left:
                cursor.execute(WAITING_FOR_A_LOCK)
                self.locked.append([query for (query,) in cursor.fetchall()])
                time.sleep(0.05)


def run(small=False):
    customers, call = 20 if small else 200, coming_call()
    year, sites = enroll_sites(customers * 5, ["email", "text"], call)
    today = local_date(clock.now())
    load = flat_load(str(today - DAY * 20), str(today), 500)
    import_loads(dict.fromkeys(sites[:customers], load), name="the rush", by=None, now=clock.now())
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        mail, twilio = stack.enter_context(providers())
        redis, url = stack.enter_context(Redis(folder)), f"http://127.0.0.1:{free_port()}"
        os.environ.update(
            mail.environ | twilio.environ,
            DJANGO_SETTINGS_MODULE="tests.benchmarks.settings",
            DATABASE_URL=database_url(connection.settings_dict["NAME"]) + "&conn_max_age=600",  # As in production.
            REDIS_URL=redis.url,
            LRPORTAL_PUBLIC_URL=url,
        )
        gunicorn = [sys.executable, "-m", "gunicorn", "portal.wsgi", "-b", url[7:], "--workers", "3", "--threads", "4"]
        stack.enter_context(Process(gunicorn, folder / "web.log"))
        browsers = [stack.enter_context(signed_in(make_customer(site.company), url)) for site in sites[:customers]]
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
        wait_for(lambda: answers(url))

        settings.BACKGROUND = "thread"  # No such thread runs here, so the notices are left to the worker.
        event = call_event(year, call, by=make_staff(), now=clock.now())
        parts = {part.site_id: part for part in event.participations.all()}
        visits = [(browser, parts[site.pk]) for browser, site in zip(browsers, sites, strict=False)]
        looks = [partial(look, browser) for browser in browsers]

        def sent():
            return len(mail.received) + len(twilio.received)

        # A server that has been up a while has its connections open and its templates compiled.
        race(*(partial(look, browser, part.get_absolute_url(), 1) for browser, part in visits))
        quiet = Crowd(looks, sent)
        for process in (worker(folder, "sender"), beat(folder)):
            stack.enter_context(process)
        wait_for(sent)
        layout, rush = Crowd(looks, sent), Crowd([partial(visit, *each) for each in visits], sent)
        unsent = 2 * len(sites) - sent()
        wait_for(lambda: sent() >= 2 * len(sites))

    kept = Announcement.objects.filter(acknowledged_at__isnull=False).count()
    assert not (failed := quiet.errors + layout.errors), f"A layout-only page failed: {failed[0]!r}"
    assert small or (layout.notices and rush.notices), "No notice went out during the rush"
    times = (
        f"{rush.slowest:.1f} s and {layout.slowest:.1f} s; {quiet.slowest:.1f} s with no notices going out. "
        f"The processors were {rush.busy:.0%} busy, and {rush.lock_waits}"
    )
    errors = f"{customers - len(rush.seconds)} errors, {rush.notices:,} notices meanwhile and {unsent:,} still to go"
    errors += f"; the first was {rush.errors[0]!r}" if rush.errors else ""
    return [
        Ratio(
            "The rush: its slowest visit",
            "the same crowd on the layout alone",
            rush.slowest / layout.slowest,
            3,
            False,
            times,
        ),
        Ratio("The rush: visits with no error", f"{customers} made", len(rush.seconds) / customers, 1, detail=errors),
        Ratio("The rush: acknowledgements stored", f"{customers} given", kept / customers, 1),
    ]
