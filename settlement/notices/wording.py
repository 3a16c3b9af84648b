"""What a notice says. Each one states the whole event, so any one of them is enough."""

from datetime import datetime

from django.conf import settings
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.letters import public_url
from enrollment.tariff.calendar import local
from enrollment.tariff.money import number, unit_price
from settlement.events.told import Announcement, Change
from settlement.notices.models import Notice
from settlement.notices.tokens import Token

Kind = Notice.Kind
HEADLINES: dict[str, str] = {
    Change.CALLED: "Load reduction event",
    Change.EXTENDED: "Event extended",
    Change.RELEASED: "Event ends early",
    Change.CANCELLED: "Event cancelled",
    Change.VOIDED: "Event voided",
    Change.UPDATED: "Your cut has changed",
    Kind.NUDGE: "Please acknowledge",
    Kind.REMINDER: "Event starts soon",
    Kind.ENDED: "Event over",
}
TEST = "This is a test of your load reduction notices. There is no event."
WARNING = "One of your contacts for load reduction notices has stopped working. Please sign in and mend it."


def one_line(words: str) -> str:
    """Users' text, without the line breaks and control characters that could end a header or a script."""
    return " ".join("".join(char if char.isprintable() else " " for char in words).split())


def topic(notice: Notice) -> str:
    return notice.announcement.change if notice.announcement and notice.kind == Kind.NEWS else notice.kind


def site_of(notice: Notice) -> tuple[str, str]:
    """The site's name and account number, which the sender fetched along with the notice."""
    return one_line(notice.site_name), one_line(notice.account_number)  # type: ignore[attr-defined]


def link(notice: Notice) -> str:
    if notice.kind == Kind.WARNING:
        return public_url(reverse("customers:contacts"))
    return public_url(reverse("notices:acknowledge", args=[Token.ACKNOWLEDGE.make(notice.pk)]))


def amount(told: Announcement, unit: str = "kW") -> str:
    return f"{number(told.scl_kw)} {unit}" if told.scl_kw else "what you can"


def instruction(about: str, told: Announcement, site: str, period: str, unit: str = "kW") -> str:
    cut = f"cut {amount(told, unit)} at {site}"
    if about == Kind.ENDED:
        return f"The event at {site} on {period} is over. You may return to normal use. Thank you."
    if about == Change.CANCELLED:
        return f"The event at {site} on {period} is cancelled. You need not cut any load."
    if about == Change.VOIDED:
        return f"The event on {period} no longer applies to {site}. It has no credit and no charge."
    if about == Change.RELEASED:
        return f"The event to {cut} ends early. Its times are now {period}. After that you may return to normal use."
    if about == Change.EXTENDED:
        return f"The event now runs longer. Please {cut} on {period}."
    if about == Change.UPDATED:
        owed = "" if told.voluntary_from else " None of this time is voluntary."
        return f"What you owe in this event has changed. Please {cut} on {period}.{owed}"
    return f"Please {cut} on {period}."


def voluntary_note(told: Announcement) -> str:
    if told.calls_off or not (since := told.voluntary_from):
        return ""
    part = "this event" if since == told.start else f"the time from {formats.wall_time(since)}"
    return f"As your event hours stand, {part} is past your limit and so is voluntary."


def subject(notice: Notice) -> str:
    if not (told := notice.announcement):
        return "Test of your load reduction notices" if notice.kind == Kind.TEST else "A contact has stopped working"
    period = formats.period(told.start, told.end).replace("–", "-")  # Pager gateways show only a plain header.
    return f"{HEADLINES[topic(notice)]}: {site_of(notice)[0]}, {period}"


def letter(notice: Notice) -> str:
    if notice.kind == Kind.WARNING:
        paragraphs = [WARNING, link(notice)]
    elif not (told := notice.announcement):
        paragraphs = [TEST, f"Confirm that it reached you:\n{link(notice)}"]
    else:
        site, account = site_of(notice)
        ask = "See the event" if notice.kind == Kind.ENDED or told.acknowledged_at else "Acknowledge this notice"
        terms = f"Price: {unit_price(told.price_per_kwh)} per kWh\nLoad you promised to cut: {number(told.scl_kw)} kW\n"
        paragraphs = [
            instruction(topic(notice), told, site, formats.period(told.start, told.end)),
            f"{'' if told.calls_off else terms}Account: {account}",
            "" if notice.kind == Kind.ENDED else voluntary_note(told),
            f"{ask} (no sign-in needed):\n{link(notice)}",
        ]
    reach_us = " or ".join(filter(None, [settings.UTILITY_EMAIL, settings.UTILITY_PHONE]))
    return "\n\n".join(filter(None, [*paragraphs, f"{settings.UTILITY_NAME} Load Reduction Program\n{reach_us}"]))


def speech(notice: Notice) -> str:
    opening = f"This is the {settings.UTILITY_NAME} load reduction program."
    if notice.kind == Kind.WARNING:
        return f"{opening} {WARNING}"
    if not (told := notice.announcement):
        return f"{opening} {TEST} Press 1 to confirm that you heard it."
    same_day = local(told.start).date() == local(told.end).date()
    until = formats.wall_time(told.end) if same_day else _spoken(told.end, "at")
    period = f"{_spoken(told.start, 'from')} until {until} Central time"
    said = f"{opening} {instruction(topic(notice), told, site_of(notice)[0], period, 'kilowatts')}"
    if notice.kind == Kind.ENDED:
        return said
    price = "" if told.calls_off else f"The price is {number(told.price_per_kwh * 100)} cents per kilowatt hour."
    return " ".join(filter(None, [said, voluntary_note(told), price, "Press 1 to acknowledge."]))


def _spoken(moment: datetime, joined_by: str) -> str:
    wall = local(moment)
    return f"{wall:%A, %B} {wall.day} {joined_by} {formats.wall_time(moment)}"
