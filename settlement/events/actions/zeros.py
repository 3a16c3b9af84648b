"""Staff say what a run of zeros was, so that the results which rest on it can settle."""

from datetime import datetime

from django.db import transaction

from enrollment.agreements.queries import current_calendar
from enrollment.core import formats
from enrollment.customers.actions.locks import lock_readings, lock_sites
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, local_date
from enrollment.tariff.refusal import Refused, written
from settlement.events.actions.changes import void_site
from settlement.events.actions.revising import lock_year
from settlement.events.doubts import judge_stored
from settlement.events.models import Participation, ZeroRuling
from settlement.events.queries import with_workings
from settlement.events.settling import settle_sites
from settlement.metering.actions.withdrawing import mark_missing
from settlement.metering.store import load_between
from settlement.rules.load import quarters, reading
from settlement.rules.zeros import FARTHEST_BACK, ZeroRun, run_around

Finding, Status = ZeroRuling.Finding, Participation.Status


def whole_run(site_id: int, run: ZeroRun) -> tuple[ZeroRun, list[datetime]]:
    """The run as far as it goes on after the event, and its quarter hours of zero."""
    load = load_between(site_id, local_date(run.start), local_date(run.end) + FARTHEST_BACK + DAY)
    run = run_around(load, run.start)
    return run, [moment for moment in quarters(run.start, run.end) if reading(load, moment) == 0]


@transaction.atomic
def rule_on_zeros(
    participation: Participation, finding: str, *, run: ZeroRun | None = None, reason: str, by: User, now: datetime
) -> ZeroRuling:
    """Explain the first run that the result waits on. `run` is the one that staff were looking at."""
    if finding not in Finding.values:
        raise Refused("Say whether it was a real cut, an outage or a dead meter.", field="finding")
    reason = written(reason)
    if finding == Finding.DEAD_METER:
        lock_readings()
    elif finding == Finding.OUTAGE:
        lock_year(participation.event.program_year)  # Voiding takes these, and locks are taken in one order.
    lock_sites(pk=participation.site_id)
    part = with_workings().get(pk=participation.pk)
    doubts = judge_stored(part, current_calendar()).doubts if part.status == Status.UNDER_REVIEW else []
    if not doubts:
        raise Refused("This result is no longer under review.")
    found, zeros = whole_run(part.site_id, doubts[0].run)
    if run not in (None, found):
        raise Refused("The readings have changed since you opened this page. Look at them again.")
    ruling = ZeroRuling.objects.create(
        site=part.site, start=found.start, end=found.end, finding=finding, reason=reason, by=by, at=now
    )
    record(str(ruling), site=part.site, by=by, now=now, reason=reason)
    cause = f"{ruling}: {reason}"
    if finding == Finding.DEAD_METER:
        ruling.upload = mark_missing(part.site, zeros, reason=reason, by=by, now=now)
        ruling.save()
    elif finding == Finding.OUTAGE:
        struck = part.site.participations.filter(status=Status.UNDER_REVIEW, start__lt=found.end, end__gt=found.start)
        for each in struck.select_related("event").order_by("start"):
            void_site(
                each, reason=f"Service was out {formats.period(found.start, found.end)}. {reason}", by=by, now=now
            )
    settle_sites([part.site_id], cause=cause, now=now)
    return ruling


@transaction.atomic
def withdraw_ruling(ruling: ZeroRuling, *, reason: str, by: User, now: datetime) -> None:
    """The results that rest on the run go back under review."""
    reason = written(reason)
    lock_sites(pk=ruling.site_id)
    if ruling.finding == Finding.DEAD_METER:
        raise Refused("Undo the import that marked these readings as missing instead.")
    if not ZeroRuling.objects.standing().filter(pk=ruling.pk).update(withdrawn_at=now):
        raise Refused("This finding has already been withdrawn.")
    record(f"Withdrawn: {ruling}", site=ruling.site, by=by, now=now, reason=reason)
    settle_sites([ruling.site_id], cause=f"Staff withdrew their finding on readings of zero: {reason}", now=now)
