"""The record of a notice, in words: what went where, when, and the answer."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from enrollment.core import formats
from enrollment.customers.models import Contact
from enrollment.customers.phones import readable_number
from enrollment.tariff.calendar import local
from settlement.events.told import Announcement
from settlement.notices.models import Attempt, Notice

State, Outcome, Report = Notice.State, Attempt.Outcome, Attempt.Report
TONES = {Outcome.STARTED: "quiet", Outcome.ACCEPTED: "info", Report.DELIVERED: "good", Report.UNANSWERED: "warn"}
UNSENT = {
    State.OVERTAKEN: "Later news, or an acknowledgement, made it needless.",
    State.EXPIRED: "It could not be sent while it mattered.",
}


class Line(NamedTuple):
    what: str
    to: str
    when: str
    status: tuple[str, str]
    answer: str


def stamp(moment: datetime) -> str:
    wall = local(moment)
    return f"{formats.day(moment)}, {wall.hour % 12 or 12}:{wall:%M:%S %p %Z}"


def answer(told: Announcement) -> str:
    if told.acknowledged_at:
        return f"Acknowledged on {formats.when(told.acknowledged_at)} by {told.acknowledged_by}."
    return "Not acknowledged."


def channel_label(channel: str) -> str:
    return dict(Contact.Channel.choices).get(channel, channel)


def address(notice: Notice) -> str:
    return readable_number(notice.address) if notice.address.removeprefix("+").isdecimal() else notice.address


def lines(notice: Notice) -> Iterator[Line]:
    """One for each try or run of like failures, then one for a notice that has not gone."""
    backup = " (backup)" if notice.as_backup else ""
    to = f"{channel_label(notice.channel)} to {notice.contact.name}{backup}, {address(notice)}"
    attempts = list(notice.attempts.all())
    for _, alike in groupby(attempts, key=lambda each: each.pk if each.left_at else (each.outcome, each.detail)):
        first, attempt = (run := list(alike))[0], run[-1]
        status = attempt.get_report_display() or attempt.get_outcome_display()
        tone = TONES.get(attempt.report or attempt.outcome, "bad")  # type: ignore[call-overload]
        said = attempt.report_detail or attempt.detail
        if attempt.reported_at:
            said = f"{said} Reported at {formats.wall_time(attempt.reported_at)}."
        if notice.acknowledged_at and attempt is attempts[-1]:
            status, tone = "Acknowledged", "good"
            said = f"{said} Acknowledged at {formats.wall_time(notice.acknowledged_at)}."
        tries = f"try {attempt.number}" if first is attempt else f"tries {first.number}–{attempt.number}"
        what = str(notice) if attempt.number == 1 else f"{notice}, {tries}"
        yield Line(what, to, stamp(attempt.left_at or attempt.started_at), (status, tone), said.strip())
    if notice.state == State.WAITING and notice.due_at:
        yield Line(str(notice), to, f"Due {stamp(notice.due_at)}", ("Waiting", "warn"), "")
    elif notice.state in UNSENT or (notice.state == State.FAILED and not attempts):
        yield Line(str(notice), to, "", ("Not sent", "quiet"), UNSENT.get(State(notice.state), notice.problem))
