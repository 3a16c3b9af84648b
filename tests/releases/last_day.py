"""A release's last day in use. That release runs this file, so it may use only what the oldest release offers.

It fills the demo, adds what the demo lacks, leaves notices waiting, and prints what it has handed out, as JSON.
"""

import json
import sys
from base64 import b64encode
from contextlib import suppress
from datetime import date
from decimal import Decimal
from io import StringIO
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.management import call_command
from django.db import connection
from django.test import Client, override_settings
from django.utils import timezone

from enrollment.agreements.actions import amending, applying, caps, equipment, peaks, years
from enrollment.agreements.models import Agreement, EquipmentCharge
from enrollment.core import clock
from enrollment.customers.actions import accounts, contacts, invitations
from enrollment.customers.models import Company
from enrollment.tariff.calendar import HOUR
from portal.api.actions import create_key
from portal.demo.stories.ledger import close_ended_months, revise, settled
from portal.demo.story import Story, fill, moment, run_sweeps
from settlement.events.actions import changes, holds
from settlement.events.actions.calling import call_event
from settlement.ledger.actions.reviewing import mark_reviewed
from settlement.ledger.models import ClosedMonth, Prompt
from settlement.metering.actions import uploading
from settlement.metering.actions.working import work
from settlement.metering.models import Upload
from settlement.notices.actions.feeds import open_feed
from settlement.notices.actions.reports import record_stop
from settlement.notices.openadr.actions import create_credential
from settlement.notices.tasks import send_notices
from settlement.notices.tokens import Token
from settlement.pricing.actions.subscriptions import correct_billing, give_notice
from settlement.rules.calling import Call

STORY = Story(2027)
OPENADR = "/openadr3/3.1.0"
DEMO = {"DEMO": True, "NOTICE_STAND_IN": "portal.demo.channels.Inbox", "EMAIL_BACKEND": "portal.demo.mail.InboxBackend"}


def acting(by=None):
    return {"by": by or STORY.staff, "now": timezone.now()}


def staff_decide(reason="Agreed by telephone."):
    """Most of it changes what is behind closed months, so that corrections wait."""
    site, past, why = STORY.site, STORY.past, {"reason": reason, **acting()}
    amending.change_scl(STORY.agreement("bakery", past), scl_kw=Decimal(170), starts=date(past, 8, 20), **why)
    run_sweeps(timezone.now())
    close_ended_months(STORY, timezone.now())
    for key, waive in (("cold", True), ("plastics", False)):
        part = site(key).participations.filter(buy_through_charge__gt=0, hold="").earliest("start")
        holds.hold_buy_through([part.pk], now=timezone.now())
        part.refresh_from_db()
        holds.resolve_hold(part, waive=waive, **why)
    changes.void_site(settled(STORY, "water", 6), **why)
    part = settled(STORY, "steel", 7)
    revise(STORY, part, part.call.slots, 104, timezone.now())
    accounts.change_site(site("college"), service_level=4, **why)
    accounts.change_site(site("bakery"), meter_number="M-NEW-1002", schedule="LPL-TOU", **why)
    amending.change_scl(STORY.agreement("cement", past), scl_kw=Decimal(5000), starts=date(2027, 2, 1), **why)
    amending.remove_site(STORY.agreement("plastics", past), ends=date(2027, 3, 1), **why)
    year = STORY.program_year(STORY.year)
    years.extend_window(STORY.program_year(STORY.year, "AR"), until=date(2027, 4, 10), **why)
    years.correct_holiday(2027, "Independence Day", date(2027, 7, 2), **why)
    caps.allow_late_enrollment(site("depot"), year, until=date(2027, 4, 15), **why)
    caps.record_prior_enrollment(site("standby"), past, enrolled=True, **why)
    details = {"name": "New Dairy", "account_number": "DEMO-2001", "state": "OK", "schedule": "PL-TOU"}
    unmetered = accounts.add_site(site("cold").company, **details, service_level=5, **acting())
    peaks.estimate_peak(unmetered, year, kw=Decimal(260), **why)
    peaks.confirm_peak(site("depot"), year, kw=Decimal("643.284"), **why)
    applying.send_back(STORY.agreement("college", STORY.year), **why)
    choices = {"scl_kw": Decimal(450), "notice_minutes": 60, "hour_limit": 80}
    applying.save_draft(site("college"), year, **choices, **acting(STORY.manager("college")))
    equipment.cancel_charge(EquipmentCharge.objects.filter(paid_on=None).latest("charged_on"), **why)
    priced = site("gases").price_subscriptions.get()
    correct_billing(priced, schedule=priced.schedule, franchise_percent=Decimal(2), exempt_from=["DEMO"], **why)
    give_notice(priced, **acting())
    mark_reviewed(Prompt.objects.earliest("pk"), note=reason, **acting())
    TOTP.activate(accounts.create_user("careful@example.com", name="Careful", password=None), generate_totp_secret())


def call(day, *keys):
    start, site_ids = moment(2027, 1, day, 7), [STORY.site(key).pk for key in keys]
    event = Call(start, start + HOUR * 4, Decimal("0.40"), by_quarter=day == 27)
    return call_event(STORY.program_year(STORY.past), event, site_ids=site_ids, request_key=uuid4(), **acting())


def send_some_notices_and_leave_others():
    """One event's notices go. Of the rest, some were refused, some were with a worker that died, and some are new."""
    college = STORY.site("college")
    phone = {"name": "Night porter", "channel": "text", "address": "+14055550188", "consent": True}
    contacts.add_contact(college.company, [college], **phone, **acting(STORY.manager("college")))
    record_stop(phone["address"], now=timezone.now())
    call(21, "cold", "steel")
    run_sweeps(timezone.now())

    call(25, "water", "college")
    with override_settings(TWILIO_AUTH_TOKEN="out of date"):
        send_notices()
    call(26, "cement", "gases")
    with patch("smtplib.SMTP.sendmail", side_effect=SystemExit), suppress(SystemExit):
        send_notices()
    call(27, "cold", "bakery")
    changes.cancel_event(STORY.site("bakery").participations.get(start=moment(2027, 1, 22, 7)).event, **acting())
    invitations.invite(college.company, "porter@example.com", "reader", **acting(STORY.manager("college")))


def fetch(client, path, **options):
    reply = client.post(path, **options) if "data" in options else client.get(path, **options)
    assert reply.status_code in (200, 201), (path, reply.status_code, reply.getvalue())
    return reply


def hand_out_credentials(client):
    manager, cold = STORY.manager("cold"), STORY.site("cold")
    _, key = create_key("Dashboard", ["read", "contacts:write"], **acting(manager))
    contact = {"sites": [cold.pk], "name": "Plant office", "channel": "email", "address": "plant@example.com"}
    posted = {"headers": {"Authorization": f"Bearer {key}", "Idempotency-Key": "once"}, "json": contact}
    fetch(client, "/api/v1/contacts/", data=contact, headers=posted["headers"], content_type="application/json")

    credential, secret = create_credential("Controls", [cold], **acting(manager))
    grant = {"grant_type": "client_credentials", "client_id": credential.client_id, "client_secret": secret}
    token = fetch(client, f"{OPENADR}/auth/token", data=grant).json()["access_token"]
    controls = {"headers": {"Authorization": f"Bearer {token}"}, "content_type": "application/json"}
    event = fetch(client, f"{OPENADR}/events", headers=controls["headers"]).json()[0]
    fetch(client, f"{OPENADR}/vens", data={"venName": "Chiller"}, **controls)
    report = {"eventID": event["id"], "clientName": "Chiller", "resources": []}
    fetch(client, f"{OPENADR}/reports", data=report, **controls)
    return {
        "customer_key": key,
        "staff_key": create_key("Billing system", ["read", "billing:read"], **acting())[1],
        "posted": posted,
        "grant": grant,
        "openadr_token": token,
        "feed": f"/calendar/{Token.FEED.make(open_feed(**acting(manager)).pk)}.ics",
    }


def readings_path(key, day):
    return f"/api/v1/readings/?site={STORY.site(key).pk}&first={day}&last={day}"


def upload_meter_files(client, key):
    """A file that waits at its preview, and an hourly one with a gap that replaces readings. Tells how to undo that."""
    path = readings_path("office", "2027-01-10")
    before = fetch(client, path, headers={"Authorization": f"Bearer {key}"}).json()
    for day, preview in ((11, True), (10, False)):
        rows = [f"2027-01-{day} {hour:02}:00,{40 + hour}" for hour in range(24) if hour != 9]
        file = ContentFile("\n".join(["Start,Usage", *rows]).encode(), f"hourly-{day}.csv")
        upload = uploading.receive(
            file, site=STORY.site("office"), answers={"unit": "kWh"}, preview=preview, **acting()
        )
        work(upload.pk, now=timezone.now())
    upload.refresh_from_db()
    assert upload.replaced
    return {"path": f"/meter-data/{upload.pk}/undo/", "day": path, "before": before}


def keep_downloads(client, handed):
    """For each purpose, what each address gave."""

    def keep(paths, token=""):
        replies = {path: fetch(client, path, headers={"Authorization": f"Bearer {token}"}) for path in paths}
        return {path: b64encode(reply.getvalue()).decode() for path, reply in replies.items()}

    months = [closed.month for closed in ClosedMonth.objects.all()]
    companies = Company.objects.values_list("pk", flat=True)
    exports = [
        path
        for month in months
        for path in (
            f"/api/v1/billing/{month:%Y-%m}/csv/",
            *(f"/staff/billing/months/{month.year}/{month.month}/billing.{form}" for form in ("csv", "xlsx")),
            *(f"/statements/companies/{pk}/{month.year}/{month.month}/statement.csv" for pk in companies),
        )
    ]
    originals = [f"/meter-data/{upload.pk}/original/" for upload in Upload.objects.exclude(original="")]
    days = (("depot", "2026-09-15"), ("office", "2027-01-10"), ("cold", "2026-07-14"), ("steel", "2026-11-01"))
    readings = [readings_path(*each) for each in days]
    lists = [f"/api/v1/{name}/" for name in ("sites", "applications", "contacts", "events")]
    return {
        "exports": keep(exports, handed["staff_key"]),
        "originals": keep(originals),
        "readings": keep(readings, handed["staff_key"]),
        "lists": keep(lists, handed["customer_key"]),
        "openadr": keep((f"{OPENADR}/{name}" for name in ("events", "vens", "reports")), handed["openadr_token"]),
        "feed": keep([handed["feed"]]),
    }


def command(*arguments):
    call_command(*arguments, stdout=(said := StringIO()))
    return said.getvalue()


def keep_case_files(client, folder):
    for agreement in Agreement.objects.filter(program_year__year=STORY.past):
        case = folder / f"case-{agreement.site.account_number}.json"
        case.write_bytes(fetch(client, f"/statements/season/{agreement.pk}/case.json").getvalue())
        yield str(case), json.loads(command("settle_case", case, "--json"))


def main(folder):
    assert Path(clock.__file__).is_relative_to(folder), "This is not the released code."
    settings.BACKGROUND = "thread"  # No thread is started, so only what is asked for runs.
    command("migrate")
    with override_settings(**DEMO):
        fill(moment(STORY.past, 12, 21))
    clock.offset_file().unlink()
    staff_decide()
    send_some_notices_and_leave_others()

    client = Client(SERVER_NAME="127.0.0.1")
    client.force_login(STORY.staff)
    handed = hand_out_credentials(client)
    handed |= {
        "undo": upload_meter_files(client, handed["staff_key"]),
        "downloads": keep_downloads(client, handed),
        "cases": dict(keep_case_files(client, folder)),
        "session": f"{settings.SESSION_COOKIE_NAME}={client.session.session_key}",
        "verify": command("verify"),
    }
    if connection.vendor == "postgresql":
        command("backup", folder / "backup.zip")
    json.dump(handed, sys.stdout)


main(Path.cwd())
