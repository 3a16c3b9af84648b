import asyncio
import logging
from datetime import timedelta

from openleadr import OpenADRClient
from openleadr.messaging import validate_xml_schema

from enrollment.core import clock
from enrollment.tariff.calendar import HOUR
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import cancel_event, extend_event
from settlement.live.models import CannotCut
from settlement.live.queries import live_loads
from settlement.metering.models import MeterDay
from tests.factories import make_staff
from tests.providers.audience import coming_call, enroll_sites
from tests.settlement.controls.support import ROOT, credentials


def test_openleadr_registers_follows_an_event_opts_out_reports_and_leaves(live_server, caplog, monkeypatch):
    monkeypatch.setenv("no_proxy", "localhost")
    staff, call = make_staff(), coming_call()
    year, (site, _) = enroll_sites(2, ["email"], call)
    credential, secret = credentials(site)
    event = call_event(year, call, by=staff, now=clock.now())
    heard, replies, opt = [], [], ["optIn"]

    def on_event(offered):
        heard.append(offered)
        return opt[0]

    def latest():
        told = heard[-1]["event_descriptor"]
        return told["event_status"], told["modification_number"], heard[-1]["active_period"]["duration"]

    ven = OpenADRClient("warehouse", live_server.url.replace("//", f"//{credential.client_id}:{secret}@") + ROOT)
    ven.add_handler("on_event", on_event)
    ven.add_handler("on_update_event", on_event)
    ven.add_hook("after_receive_xml", replies.append)
    ven.add_report(lambda: 412_500.0, "meter", "real_power", report_duration=HOUR, sampling_rate=timedelta(hours=1))
    caplog.set_level(logging.WARNING, "openleadr")
    with asyncio.Runner() as loop:
        try:
            loop.run(ven.run())
            assert (len(heard), latest(), heard[0]["active_period"]["dtstart"]) == (1, ("far", 0, HOUR * 4), call.start)
            signals = {
                each["signal_name"]: each["intervals"][0]["signal_payload"] for each in heard[0]["event_signals"]
            }
            assert signals == {"SIMPLE": 1, "ELECTRICITY_PRICE": float(call.price_per_kwh), "LOAD_DISPATCH": -100}
            assert loop.run(ven.poll())[0] == "oadrResponse"

            loop.run(ven.update_report(ven.report_requests[0]["report_request_id"]))
            loop.run(until(lambda: "oadrUpdatedReport" in replies[-1]))
            assert live_loads([site.pk], clock.now())[site.pk].kw == 412.5
            assert not MeterDay.objects.exists()

            opt[0] = "optOut"
            extend_event(event, call.end + HOUR, by=staff, now=clock.now())
            loop.run(ven._poll())
            assert latest() == ("far", 1, HOUR * 5)
            assert (CannotCut.objects.get().participation.site, CannotCut.objects.get().can_cut_kw) == (site, 0)

            cancel_event(event, by=staff, now=clock.now())
            loop.run(ven._poll())
            assert latest()[:2] == ("cancelled", 2)
            assert loop.run(ven.poll())[0] == "oadrResponse"
            assert not loop.run(ven.request_event())[1].get("events")

            loop.run(ven.cancel_party_registration())
            assert (ven.registration_id, credential.devices.count()) == (None, 0)
        finally:
            loop.run(ven.stop())
    assert [each.getMessage() for each in caplog.records if each.name == "openleadr"] == []
    for reply in replies:
        validate_xml_schema(reply.encode())


async def until(done):
    async with asyncio.timeout(30):
        while not done():
            await asyncio.sleep(0)
