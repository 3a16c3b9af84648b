"""One address's notices of one event as one message: the facts that the wording files are given."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from django.urls import reverse

from enrollment.core import formats
from enrollment.core.letters import public_url
from enrollment.tariff.calendar import local
from settlement.events.told import Announcement
from settlement.notices.addressing import TOLD_TO_FORMER_CONTACTS, still_a_contact
from settlement.notices.models import Advisory, Notice, OverLimit
from settlement.notices.stakes import Stakes, stakes_of
from settlement.notices.tokens import Token, reply_code

Kind = Notice.Kind


@dataclass(frozen=True)
class Item:
    """One site's news. `about` is a Change, or the Kind of a follow-up."""

    about: str
    told: Announcement
    stakes: Stakes
    answerable: bool = True
    over: OverLimit | None = None

    @property
    def asks_a_cut(self) -> bool:
        return not (self.told.calls_off or self.about == Kind.ENDED)

    @property
    def place(self) -> tuple[bool, str, int]:
        """Sites that must act come first."""
        return not self.asks_a_cut, self.stakes.site, self.told.pk

    @property
    def wants_an_answer(self) -> bool:
        return self.answerable and self.about != Kind.ENDED and not self.told.acknowledged_at


@dataclass(frozen=True)
class Group:
    """Sites with the same news and times. A text or a call has room to name only the first few."""

    items: Sequence[Item]
    most_named: int | None = None

    @property
    def first(self) -> Item:
        return self.items[0]

    @property
    def named(self) -> Sequence[Item]:
        return self.items[: self.most_named]

    @property
    def unnamed(self) -> int:
        return len(self.items) - len(self.named)

    @property
    def cost_per_kwh(self) -> Decimal | None:
        return max(filter(None, (item.stakes.cost_per_kwh for item in self.items)), default=None)

    @property
    def cost_varies(self) -> bool:
        return len({each.cost_per_kwh for item in self.items for each in item.stakes.stretches}) > 1

    @property
    def short_period(self) -> str:
        """Jul 14 2-6PM CDT"""
        start, end = self.first.told.start, self.first.told.end
        first, last = local(start), local(end)
        if first.date() == last.date():
            return formats.brief(f"{first:%b} {first.day} {formats.hours(start, end)}")
        begins, ends = formats.wall_time(start), formats.wall_time(end)
        return formats.brief(f"{first:%b} {first.day} {begins}-{last:%b} {last.day} {ends} {last:%Z}")

    @property
    def spoken_period(self) -> str:
        start, end = self.first.told.start, self.first.told.end
        until = formats.wall_time(end) if local(start).date() == local(end).date() else _spoken(end, "at")
        return f"{_spoken(start, 'from')} until {until} Central time"


def _spoken(moment: datetime, joined_by: str) -> str:
    wall = local(moment)
    return f"{wall:%A, %B} {wall.day} {joined_by} {formats.wall_time(moment)}"


@dataclass(frozen=True)
class Message:
    """`lead` is the notice that its link and reply code name. A test, a warning or an advisory has no items."""

    lead: Notice
    items: Sequence[Item]
    most_named: int | None = None

    @cached_property
    def groups(self) -> list[Group]:
        alike = defaultdict(list)
        for item in self.items:
            alike[item.about, item.told.start, item.told.end, item.told.price_per_kwh].append(item)
        return [Group(items, self.most_named) for items in alike.values()]

    @property
    def about(self) -> str:
        return heading(self.items) if self.items else self.lead.kind

    @property
    def wants_an_answer(self) -> bool:
        return self.lead.kind == Kind.TEST or any(item.wants_an_answer for item in self.items)

    @property
    def over_limit(self) -> list[Item]:
        """The sites of which this message is also the alert, the dearest first."""
        over = [(item.over.cost_per_hour, item) for item in self.items if item.over and item.asks_a_cut]
        return [item for _, item in sorted(over, key=lambda each: -each[0])]

    @property
    def to_a_backup(self) -> bool:
        """Whether to say why they are being asked."""
        return self.lead.as_backup and self.wants_an_answer

    @property
    def advisory(self) -> Advisory | None:
        return self.lead.advisory

    @cached_property
    def link(self) -> str:
        """Someone who is no longer a contact hears that the call is off, and is given no way in."""
        return link(self.lead) if not self.items or any(item.answerable for item in self.items) else ""

    @property
    def code(self) -> str:
        return reply_code(self.lead.pk)


def as_it_stands(told: Announcement, stakes: Stakes, now: datetime, answerable: bool = True) -> Item:
    """For a page, which may be opened long after the news."""
    return Item(Kind.ENDED if told.end <= now and not told.calls_off else told.change, told, stakes, answerable)


def heading(items: Sequence[Item]) -> str:
    """Sites with different news share a neutral heading, so that one site's cancellation hides no other's call."""
    topics = {item.about for item in items}
    return topics.pop() if len(topics) == 1 else "mixed"


def topic(notice: Notice) -> str:
    return notice.announcement.change if notice.announcement and notice.kind == Kind.NEWS else notice.kind


def link(notice: Notice) -> str:
    if notice.advisory_id:
        return public_url(reverse("home"))
    if notice.kind == Kind.WARNING:
        return public_url(reverse("customers:contacts"))
    return public_url(reverse("notices:acknowledge", args=[Token.MESSAGE.make(notice.pk)]))


def calendar_link(notice: Notice) -> str:
    """A calendar is often shared, so an entry's link can only acknowledge for its one site."""
    return public_url(reverse("notices:acknowledge", args=[Token.ACKNOWLEDGE.make(notice.pk)]))


def prepare(notices: Collection[Notice]) -> None:
    """Fetch what these notices will say, so that a batch takes a few queries and its messages none."""
    told = {each: each.announcement for each in notices if each.announcement and not hasattr(each, "item")}
    stakes = stakes_of(told.values())
    unsure = [notice.pk for notice in told if topic(notice) in TOLD_TO_FORMER_CONTACTS]
    former = unsure and list(Notice.objects.filter(~still_a_contact(), pk__in=unsure).values_list("pk", flat=True))
    over = OverLimit.objects.in_bulk(
        [each.participation_id for notice, each in told.items() if notice.kind == Kind.OVER]
    )
    for notice, announcement in told.items():
        current, at_stake = notice.pk not in former, stakes[announcement.pk]
        alert = over.get(announcement.participation_id)
        item = Item(topic(notice), announcement, at_stake if current else at_stake.without_load(), current)
        if alert and notice.kind == Kind.OVER:
            item = replace(item, over=alert)
        notice.item = item  # type: ignore[attr-defined]


def message_of(notice: Notice, *joined: Notice) -> Message:
    """A site with several notices among these appears once, with its latest news."""
    notices = [each for each in (notice, *joined) if each.announcement]
    prepare(notices)
    items: list[Item] = [each.item for each in notices]  # type: ignore[attr-defined]
    in_order = sorted(items, key=lambda item: (item.told.revision, item.answerable, item.about not in Kind.values))
    latest = {item.told.participation_id: item for item in in_order}
    for over in filter(None, (item.over for item in items)):
        latest[over.pk] = replace(latest[over.pk], over=over)
    return Message(notice, sorted(latest.values(), key=lambda item: item.place))
