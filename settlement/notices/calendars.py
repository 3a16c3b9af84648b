"""Events as iCalendar entries (RFC 5545). An entry keeps its UID, so a later revision replaces it in a calendar.

The lines are joined here, since building them as a library's components costs more than sending the e-mail.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from email.utils import parseaddr
from urllib.parse import quote, urlsplit

from django.conf import settings

from enrollment.core.wording import one_line, worded
from settlement.events.told import Announcement

LINE_OCTETS = 74  # RFC 5545 allows 75, and a continued line starts with a space.
TEXT_ESCAPES = str.maketrans({"\\": r"\\", ";": r"\;", ",": r"\,", "\n": r"\n"})  # Section 3.3.11
PARAMETER_ESCAPES = str.maketrans({"^": "^^", '"': "^'"})  # RFC 6868


def entry(told: Announcement, site: str, url: str, controlled: bool = False) -> bytes:
    words = worded("notice/calendar.txt", told=told, site=one_line(site), controlled=controlled, url=url)
    summary, _, description = words.partition("\n")
    organizer = f'ORGANIZER;CN="{one_line(settings.UTILITY_NAME).translate(PARAMETER_ESCAPES)}"'
    return _lines(
        BEGIN="VEVENT",
        UID=f"event-{told.participation_id}@{urlsplit(settings.PUBLIC_URL).hostname}",
        SEQUENCE=str(told.revision),
        # RFC 6047, section 3: a calendar trusts a change only from the organizer's own address.
        **{organizer: f"mailto:{quote(parseaddr(settings.DEFAULT_FROM_EMAIL)[1], safe='@+')}"},
        DTSTAMP=_utc(told.at),
        DTSTART=_utc(told.start),
        DTEND=_utc(told.end),
        STATUS="CANCELLED" if told.calls_off else "CONFIRMED",
        SUMMARY=summary.translate(TEXT_ESCAPES),
        DESCRIPTION=description.strip().translate(TEXT_ESCAPES),
        END="VEVENT",
    )


def calendar(entries: Iterable[bytes], method: str = "PUBLISH", **properties: str) -> bytes:
    """A feed is no scheduling message, and has no `method`."""
    properties = ({"METHOD": method} if method else {}) | properties
    head = _lines(BEGIN="VCALENDAR", VERSION="2.0", PRODID="-//Load Reduction Portal//EN", **properties)
    return b"".join([head, b"".join(entries) or _placeholder(), _lines(END="VCALENDAR")])


def _placeholder() -> bytes:
    """Section 3.6: a calendar holds at least one component. A time zone is one that shows as nothing."""
    rule = _lines(BEGIN="STANDARD", DTSTART="19700101T000000", TZOFFSETFROM="+0000", TZOFFSETTO="+0000", END="STANDARD")
    return _lines(BEGIN="VTIMEZONE", TZID="Etc/UTC") + rule + _lines(END="VTIMEZONE")


def _utc(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def _lines(**properties: str) -> bytes:
    return b"".join(_folded(f"{name}:{value}".encode()) for name, value in properties.items())


def _folded(line: bytes) -> bytes:
    pieces = []
    while len(line) > LINE_OCTETS:
        whole_characters = line[:LINE_OCTETS].decode(errors="ignore").encode()
        pieces.append(whole_characters)
        line = line[len(whole_characters) :]
    return b"\r\n ".join([*pieces, line]) + b"\r\n"
