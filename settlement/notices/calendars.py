"""Events as iCalendar entries. An entry keeps its UID, so a later revision replaces it in the user's calendar."""

from collections.abc import Iterable
from urllib.parse import urlsplit

from django.conf import settings
from icalendar import Calendar, Event

from enrollment.core import formats
from enrollment.tariff.money import unit_price
from settlement.notices.models import Announcement
from settlement.notices.wording import amount, instruction, one_line


def entry(told: Announcement, site: str, url: str) -> Event:
    site = one_line(site)
    words = instruction(told.change, told, site, formats.period(told.start, told.end))
    event = Event()
    event.add("uid", f"event-{told.participation_id}@{urlsplit(settings.PUBLIC_URL).hostname}")
    event.add("sequence", told.revision)
    event.add("dtstamp", told.at)
    event.add("dtstart", told.start)
    event.add("dtend", told.end)
    event.add("status", "CANCELLED" if told.calls_off else "CONFIRMED")
    event.add("summary", f"{'Cancelled' if told.calls_off else 'Load reduction'}: cut {amount(told)} at {site}")
    event.add("description", f"{words} The price is {unit_price(told.price_per_kwh)} per kWh.\n{url}")
    return event


def calendar(entries: Iterable[Event], **properties: str) -> bytes:
    whole = Calendar({"version": "2.0", "prodid": "-//Load Reduction Portal//EN", "method": "PUBLISH"} | properties)
    for each in entries:
        whole.add_component(each)
    return whole.to_ical()
