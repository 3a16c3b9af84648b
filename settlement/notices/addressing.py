"""From announcements to outbox rows."""

from datetime import datetime, timedelta

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery

from enrollment.customers.models import Contact
from settlement.events.told import Announcement
from settlement.notices.models import Notice

Kind = Notice.Kind
AFTER_THE_END = timedelta(hours=2)


def write_notices(announcements: QuerySet[Announcement], kind: Notice.Kind, *, now: datetime) -> None:
    """One notice to each of the sites' contacts who has none of this kind. The sender passes over broken ones."""
    contact = "participation__site__contacts"
    theirs = Notice.objects.filter(
        announcement=OuterRef("pk"), contact=OuterRef("to"), channel=OuterRef("channel"), address=OuterRef("address")
    )
    # A contact who is still waiting for the news itself has no use for a reminder of it.
    covered = Q(kind=kind) | Q(due_at__isnull=False) if kind in (Kind.NUDGE, Kind.REMINDER) else Q(kind=kind)
    # This news also stands for any that it has overtaken, whose deadline may be nearer.
    unjudged = Announcement.objects.filter(participation=OuterRef("participation"), judge_at__isnull=False)
    rows = announcements.annotate(
        to=F(f"{contact}__pk"),
        channel=F(f"{contact}__channel"),
        address=F(f"{contact}__address"),
        removed_at=F(f"{contact}__removed_at"),
        first_deadline=Subquery(unjudged.order_by("deadline").values("deadline")[:1]),
        until=F("start" if kind == Kind.REMINDER else "matters_until" if kind == Kind.NEWS else "end"),
    ).filter(~Exists(theirs.filter(covered)), to__isnull=False, removed_at=None)
    notices = []
    for pk, to, channel, address, deadline, until in rows.values_list(
        "pk", "to", "channel", "address", "first_deadline", "until"
    ):
        expires_at = until + AFTER_THE_END if kind == Kind.ENDED else until
        if now < expires_at:
            notices.append(
                Notice(
                    announcement_id=pk,
                    contact_id=to,
                    channel=channel,
                    address=address,
                    kind=kind,
                    written_at=now,
                    due_at=now,
                    needed_by=(deadline or now) if kind == Kind.NEWS else expires_at,
                    expires_at=expires_at,
                )
            )
    Notice.objects.bulk_create(notices, batch_size=1000, ignore_conflicts=True)


def still_a_contact() -> Exists:
    """Whether a notice's contact still has that address and still answers for that site."""
    return Exists(
        Contact.objects.filter(
            pk=OuterRef("contact"),
            channel=OuterRef("channel"),
            address=OuterRef("address"),
            sites=OuterRef("announcement__participation__site"),
            removed_at=None,
        )
    )
