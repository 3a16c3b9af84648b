"""Events that fall to another of a place's owners. One site's part is cancelled, and the other gets its own."""

from collections.abc import Iterable
from datetime import datetime

from django.db.models import Max

from enrollment.agreements.models import Agreement
from enrollment.customers.models import User
from settlement.events.actions.changes import strike_out
from settlement.events.actions.revising import publish, reopen
from settlement.events.models import Participation, Revision, UncheckedResult
from settlement.events.told import Announcement, Change, last_told

Status = Participation.Status
CARRIED = (
    *("start", "end", "called_end", "changed_at", "scl_kw", "obligated_quarters", "told_price_per_kwh"),
    *("named_days", "named_days_reason", "adjustment_kw", "adjustment_reason", "hold", "hold_reason", "result_at"),
)
TOLD = ("change", "at", "start", "end", "price_per_kwh", "scl_kw", "obligated_quarters", "missed_deadline")


def _carry(part: Participation, to: Agreement) -> Participation:
    status = Status.VOID if part.status == Status.VOID else Status.WAITING
    facts = {name: getattr(part, name) for name in CARRIED} | {"agreement": to, "status": status}
    taken = Participation.objects.update_or_create(event=part.event, site=to.site, defaults=facts)[0]
    if unchecked := UncheckedResult.objects.filter(participation=part).first():
        UncheckedResult.objects.update_or_create(participation=taken, defaults={"posted_on": unchecked.posted_on})
    return taken


def _carry_what_was_told(part: Participation, taken: Participation, what: str, by: User, now: datetime) -> None:
    """The place owes no more than it was told, whoever owns it. Nothing is sent: the event is over.

    The whole record goes over, since a later correction or undo asks which price and load had the site's notice.
    """
    known = taken.announcements.aggregate(last=Max("revision", default=0))["last"]
    history = list(part.announcements.order_by("revision").values(*TOLD, "revision"))
    news = [each for each in history if each["revision"] > known]
    told = last_told([part.pk, taken.pk])
    if history and not news and told[part.pk] != told.get(taken.pk):
        event = reopen(part.event, None)
        event.save()
        Revision.objects.create(event=event, number=event.revision, what=what, by=by, at=now)
        news = [history[-1] | {"revision": event.revision}]
    Announcement.objects.bulk_create(
        Announcement(participation=taken, matters_until=min(each["end"], now), **each) for each in news
    )


def hand_over_events(parts: Iterable[tuple[Participation, Agreement]], *, cause: str, by: User, now: datetime) -> None:
    """Each part goes to the agreement beside it. The caller has locked the sites, and settles them afterwards."""
    # All are carried first. Publishing one cancels the giver's later ones, and an event with no site left is off.
    for part, taken in [(part, _carry(part, to)) for part, to in parts]:
        what = f"{part.site}: {cause}"
        strike_out(part.event, [part.site_id], Status.CANCELLED, cause, now)
        if now < part.end and part.counts:
            changed = {Change.CALLED: [taken.site_id], Change.CANCELLED: [part.site_id]}
            publish(reopen(part.event, None), changed, what, by=by, now=now)
        else:
            _carry_what_was_told(part, taken, what, by, now)
