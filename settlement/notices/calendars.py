"""Events as iCalendar entries. An entry keeps its UID, so a later revision replaces it in the user's calendar.

The lines are joined here, since building them as the library's components costs more than sending the e-mail.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from urllib.parse import urlsplit

from django.conf import settings
from icalendar import vText

from enrollment.core import formats
from enrollment.tariff.money import unit_price
from settlement.events.told import Announcement
from settlement.notices.wording import amount, instruction, one_line

LINE_OCTETS = 74  # RFC 5545 allows 75, and a continued line starts with a space.


def entry(told: Announcement, site: str, url: str) -> bytes:
    site = one_line(site)
    words = instruction(told.change, told, site, formats.period(told.start, told.end))
    return _lines(
        BEGIN="VEVENT",
        UID=f"event-{told.participation_id}@{urlsplit(settings.PUBLIC_URL).hostname}",
        SEQUENCE=str(told.revision),
        DTSTAMP=_utc(told.at),
        DTSTART=_utc(told.start),
        DTEND=_utc(told.end),
        STATUS="CANCELLED" if told.calls_off else "CONFIRMED",
        SUMMARY=_text(f"{'Cancelled' if told.calls_off else 'Load reduction'}: cut {amount(told)} at {site}"),
        DESCRIPTION=_text(f"{words} The price is {unit_price(told.price_per_kwh)} per kWh.\n{url}"),
        END="VEVENT",
    )


def calendar(entries: Iterable[bytes], **properties: str) -> bytes:
    head = _lines(
        BEGIN="VCALENDAR", VERSION="2.0", PRODID="-//Load Reduction Portal//EN", METHOD="PUBLISH", **properties
    )
    return b"".join([head, *entries, _lines(END="VCALENDAR")])


def _utc(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def _text(words: str) -> str:
    return vText(words).to_ical().decode()


def _lines(**properties: str) -> bytes:
    return b"".join(_folded(f"{name}:{value}".encode()) for name, value in properties.items())


def _folded(line: bytes) -> bytes:
    pieces = []
    while len(line) > LINE_OCTETS:
        whole_characters = line[:LINE_OCTETS].decode(errors="ignore").encode()
        pieces.append(whole_characters)
        line = line[len(whole_characters) :]
    return b"\r\n ".join([*pieces, line]) + b"\r\n"
