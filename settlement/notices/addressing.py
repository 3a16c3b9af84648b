"""From announcements to outbox rows."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, Subquery, When

from enrollment.customers.models import Contact, ContactSite, working_contact
from settlement.events.told import ASKS_A_CUT, CALLS_OFF, Announcement, Change
from settlement.notices.models import Attempt, Notice
from settlement.notices.refusals import Cause

Kind = Notice.Kind
AFTER_THE_END = timedelta(hours=2)
TOLD_TO_FORMER_CONTACTS = (*CALLS_OFF, Change.RELEASED)


def wants_an_answer() -> Q:
    """Of announcements."""
    return Q(change__in=ASKS_A_CUT) | Q(change=Change.RELEASED, at__lt=F("start"))


def unwritten(announcements: QuerySet[Announcement], kind: Notice.Kind, now: datetime) -> QuerySet[Any]:
    """A row for each of the sites' contacts, broken ones too, who has no notice of this kind.

    `their_turn` says whether they should. A backup who has been sent anything about an event is told the rest.
    """
    link = "participation__site__contact_links"
    contact = f"{link}__contact"
    in_line = Q(backup=False) | Q(
        Exists(Notice.objects.filter(announcement__participation=OuterRef("participation"), contact=OuterRef("to")))
    )
    theirs = Notice.objects.filter(
        announcement=OuterRef("pk"), contact=OuterRef("to"), channel=OuterRef("channel"), address=OuterRef("address")
    )
    # A contact who is still waiting for the news itself has no use for a reminder of it.
    covered = Q(kind=kind) | Q(due_at__isnull=False) if kind in (Kind.NUDGE, Kind.REMINDER) else Q(kind=kind)
    return announcements.annotate(
        to=F(f"{contact}__pk"),
        channel=F(f"{contact}__channel"),
        address=F(f"{contact}__address"),
        removed_at=F(f"{contact}__removed_at"),
        backup=F(f"{link}__backup"),
        # Not NOT EXISTS: just after a burst of rows, stale statistics make PostgreSQL compare every pair.
        written=Subquery(theirs.filter(covered).values("pk")[:1]),
        # Not a filter: as one, it tempts PostgreSQL to pair every announcement with every contact.
        their_turn=Case(When(in_line | _needs_its_backups(now) if kind == Kind.NEWS else in_line, True), default=False),
    ).filter(written=None, to__isnull=False, removed_at=None)


def _needs_its_backups(now: datetime) -> Q:
    """Of announcements: nobody has answered, and either the time to ask again has come or nobody first can be reached.

    One refusal by a busy provider is not yet a failure to reach anyone.
    """
    failing = (
        Notice.objects.filter(announcement=OuterRef(OuterRef("pk")), kind=Kind.NEWS)
        .filter(contact=OuterRef("contact"), channel=OuterRef("contact__channel"), address=OuterRef("contact__address"))
        .exclude(problem="")
        .exclude(cause__in=[Cause.SERVICE, Cause.SILENCE], tries__lte=1)
    )
    reachable = ContactSite.objects.filter(
        working_contact("contact__"), ~Exists(failing), site=OuterRef("participation__site"), backup=False
    )
    waited = wants_an_answer() & (Q(nudge_at=None) | Q(nudge_at__lte=now))
    return Q(acknowledged_at=None) & (waited | Q(~Exists(reachable)))


def write_notices(announcements: QuerySet[Announcement], kind: Notice.Kind, *, now: datetime) -> None:
    # This news also stands for any that it has overtaken, whose deadline may be nearer.
    unjudged = Announcement.objects.filter(participation=OuterRef("participation"), judge_at__isnull=False)
    rows = unwritten(announcements, kind, now).annotate(
        first_deadline=Subquery(unjudged.order_by("deadline").values("deadline")[:1]),
        until=F("start" if kind == Kind.REMINDER else "matters_until" if kind == Kind.NEWS else "end"),
    )
    notices = []
    for pk, to, channel, address, backup, their_turn, deadline, until in rows.values_list(
        "pk", "to", "channel", "address", "backup", "their_turn", "first_deadline", "until"
    ):
        expires_at = until + AFTER_THE_END if kind == Kind.ENDED else until
        if their_turn and now < expires_at:
            notices.append(
                Notice(
                    announcement_id=pk,
                    contact_id=to,
                    channel=channel,
                    address=address,
                    kind=kind,
                    as_backup=backup,
                    written_at=now,
                    due_at=now,
                    needed_by=(deadline or now) if kind == Kind.NEWS else expires_at,
                    expires_at=expires_at,
                )
            )
    if kind == Kind.NEWS:
        notices += _to_former_contacts(announcements, now)
    Notice.objects.bulk_create(notices, batch_size=1000, ignore_conflicts=True)


def may_have_arrived() -> Q:
    """Of attempts. Only a refusal, or a report that it was not delivered, shows that one reached nobody."""
    unrefused = (Attempt.Outcome.STARTED, Attempt.Outcome.ACCEPTED, Attempt.Outcome.UNKNOWN)
    return (Q(outcome__in=unrefused) | Q(left_at__isnull=False)) & ~Q(report=Attempt.Report.UNDELIVERED)


def _may_have_been_heard() -> QuerySet[Notice]:
    return Notice.objects.filter(Exists(Attempt.objects.filter(may_have_arrived(), notice=OuterRef("pk"))))


def _to_former_contacts(announcements: QuerySet[Announcement], now: datetime) -> list[Notice]:
    """Whoever may have heard a call hears that it is off, though their contact has since been changed or removed."""
    calling_off = announcements.filter(change__in=TOLD_TO_FORMER_CONTACTS, matters_until__gt=now)
    if not (news := {told.participation_id: told for told in calling_off}):
        return []
    # Columns, not filters: PostgreSQL's statistics know nothing of the rows just written, and as joins these can take
    # minutes.
    earlier = Notice.objects.filter(announcement__participation__in=news).annotate(
        heard=Exists(Attempt.objects.filter(may_have_arrived(), notice=OuterRef("pk"))), current=still_a_contact()
    )
    rows = earlier.values_list("heard", "current", "announcement__participation", "contact", "channel", "address")
    former: set[Any] = {tuple(who) for heard, current, *who in rows if heard and not current}
    return [
        Notice(
            announcement=news[participation_id],
            contact_id=contact_id,
            channel=channel,
            address=address,
            kind=Kind.NEWS,
            written_at=now,
            due_at=now,
            needed_by=now,
            expires_at=news[participation_id].matters_until,
        )
        for participation_id, contact_id, channel, address in sorted(former)
    ]


def worth_telling_late(announcements: QuerySet[Announcement], now: datetime) -> QuerySet[Announcement]:
    """News for a contact that was added or corrected after it went out.

    Such a contact may have taken over from one that heard the call, so it is also told that the call is off.
    """
    someone_heard = _may_have_been_heard().filter(
        announcement__participation=OuterRef("participation"), announcement__revision__lt=OuterRef("revision")
    )
    return announcements.filter(
        Q(end__gt=now) & ~Q(change__in=CALLS_OFF) | Q(change__in=TOLD_TO_FORMER_CONTACTS) & Exists(someone_heard)
    )


def may_be_told() -> Q:
    """Whether a notice's address should still get it."""
    advised = Q(advisory__isnull=False, contact__removed_at=None, contact__address=F("address"))
    return Q(still_a_contact()) | Q(kind=Kind.NEWS, announcement__change__in=TOLD_TO_FORMER_CONTACTS) | advised


def stale_advice() -> Q:
    """Of notices: an advisory that was withdrawn, or any word of one that a real event's news has passed."""
    news = Notice.objects.filter(
        contact=OuterRef("contact"), kind=Kind.NEWS, pk__gt=OuterRef("pk"), announcement__change=Change.CALLED
    )
    withdrawn = Q(kind=Kind.ADVISORY, advisory__withdrawn_at__isnull=False)
    return Q(advisory__isnull=False) & (withdrawn | Q(Exists(news)))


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


def in_message(lead_id: int) -> QuerySet[Notice]:
    """This notice, and those that left with it in a message that it led."""
    joined = Attempt.objects.filter(may_have_arrived(), joined_to__notice=lead_id)
    return Notice.objects.filter(pk__in=[lead_id, *joined.values_list("notice", flat=True)])


def answerable(notices: QuerySet[Notice]) -> QuerySet[Notice]:
    """Someone who is no longer a site's contact cannot answer for it."""
    current = notices.filter(Q(still_a_contact()) | Q(announcement=None))
    return current.select_related("contact", "announcement").order_by("announcement", "pk")
