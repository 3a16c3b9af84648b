"""Customers' disputes and requests for other baseline days, and the thread in which they are answered."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from django.db import transaction

from enrollment.agreements.models import Agreement
from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.core.attachments import Attached
from enrollment.core.letters import write_letter
from enrollment.core.limits import throttle
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_site, tell_staff
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, local_date, midnight
from enrollment.tariff.refusal import Refused, require, written
from settlement.events.models import Participation
from settlement.ledger.actions.telling import result_summary
from settlement.ledger.models import Dispute, DisputeFile, DisputeMessage
from settlement.rules.baseline import named_day_obstacles, request_is_late
from settlement.rules.calling import start_date

Kind, Status, Step = Dispute.Kind, Dispute.Status, DisputeMessage.Step
MOST_MESSAGES, MOST_FILES = 200, 30
DOUBLE_CLICK = timedelta(minutes=1)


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


def _add(dispute: Dispute, text: str, files: Sequence[Attached], step: str, by: User, now: datetime) -> str:
    """Gives the message as a letter quotes it. Files stay behind the sign-in."""
    if files and DisputeFile.objects.filter(message__dispute=dispute).count() + len(files) > MOST_FILES:
        raise Refused(f"One dispute holds at most {MOST_FILES} files.", field="files")
    message = dispute.thread.create(by=by, at=now, text=text, step=step)
    DisputeFile.objects.bulk_create(DisputeFile(message=message, **each._asdict()) for each in files)
    return f"{text}\n\nAttached, in the portal: {', '.join(each.name for each in files)}" if files else text


def _tell_customer(dispute: Dispute, subject: str, said: str, now: datetime) -> None:
    body = f"{dispute.get_kind_display()}. {dispute.subject}.\n\n{said}\n\nTo reply, open it in the portal:"
    tell_site(dispute.agreement.site, subject, body, now=now, path=dispute.get_absolute_url())


def _tell_staff(dispute: Dispute, subject: str, said: str, now: datetime) -> None:
    """Billing staff, and any others who have written in the thread."""
    site, writers = dispute.agreement.site, dispute.thread.filter(by__is_staff=True, by__is_active=True)
    body, key = (
        f"{site} ({site.company}). {dispute.subject}.\n\n{said}",
        f"dispute:{dispute.pk}:{dispute.thread.count()}",
    )
    tell_staff(Who.BILLING, subject, body, now=now, path=dispute.staff_url(), key=key)
    write_letter(writers.values_list("by__email", flat=True), subject, body, now=now, path=dispute.staff_url(), key=key)


def _send(dispute: Dispute, message: str, files: Sequence[Attached], by: User, now: datetime) -> Dispute:
    dispute.message = written(message, "a few words on what you are asking for", "message")
    dispute.raised_by, dispute.raised_at = by, now
    throttle("disputes and requests", by.pk, limit=100, seconds=3600)
    dispute.save()
    site, what = dispute.agreement.site, f"{dispute.get_kind_display()} {dispute}"
    record(f"{what}: {dispute.subject}", by=by, now=now, site=site, reason=dispute.message)
    _tell_staff(dispute, f"{what} from {site}", _add(dispute, dispute.message, files, Step.NOTE, by, now), now)
    return dispute


def _locked(participation: Participation) -> Participation:
    lock_sites(pk=participation.site_id)
    return Participation.objects.select_related("event", "agreement__program_year").get(pk=participation.pk)


@transaction.atomic
def dispute_result(
    participation: Participation, *, message: str, by: User, now: datetime, files: Sequence[Attached] = ()
) -> Dispute:
    part = _locked(participation)
    require(dispute_obstacles(part, now))
    dispute = Dispute(agreement=part.agreement, participation=part, kind=Kind.RESULT, result_then=result_summary(part))
    return _send(dispute, message, files, by, now)


@transaction.atomic
def request_baseline_days(
    participation: Participation,
    *,
    days: Sequence[date] = (),
    message: str,
    by: User,
    now: datetime,
    files: Sequence[Attached] = (),
) -> Dispute:
    """Ask for other days for one event. With no `days`, staff choose them."""
    part = _locked(participation)
    require(request_obstacles(part, now))
    dispute = Dispute(agreement=part.agreement, participation=part, kind=Kind.BASELINE)
    dispute.proposed_days, dispute.result_then = _proposed(days, start_date(part.call)), result_summary(part)
    return _send(dispute, message, files, by, now)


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
    files: Sequence[Attached] = (),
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
    return _send(dispute, message, files, by, now)


def _locked_dispute(dispute: Dispute) -> Dispute:
    lock_sites(pk=dispute.agreement.site_id)
    return Dispute.objects.select_related("agreement__site").get(pk=dispute.pk)


@transaction.atomic
def answer_dispute(
    dispute: Dispute, *, agreed: bool, answer: str, by: User, now: datetime, files: Sequence[Attached] = ()
) -> Dispute:
    """An answer moves no money. Staff correct the readings, days or terms, and the ledger follows."""
    dispute = _locked_dispute(dispute)
    if not dispute.is_open:
        raise Refused(_closed(dispute))
    dispute.status, dispute.awaits_customer = Status.AGREED if agreed else Status.DECLINED, False
    dispute.answer, dispute.answered_by, dispute.answered_at = written(answer, "an answer", "answer"), by, now
    dispute.save()
    said = _add(dispute, dispute.answer, files, Step(dispute.status), by, now)
    site, outcome = dispute.agreement.site, dispute.get_status_display()
    record(f"{dispute} answered", by=by, now=now, site=site, after={"Outcome": outcome}, reason=dispute.answer)
    _tell_customer(dispute, f"Our answer to {dispute}, about {site}", f"{outcome}.\n\n{said}", now)
    return dispute


def _closed(dispute: Dispute) -> str:
    if dispute.status == Status.WITHDRAWN:
        return f"{dispute} has been withdrawn."
    return f"{dispute.answered_by} has already answered {dispute}."


def _take_step(dispute: Dispute, step: str, by: User) -> None:
    if step not in (Step.NOTE, *((Step.ASKED,) if by.is_staff else (Step.REOPENED, Step.WITHDRAWN))):
        raise Refused("That is not a step that you can take.")
    if step == Step.REOPENED and not dispute.is_open:
        if dispute.participation:
            require(_already_open(dispute.participation, dispute.kind))
        dispute.status, dispute.answer, dispute.answered_by, dispute.answered_at = Status.OPEN, "", None, None
    elif step in (Step.ASKED, Step.WITHDRAWN) and not dispute.is_open:
        raise Refused(_closed(dispute))
    elif step == Step.WITHDRAWN:
        dispute.status = Status.WITHDRAWN
    dispute.awaits_customer = by.is_staff and (dispute.awaits_customer or step == Step.ASKED)
    dispute.save()


@transaction.atomic
def reply(
    dispute: Dispute, *, message: str, files: Sequence[Attached] = (), step: str = Step.NOTE, by: User, now: datetime
) -> Dispute:
    """Add to the thread, and tell the other side. Staff may ask for more, and the customer withdraw or reopen."""
    dispute, message = _locked_dispute(dispute), written(message, "a message", "message")
    last, names = dispute.thread.last(), [each.name for each in files]
    repeated = last and (last.by_id, last.text, last.step) == (by.pk, message, step) and now - last.at < DOUBLE_CLICK
    if last and repeated and list(last.files.values_list("name", flat=True)) == names:
        return dispute
    if dispute.thread.count() >= MOST_MESSAGES:
        raise Refused(f"{dispute} has {MOST_MESSAGES} messages, which is the most. Staff can still answer it.")
    throttle("replies", by.pk, limit=100, seconds=3600)
    _take_step(dispute, step, by)
    said, site = _add(dispute, message, files, step, by, now), dispute.agreement.site
    what = f"{dispute}: {Step(step).label.lower() or 'a reply'}"
    record(what, by=by, now=now, site=site, reason=message)
    if by.is_staff:
        subject = f"We need more from you on {dispute}" if step == Step.ASKED else f"A reply to {dispute}"
        _tell_customer(dispute, f"{subject}, about {site}", f"{by} wrote:\n\n{said}", now)
    else:
        _tell_staff(dispute, f"{what}, from {site}", f"{by} wrote:\n\n{said}", now)
    return dispute
