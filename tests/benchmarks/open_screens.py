"""The sender's rate while 1,000 event screens refresh and each of their sites sends its load once a minute."""

import json
import multiprocessing
import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from decimal import Decimal
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from django.conf import settings
from django.db import connection
from django.test import override_settings

from enrollment.core import clock
from enrollment.tariff.calendar import DAY, HOUR, local_date
from portal.api.actions import create_key
from portal.api.scopes import LOAD
from settlement.events.actions.calling import call_event
from settlement.events.told import Announcement
from settlement.live.models import LiveSite
from settlement.live.views.drawing import REFRESH_SECONDS
from settlement.metering.actions import import_loads
from settlement.notices.messages import link
from settlement.notices.models import Attempt, Notice
from settlement.notices.tasks import send_notices
from settlement.rules.calling import Call
from tests.benchmarks.email_rate import serve
from tests.benchmarks.harness import Ratio, best_of
from tests.benchmarks.rush import answers
from tests.drills.services import Process, Redis
from tests.factories import flat_load, make_customer, make_staff
from tests.processes import database_url, free_port, wait_for
from tests.providers.audience import coming_call, enroll_sites
from tests.screens import SEEN

LOAD_SECONDS, THREADS = 60, 50


def browse(pipe, port, screens):
    """In a process of its own: opens every screen, then keeps to their timetable for as long as it is told to."""
    seen = {}

    def ask(method, address, body=None, **headers):
        web = HTTPConnection("127.0.0.1", port, timeout=60)
        web.request(method, address, body, {name.replace("_", "-"): value for name, value in headers.items()})
        reply = web.getresponse()
        if found := SEEN.search(reply.read().decode()):
            seen[address.partition("?")[0]] = found[1]
        web.close()
        return reply.status

    def refresh(address, site_id, key):
        return ask("GET", f"{address}?seen={seen[address]}", HX_Request="true")

    def send_load(address, site_id, key):
        body = json.dumps({"figures": [{"site": site_id, "kw": 300 + time.time() % 90}]})
        return ask("POST", "/api/v1/live-load/", body, Authorization=f"Bearer {key}", Content_Type="application/json")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda screen: ask("GET", screen[0]), screens))
    pipe.send("open")
    pipe.recv()
    began, asked, jobs = time.monotonic(), Counter(), []
    with ThreadPoolExecutor(THREADS) as pool:
        while not pipe.poll(0.005):
            for job, every in ((refresh, REFRESH_SECONDS), (send_load, LOAD_SECONDS)):
                while asked[job] < (time.monotonic() - began) * len(screens) / every:
                    jobs.append(pool.submit(job, *screens[asked[job] % len(screens)]))
                    asked[job] += 1
        answered = Counter(job.result() for job in jobs if job.done() and not job.exception())
        pool.shutdown(cancel_futures=True)
    pipe.send((len(jobs), answered, time.monotonic() - began))


def running_event(count, staff):
    """Its notices have gone and been answered. Gives each site's link, id and key."""
    start = clock.now().replace(minute=0, second=0, microsecond=0) - HOUR
    call, today = Call(start, start + HOUR * 4, Decimal("0.35")), local_date(start)
    year, sites = enroll_sites(count, ["email"], call)
    load = flat_load(str(today - DAY * 20), str(today), 500)
    import_loads(dict.fromkeys(sites, load), name="the screens", by=None, now=clock.now())
    call_event(year, call, by=staff, now=start - HOUR * 5)
    Notice.objects.update(state=Notice.State.DELIVERED, due_at=None)
    Announcement.objects.update(acknowledged_at=start, nudge_at=None, alert_at=None, remind_at=None, judge_at=None)
    manager = make_customer(sites[0].company)
    return [
        (
            urlsplit(link(notice)).path,
            notice.announcement.participation.site_id,
            create_key("Meter", [LOAD.name], by=manager, now=start)[1],
        )
        for notice in Notice.objects.select_related("announcement__participation")
    ]


def forked(target, *args):
    pipe, theirs = multiprocessing.Pipe()
    connection.close()
    multiprocessing.get_context("fork").Process(target=target, args=[theirs, *args], daemon=True).start()
    return pipe


def sending_rate(event, mail, seconds):
    """Notices a second, sending the event's again and again for at least this long."""
    notices, sent, took = Notice.objects.filter(announcement__participation__event=event), 0, 0
    while took < seconds:
        Attempt.objects.all().delete()
        due = notices.update(state=Notice.State.WAITING, due_at=clock.now(), tries=0)
        with connection.cursor() as cursor:
            cursor.execute(f"VACUUM ANALYZE {Notice._meta.db_table}, {Attempt._meta.db_table}")
        with override_settings(BACKGROUND="celery"):
            took += best_of(1, send_notices)
        mail.send(True)
        assert mail.recv() == due
        sent += due
    return sent / took


def run(small=False):
    count, seconds = (50, 3) if small else (1000, 30)
    settings.BACKGROUND, staff = "thread", make_staff()  # No such thread runs here, so nothing is sent unasked.
    screens, call = running_event(count, staff), coming_call()
    year, others = enroll_sites(count * 2, ["email"], call)
    event = call_event(year, call, site_ids=[site.pk for site in others], by=staff, now=clock.now())
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
    with ExitStack() as stack:
        folder, port, mail = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port(), forked(serve)
        stack.enter_context(override_settings(**mail.recv()))
        os.environ.update(
            DJANGO_SETTINGS_MODULE="portal.settings",
            DATABASE_URL=database_url(connection.settings_dict["NAME"]) + "&conn_max_age=600",  # As in production.
            REDIS_URL=stack.enter_context(Redis(folder)).url,
            LRPORTAL_SECRET_KEY=settings.SECRET_KEY,
        )
        gunicorn = [sys.executable, "-m", "gunicorn", "portal.wsgi", "-b", f"127.0.0.1:{port}"]
        stack.enter_context(Process([*gunicorn, "--workers", "3", "--threads", "4"], folder / "web.log"))
        wait_for(lambda: answers(f"http://127.0.0.1:{port}"))
        browsers = forked(browse, port, screens)
        browsers.recv()
        alone = sending_rate(event, mail, seconds / 2)
        browsers.send("start")
        beside = sending_rate(event, mail, seconds)
        browsers.send("stop")
        asked, answered, took = browsers.recv()
        mail.send(False)

    assert LiveSite.objects.exists(), "No live load arrived"
    well = sum(answered[status] for status in (200, 201, 204))
    rates = f"{beside:,.0f} e-mails a second, against {alone:,.0f}"
    traffic = (
        f"{well / took:,.0f} a second: {answered[200]:,} redrawn, {answered[204]:,} unchanged, {answered[201]:,} loads"
    )
    return [
        Ratio(
            f"The sender with {count:,} screens open and live load", "itself, alone", beside / alone, 0.5, detail=rates
        ),
        Ratio("Their requests answered meanwhile", f"{asked:,} made", well / asked, 0.95, detail=traffic),
    ]
