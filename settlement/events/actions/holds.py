"""The hold on a buy-through charge when no notice left by the site's deadline."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction
from django.db.models import F

from enrollment.core import formats
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import entry, record
from enrollment.customers.models import AuditEntry, User
from enrollment.tariff.refusal import Refused, written
from settlement.events.models import Participation

Hold = Participation.Hold
NO_NOTICE = "No notice left by the site's deadline"


@transaction.atomic
def hold_buy_through(participation_ids: Collection[int], *, now: datetime) -> None:
    """A waiver stands. A charge that was upheld is held again, since staff did not know of this missed deadline."""
    rows = Participation.objects.filter(pk__in=participation_ids, hold__in=(Hold.NONE, Hold.UPHELD))
    lock_sites(pk__in=rows.values("site"))
    entries = (
        entry(
            f"Buy-through held for the event of {formats.day(part.start)}",
            site=part.site,
            by=None,
            now=now,
            reason=NO_NOTICE,
        )
        for part in rows.select_related("site").defer("measurement")
    )
    AuditEntry.objects.bulk_create(entries, batch_size=1000)
    rows.update(
        hold=Hold.HELD, hold_reason="", result_revision=F("result_revision") + 1, result_at=now, cause=NO_NOTICE
    )


@transaction.atomic
def resolve_hold(
    participation: Participation, *, waive: bool, reason: str, seen: str = Hold.HELD, by: User, now: datetime
) -> Participation:
    """Waive or uphold the charge. To reverse a decision, give it as `seen`."""
    reason = written(reason)
    lock_sites(pk=participation.site_id)
    part = Participation.objects.get(pk=participation.pk)
    decision = Hold.WAIVED if waive else Hold.UPHELD
    if part.hold == Hold.NONE:
        raise Refused("This site's buy-through is not on hold.")
    if part.hold != seen or part.hold == decision:
        raise Refused(f"This buy-through is already {part.hold}.")
    record(
        f"Buy-through {decision} for the event of {formats.day(part.start)}",
        site=part.site,
        by=by,
        now=now,
        before={"Buy-through": part.get_hold_display()},
        after={"Buy-through": decision.label},
        reason=reason,
    )
    part.hold, part.hold_reason = decision, reason
    part.result_revision, part.result_at = part.result_revision + 1, now
    part.cause = f"The buy-through was {decision}: {reason}"
    part.save()
    return part
