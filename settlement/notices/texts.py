"""A notice as a text message: in the GSM-7 alphabet, and in one segment where it can be."""

import string
import unicodedata
from datetime import datetime

from django.conf import settings

from enrollment.core import formats
from enrollment.tariff.calendar import local
from enrollment.tariff.money import unit_price
from settlement.events.told import Announcement, Change
from settlement.notices.models import Notice
from settlement.notices.wording import Kind, amount, link, site_of, topic

SEGMENT = 160
SHORTEST_NAME = 16
# One character outside this set cuts a segment to 70. Those of the extension table, which count double, are left out.
GSM_7 = frozenset(string.ascii_letters + string.digits + " @£$¥èéùìòÇØøÅåÆæßÉ!\"#%&'()*+,-./:;<=>?¡ÄÖÑÜ§¿äöñüà_")
LOOKALIKES = str.maketrans("–—−‘’`“”[]{}|\\~", "---'''\"\"()()//-")
FORMS: dict[str, str] = {
    Change.CALLED: "Cut {amount} at {site}, {period}, {price}/kWh. Confirm:",
    Change.EXTENDED: "EXTENDED. Cut {amount} at {site}, {period}, {price}/kWh.",
    Change.RELEASED: "ENDS EARLY. Cut {amount} at {site} only {period}, {price}/kWh.",
    Change.CANCELLED: "CANCELLED. No need to cut load at {site}, {period}.",
    Change.VOIDED: "VOIDED. No credit or charge for {site}, {period}.",
    Change.UPDATED: "CHANGED. Cut {amount} at {site}, {period}, {price}/kWh.",
    Kind.NUDGE: "Please confirm. Cut {amount} at {site}, {period}, {price}/kWh.",
    Kind.REMINDER: "Reminder. Cut {amount} at {site}, {period}, {price}/kWh.",
    Kind.ENDED: "Event over at {site}, {period}. Resume normal use.",
}


def text(notice: Notice) -> str:
    sender, url = _gsm(settings.UTILITY_NAME), link(notice)
    if notice.kind == Kind.WARNING:
        return f"{sender}: One of your contacts for event notices has stopped working. Mend it: {url}"
    if not (told := notice.announcement):
        return f"{sender}: Test only, there is no event. Reply STOP to opt out. Confirm: {url}"

    form = FORMS[topic(notice)]
    terms = {"amount": _amount(told, topic(notice)), "period": _period(told.start, told.end)}

    def worded(site: str) -> str:
        return f"{sender}: {form.format(site=site, price=unit_price(told.price_per_kwh), **terms)} {url}"

    name, account = map(_gsm, site_of(notice))
    if not any(map(str.isalnum, name)):
        name = f"account {account}"
    room = SEGMENT - len(worded(""))
    # Past saving one segment, the name still may not run the text to many.
    return worded(_shortened(name, room if room >= SHORTEST_NAME else 60))


def _amount(told: Announcement, about: str) -> str:
    if not (since := told.voluntary_from):
        return f"{amount(told)} (required)" if about == Change.UPDATED and told.scl_kw else amount(told)
    part = "" if since == told.start else f" from {_brief(formats.wall_time(since))}"
    return f"{amount(told)} (voluntary{part})"


def _gsm(words: str) -> str:
    plain = (char if char in GSM_7 else unicodedata.normalize("NFKD", char) for char in words)
    return " ".join("".join(char for char in "".join(plain).translate(LOOKALIKES) if char in GSM_7).split())


def _shortened(name: str, room: int) -> str:
    """The end is kept, since that is where "Store 12" differs from "Store 13"."""
    tail = room // 3
    return name if len(name) <= room else f"{name[: room - tail - 2].rstrip()}..{name[-tail:].lstrip()}"


def _period(start: datetime, end: datetime) -> str:
    """Jul 14 2-6PM CDT"""
    first, last = local(start), local(end)
    if first.date() == last.date():
        words = f"{first:%b} {first.day} {formats.hours(start, end)}"
    else:
        words = (
            f"{first:%b} {first.day} {formats.wall_time(start)}-{last:%b} {last.day} {formats.wall_time(end)} {last:%Z}"
        )
    return _brief(words)


def _brief(words: str) -> str:
    return words.replace(":00", "").replace(" AM", "AM").replace(" PM", "PM").replace("–", "-")
