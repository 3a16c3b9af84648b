"""Damaged files and bodies are taken, or refused in few words. `LRPORTAL_SEEDS` makes the run longer."""

import json
from base64 import b64encode
from contextlib import contextmanager

from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.urls import reverse

from enrollment.core import clock
from enrollment.tariff.refusal import Refused
from portal.imports.models import ListImport
from settlement.notices.actions.bounces import record_bounce
from settlement.rules.cases import answer, settle_file
from settlement.rules.cases.workings import workings
from settlement.rules.dynamic.spp import read_day_ahead
from tests import lists
from tests.fuzzing import damaged, damaged_json, damaged_table, damaged_xml, survives
from tests.portal.api.conftest import api as api
from tests.portal.imports.conftest import desk as desk
from tests.settlement.controls import test_usage as usage
from tests.settlement.controls.support import Ven, credentials
from tests.settlement.notices import test_webhooks as hooks
from tests.settlement.notices.conftest import day as day
from tests.settlement.notices.test_reports import bounce
from tests.settlement.rules.cases.test_cases import case, event, series, use
from tests.settlement.rules.dynamic.test_spp import ROWS, spp


@contextmanager
def undone():
    cache.clear()
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def taken(read):
    try:
        read()
    except Refused as refusal:
        assert 10 < len(str(refusal).encode()) < 3000
        return False
    return True


def accepted(reply):
    assert reply.status_code < 300 or (reply.status_code < 500 and len(reply.content) < 5000)
    return reply.status_code < 300


def test_price_files():
    survives(lambda random: taken(lambda: read_day_ahead(damaged_table(random, spp(ROWS * 2)))), share=3)


def test_case_files(tmp_path):
    first = "2026-08-03T00:00-05:00"
    hours = series(first, 1, 60, lambda moment: 400)
    other = {"scl_kw": "50", "obligated_quarters": 4} | event(3)
    del other["buy_through_by"]
    prices = {"tariff": "DAP", "months": [], "from": "2026-08-01", "ends": "2026-08-04", "other_events": [other]}
    prices |= {"cbl": hours, "marginal_costs": hours, "energy_lafs": [{"month": "2026-08", "energy_laf": "1"}]}
    told = {"told_scl_kw": "90", "told_price_per_kwh": "0.3", "told_voluntary_from": "2026-08-12T16:00-05:00"}
    sound = case(
        {"changes": [{"from": "2026-07-01", "scl_kw": "120"}], "ends": "2026-12-01"},
        meter={"readings": series(first, 10, 15, use)},
        events=[event(released="2026-08-12T17:00-05:00", **told)],
        holidays=[{"year": 2026, "name": "Labor Day", "date": "2026-09-08"}],
        demonstrated_on="2026-05-01",
        co_subscription=prices,
    )

    def settle():
        outcome = settle_file(tmp_path / "case.json")
        return json.dumps(answer(outcome)), "\n".join(workings(outcome)).encode()

    def attempt(random):
        (tmp_path / "case.json").write_bytes(damaged_json(random, sound))
        return taken(settle)

    survives(attempt)


def test_lists(desk):
    for kind, content in lists.FILES.items():

        def attempt(random, kind=kind, content=content):
            file = SimpleUploadedFile("list.csv", damaged_table(random, content.encode()))
            with undone():
                reply = desk.post(reverse(f"import_{kind}"), {"file": file, "previews": "yes", "consent": "on"})
                assert reply.status_code in (200, 302)
                return ListImport.objects.filter(status="preview").exists()

        survives(attempt, share=0.1, wanted=[False])
        lists.bring(desk, kind)


def test_returned_mail_and_providers_reports(day, client, settings):
    day.site("email")
    day.call()
    day.sweep("09:00")
    mail = day.mails[0]
    settings.ANYMAIL = {"WEBHOOK_SECRET": hooks.SECRET, "MAILGUN_WEBHOOK_SIGNING_KEY": hooks.SIGNING_KEY}
    headers = {"X-Amz-Sns-Message-Type": "Notification", "X-Amz-Sns-Message-Id": "1"}
    headers["Authorization"] = "Basic " + b64encode(hooks.SECRET.encode()).decode()

    def returned(random):
        sound = bounce(mail, random.choice(["message/rfc822", "text/rfc822-headers"]))
        with undone():
            return record_bounce(damaged(random, sound), now=clock.now())

    def reported(random):
        provider = random.choice([hooks.postmark, hooks.sendgrid, hooks.mailgun, hooks.amazon_ses])
        sound = provider(mail.message, mail.recipients[0], hooks.UNKNOWN)
        if random.random() < 0.5:  # As for mail that was sent through the provider's API.
            sound = provider(dict.fromkeys(("Message-ID", "X-PM-Metadata-notice"), "x"), mail.recipients[0], "550")
        with undone():
            address = f"/anymail/{provider.__name__}/tracking/"
            return accepted(client.post(address, damaged_json(random, sound), "application/json", headers=headers))

    survives(returned, share=0.5)
    survives(reported, share=0.5)


def test_openadr_2(day):
    site, sent = day.site("email"), []

    class Recorded(Ven):
        def post(self, service, body):
            sent.append((service, body.encode()))
            return super().post(service, body)

    ven, part = Recorded(credentials(site)), day.call().participations.get()
    ven.poll()
    ven.answer(part, 0, "optOut")
    ven.opt("one", event_id=str(part.pk), modification_number=0)
    period = {"dtstart": day.at("2026-07-20 00:00"), "duration": usage.MINUTE * 600}
    ven.opt("two", vavailability={"components": [period]})
    usage.offer(ven, ("a", site.account_number, usage.ENERGY, "k", "reading"))
    usage.report(ven, (10, 90_000), (5, 90_050))
    usage.report(ven, (15, 75), duration=usage.MINUTE * 15)

    def attempt(random):
        service, body = random.choice(sent)
        with undone():
            return accepted(Ven.post(ven, service, damaged_xml(random, body)))

    survives(attempt, share=0.5)


def test_openadr_3_and_the_rest_api(day, client, api):
    site = day.site("email")
    credential, secret = credentials(site)
    grant = {"grant_type": "client_credentials", "client_id": credential.client_id, "client_secret": secret}
    bearer = {"Authorization": f"Bearer {client.post(reverse('openadr:token'), grant).json()['access_token']}"}
    call, start = day.call(), "2026-07-14T08:30:00-05:00"
    period = {"start": start, "duration": "PT15M"}
    interval = {"id": 0, "intervalPeriod": period, "payloads": [{"type": "USAGE", "values": [12.5, 13]}]}
    report = {"eventID": str(call.participations.get().pk), "clientName": "bms"}
    report["resources"] = [{"resourceName": "site", "intervalPeriod": period, "intervals": [interval, interval]}]
    report["payloadDescriptors"] = [{"payloadType": "USAGE", "units": "KWH", "accuracy": 0.1, "confidence": 90}]
    objects = {"reports": report, "vens": {"venName": "bms", "attributes": [{"type": "LOCATION", "values": [1]}]}}
    order = {"start": "2026-07-16T14:00", "end": "2026-07-16T18:00", "price_per_kwh": "0.35", "sites": [site.pk]}
    bodies = {
        "readings/": {"site": site.pk, "minutes": 15, "readings": [{"start": start, "kwh": "1", "quality": "actual"}]},
        "live-load/": {"figures": [{"site": site.pk, "kw": "412.5", "at": start, "minutes": 15}]},
        "calls/": order | {"program_year": call.program_year_id},
        f"sites/{site.pk}/meters/": {"number": "M2", "starts": start, "ends": "2026-08-01T00:00"},
        "contacts/": {"sites": [site.pk], "name": "Desk", "channel": "email", "address": "desk@example.com"},
    }
    staff, manager = api(day.staff), api(site.manager)

    def to_openadr(random):
        name = random.choice(["reports", "reports", "vens"])
        with undone():
            body = damaged_json(random, objects[name])
            return accepted(client.post(f"/openadr3/3.1.0/{name}", body, "application/json", headers=bearer))

    def to_the_api(random):
        path = random.choice(list(bodies))
        with undone():
            sender = manager if path == "contacts/" else staff
            return accepted(sender.generic("POST", path, damaged_json(random, bodies[path]), "application/json"))

    survives(to_openadr, share=0.5)
    survives(to_the_api, share=0.5)
