from datetime import datetime
from decimal import Decimal

from django.db import transaction

from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.money import number, rounded
from enrollment.tariff.refusal import Refused, written
from settlement.events.models import Participation
from settlement.live.actions.guards import brief, still_on
from settlement.live.figures import LARGEST_KW
from settlement.live.models import LiveSite, Step, Tick

MOST_STEPS, EARLIEST_MINUTES = 20, 24 * 60
LONGEST_STEP, LONGEST_NAME = 120, 60


def _facts(step: Step) -> dict[str, object]:
    return {"Step": step.what, "Saves": f"{number(step.kw)} kW", "Minutes before": step.minutes_before, "Who": step.who}


@transaction.atomic
def save_step(
    site: Site,
    step: Step | None = None,
    *,
    what: str,
    kw: Decimal,
    minutes_before: int,
    who: str = "",
    by: User,
    now: datetime,
) -> Step:
    """Add a step to the site's plan, or change one."""
    what, who = written(brief(what, LONGEST_STEP, "what"), "what to do", "what"), brief(who, LONGEST_NAME, "who")
    if not (kw.is_finite() and 0 <= kw < LARGEST_KW):
        raise Refused(f"Give 0 or more, and under {LARGEST_KW:,} kW.", field="kw")
    if not 0 <= minutes_before <= EARLIEST_MINUTES:
        raise Refused(f"Give from 0 to {EARLIEST_MINUTES:,} minutes.", field="minutes_before")
    LiveSite.objects.revise(site.pk)
    if step is None and site.steps.count() >= MOST_STEPS:
        raise Refused(f"A plan has at most {MOST_STEPS} steps. Join two, or remove one.")
    before, step = _facts(step) if step else {}, step or Step(site=site)
    step.what, step.kw, step.minutes_before, step.who = what, rounded(kw, places=3), minutes_before, who
    step.save()
    record(
        f"Plan step {'changed' if before else 'added'}", site=site, by=by, now=now, before=before, after=_facts(step)
    )
    return step


@transaction.atomic
def remove_step(step: Step, *, by: User, now: datetime) -> None:
    LiveSite.objects.revise(step.site_id)
    if Step.objects.filter(pk=step.pk).delete()[0]:
        record("Plan step removed", site=step.site, by=by, now=now, before=_facts(step))


@transaction.atomic
def tick_step(participation: Participation, step_id: int, *, done: bool = True, now: datetime) -> None:
    """For this event only. Two people who tick the same step leave it ticked."""
    part = still_on(participation, now)
    LiveSite.objects.revise(part.site_id)
    if not Step.objects.filter(pk=step_id, site=part.site_id).exists():
        raise Refused("That step is no longer in the plan.")
    if done:
        Tick.objects.get_or_create(participation=part, step_id=step_id, defaults={"at": now})
    else:
        Tick.objects.filter(participation=part, step=step_id).delete()
