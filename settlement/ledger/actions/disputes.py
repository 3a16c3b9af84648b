"""Customers' disputes and requests for other baseline days, and staff's answers."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from django.db import transaction

from enrollment.agreements.models import Agreement
from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.core.limits import throttle
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_site, tell_staff
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, local_date, midnight
from enrollment.tariff.refusal import Refused, require, written
from settlement.events.models import Participation
from settlement.ledger.actions.telling import result_summary
from settlement.ledger.models import Dispute
from settlement.rules.baseline import named_day_obstacles, request_is_late
from settlement.rules.calling import start_date

Kind, Status = Dispute.Kind, Dispute.Status


def _already_open(part: Participation, kind: str) -> Iterator[str]:
    if earlier := part.disputes.filter(kind=kind, status=Status.OPEN).first():
        yield f"You have already sent this as {earlier}, and staff have yet to answer it."


def dispute_obstacles(part: Participation, now: datetime) -> Iterator[str]:
    if part.counts and now < part.end:
        yield "This event has no result to dispute until it has ended."
    yield from _already_open(part, Kind.RESULT)


def request_obstacles(part: Participation, now: datetime) -> Iterator[str]:
    edition = part.agreement.edition
    if not part.counts or part.status == Participation.Status.CO_SUBSCRIBED:
        yield "This event is not settled against baseline days, so there are none to change."
    elif request_is_late(edition, part.start, now):
        yield (
            f"Under {edition.code}, a request for other baseline days must reach us at least "
            f"{edition.baseline_request_hours} hours before the event starts. You can still dispute the result, "
            "and staff will judge your case."
        )
    yield from _already_open(part, Kind.BASELINE)


def _proposed(days: Sequence[date], before: date) -> list[str]:
    if days:
        require(named_day_obstacles(days), field="days")
        if max(days) >= before:
            raise Refused(f"Baseline days come before {formats.day(before)}.", field="days")
    return [day.isoformat() for day in sorted(days)]


def _send(dispute: Dispute, message: str, by: User, now: datetime) -> Dispute:
    dispute.message, dispute.raised_by, dispute.raised_at = (
        written(message, "a few words on what you are asking for", "message"),
        by,
        now,
    )
    throttle("disputes and requests", by.pk, limit=100, seconds=3600)
    dispute.save()
    site, what = dispute.agreement.site, f"{dispute.get_kind_display()} {dispute}"
    record(f"{what}: {dispute.subject}", by=by, now=now, site=site, reason=dispute.message)
    body = f"{site} ({site.company}). {dispute.subject}.\n\n{dispute.message}"
    tell_staff(Who.BILLING, f"{what} from {site}", body, now=now, path=dispute.staff_url())
    return dispute


def _locked(participation: Participation) -> Participation:
    lock_sites(pk=participation.site_id)
    return Participation.objects.select_related("event", "agreement__program_year").get(pk=participation.pk)


@transaction.atomic
def dispute_result(participation: Participation, *, message: str, by: User, now: datetime) -> Dispute:
    part = _locked(participation)
    require(dispute_obstacles(part, now))
    dispute = Dispute(agreement=part.agreement, participation=part, kind=Kind.RESULT, result_then=result_summary(part))
    return _send(dispute, message, by, now)


@transaction.atomic
def request_baseline_days(
    participation: Participation, *, days: Sequence[date] = (), message: str, by: User, now: datetime
) -> Dispute:
    """Ask for other days for one event. With no `days`, staff choose them."""
    part = _locked(participation)
    require(request_obstacles(part, now))
    dispute = Dispute(agreement=part.agreement, participation=part, kind=Kind.BASELINE)
    dispute.proposed_days, dispute.result_then = _proposed(days, start_date(part.call)), result_summary(part)
    return _send(dispute, message, by, now)


def earliest_day_ahead(agreement: Agreement, now: datetime) -> date:
    """The first day on which every event would have the notice that the edition asks of a request."""
    day = max(local_date(now), agreement.effective)
    while request_is_late(agreement.edition, midnight(day), now):
        day += DAY
    return day


@transaction.atomic
def request_baseline_days_ahead(
    agreement: Agreement,
    *,
    first_day: date,
    last_day: date,
    days: Sequence[date] = (),
    message: str,
    by: User,
    now: datetime,
) -> Dispute:
    """Ask for other days for any event in a period. Events are called only hours ahead, too late for sheet 75.4."""
    lock_sites(pk=agreement.site_id)
    agreement = Agreement.objects.get(pk=agreement.pk)
    if agreement.status != Agreement.Status.ACCEPTED:
        raise Refused("Baseline days apply only once the site's agreement is accepted.")
    if first_day < (earliest := earliest_day_ahead(agreement, now)):
        hours = agreement.edition.baseline_request_hours
        why = f" Under {agreement.edition.code} we need {hours} hours' notice." if hours else ""
        raise Refused(f"Choose {formats.day(earliest)} or later.{why}", field="first_day")
    if last_day < first_day:
        raise Refused("The last day cannot come before the first.", field="last_day")
    if last_day > agreement.last_day:
        raise Refused(f"The agreement's last day is {formats.day(agreement.last_day)}.", field="last_day")
    if earlier := agreement.disputes.filter(status=Status.OPEN, first_day=first_day, last_day=last_day).first():
        raise Refused(f"You have already sent this as {earlier}, and staff have yet to answer it.")
    dispute = Dispute(agreement=agreement, kind=Kind.BASELINE, first_day=first_day, last_day=last_day)
    dispute.proposed_days = _proposed(days, first_day)
    return _send(dispute, message, by, now)


@transaction.atomic
def answer_dispute(dispute: Dispute, *, agreed: bool, answer: str, by: User, now: datetime) -> Dispute:
    """An answer moves no money. Staff correct the readings, days or terms, and the ledger follows."""
    site = dispute.agreement.site
    lock_sites(pk=site.pk)
    dispute = Dispute.objects.get(pk=dispute.pk)
    if dispute.status != Status.OPEN:
        raise Refused(f"{dispute.answered_by} has already answered {dispute}.")
    dispute.status = Status.AGREED if agreed else Status.DECLINED
    dispute.answer, dispute.answered_by, dispute.answered_at = written(answer, "an answer", "answer"), by, now
    dispute.save()
    outcome = dispute.get_status_display()
    record(f"{dispute} answered", by=by, now=now, site=site, after={"Outcome": outcome}, reason=dispute.answer)
    tell_site(
        site,
        f"Our answer to {dispute}, about {site}",
        f"{dispute.get_kind_display()}. {dispute.subject}.\n\n{outcome}.\n\n{dispute.answer}",
        now=now,
        path=dispute.get_absolute_url(),
    )
    return dispute
