from django.urls import reverse
from playwright.sync_api import expect

from enrollment.core import clock
from settlement.events.actions.calling import call_event
from settlement.notices.tasks import sweep_notices
from tests.factories import make_staff
from tests.providers import providers
from tests.providers.audience import coming_call, enroll_sites


def test_a_dispatcher_sees_an_outage_goes_on_call_and_retries_what_failed(visit, inspect, settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    staff, call = make_staff(), coming_call()
    page = visit(staff)
    with providers() as (mail, twilio):
        for name, value in (mail.settings | twilio.settings).items():
            setattr(settings, name, value)
        year, _ = enroll_sites(1, ["email"], call)
        mail.refuse_all = "550 5.4.5 Daily sending quota exceeded"
        call_event(year, call, by=staff, now=clock.now())
        sweep_notices()
        page.goto(reverse("notices:sender"))
        expect(page.get_by_text("E-mail is failing")).to_be_visible()
        inspect(page, "sender-failing")
        mail.refuse_all = None
        page.get_by_role("button", name="Retry everything that failed").click()
        expect(page.get_by_text("No notice is waiting")).to_be_visible()

        page.get_by_role("link", name="Change who is on call").click()
        page.get_by_label("Your mobile number").fill("405 555 0177")
        page.get_by_label("Send me automated alerts").check()
        page.get_by_role("button", name="Go on call").click()
        expect(page.get_by_text("(405) 555-0177, since")).to_be_visible()
        inspect(page, "on-call")
        assert (len(mail.received), len(twilio.received)) == (1, 2)
