"""What a site says that it cannot do. Reading: the dispatcher sees it, and it changes no money."""

from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from enrollment.core import formats
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, local_date
from enrollment.tariff.money import ZERO, number, rounded
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.live.actions.guards import brief, still_on
from settlement.live.models import CannotCut, LiveSite, Shutdown

LONGEST_REASON = 200
MOST_SHUTDOWNS, FURTHEST_SHUTDOWN = 50, DAY * 730


@transaction.atomic
def say_cannot_cut(
    participation: Participation,
    can_cut_kw: Decimal = ZERO,
    reason: str = "",
    *,
    who: str,
    by: User | None = None,
    now: datetime,
) -> None:
    """It replaces what the site said before."""
    part, reason = still_on(participation, now), brief(reason, LONGEST_REASON, "reason")
    if not can_cut_kw.is_finite() or (can_cut_kw and not 0 < can_cut_kw < part.scl_kw):
        promised = number(part.scl_kw)
        raise Refused(f"Give 0, or less than the {promised} kW that you promised.", field="can_cut_kw")
    LiveSite.objects.revise(part.site_id)
    said = {"can_cut_kw": rounded(can_cut_kw, places=3), "reason": reason}
    if not CannotCut.objects.filter(participation=part, **said).exists():
        CannotCut.objects.update_or_create(participation=part, defaults=said | {"who": who, "at": now})
        after = {"Event": formats.period(part.start, part.end), "Can cut": f"{number(can_cut_kw)} kW", "Said by": who}
        record("Said that it cannot cut", site=part.site, by=by, now=now, after=after, reason=reason)


@transaction.atomic
def withdraw_cannot_cut(participation: Participation, *, who: str, by: User | None = None, now: datetime) -> None:
    part = still_on(participation, now)
    LiveSite.objects.revise(part.site_id)
    if CannotCut.objects.filter(participation=part).delete()[0]:
        after = {"Event": formats.period(part.start, part.end), "Said by": who}
        record("Said that it can cut after all", site=part.site, by=by, now=now, after=after)


@transaction.atomic
def mark_shutdown(
    site: Site, first_day: date, last_day: date, note: str = "", *, by: User | None, now: datetime
) -> Shutdown:
    """Marking the same days again changes only their note."""
    today, note = local_date(now), brief(note, LONGEST_REASON, "note")
    if first_day < today:
        raise Refused("Choose today or a later day.", field="first_day")
    if last_day < first_day:
        raise Refused("The last day cannot be before the first.", field="last_day")
    if last_day > today + FURTHEST_SHUTDOWN:
        raise Refused("Choose a day within two years.", field="last_day")
    LiveSite.objects.revise(site.pk)
    shutdown, _ = site.shutdowns.update_or_create(first_day=first_day, last_day=last_day, defaults={"note": note})
    if site.shutdowns.touching(today).count() > MOST_SHUTDOWNS:
        raise Refused(f"A site can have {MOST_SHUTDOWNS} shutdowns ahead. Remove one first.")
    record("Shutdown marked", site=site, by=by, now=now, after={"Days": str(shutdown)}, reason=note)
    return shutdown


@transaction.atomic
def remove_shutdown(shutdown: Shutdown, *, by: User | None, now: datetime) -> None:
    LiveSite.objects.revise(shutdown.site_id)
    if Shutdown.objects.filter(pk=shutdown.pk).delete()[0]:
        record("Shutdown removed", site=shutdown.site, by=by, now=now, before={"Days": str(shutdown)})
