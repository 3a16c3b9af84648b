"""200 signed-in customers open their event page and acknowledge at once, while notices are going out."""

import os
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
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


def signed_in(user, url):
    client, name = Client(), settings.SESSION_COOKIE_NAME
    client.force_login(user)
    return httpx.Client(base_url=url, cookies={name: client.cookies[name].value}, timeout=120, verify=False)


def answers(url):
    try:
        return httpx.get(f"{url}/readyz").is_success
    except httpx.TransportError:
        return False


def visit(browser, participation):
    """Raises on any error, and gives the seconds that it all took."""
    started = time.perf_counter()
    assert "Acknowledge" in browser.get(participation.get_absolute_url()).raise_for_status().text
    form = {"revision": 1, "csrfmiddlewaretoken": browser.cookies[settings.CSRF_COOKIE_NAME]}
    reply = browser.post(
        reverse("notices:acknowledge_event", args=[participation.pk]), data=form, follow_redirects=True
    )
    assert "Acknowledged" in reply.raise_for_status().text
    return time.perf_counter() - started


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
            DJANGO_SETTINGS_MODULE="portal.settings",
            DATABASE_URL=database_url(connection.settings_dict["NAME"]),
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
        for process in (worker(folder, "sender"), beat(folder)):
            stack.enter_context(process)

        def sent():
            return len(mail.received) + len(twilio.received)

        before = wait_for(sent)
        results = race(
            *(partial(visit, browser, parts[site.pk]) for browser, site in zip(browsers, sites, strict=False))
        )
        during = sent() - before
        wait_for(lambda: sent() >= 2 * len(sites))

    seconds = [result for result in results if isinstance(result, float)]
    kept = Announcement.objects.filter(acknowledged_at__isnull=False).count()
    assert during, "No notice went out during the rush"
    detail = f"{customers - len(seconds)} errors, slowest {max(seconds, default=0):.1f} s, {during:,} notices meanwhile"
    return [
        Ratio("The rush: visits with no error", f"{customers} made", len(seconds) / customers, 1, detail=detail),
        Ratio("The rush: acknowledgements stored", f"{customers} given", kept / customers, 1),
    ]
