"""What the ledger still has to post: for each item, what it is worth now less what has been posted for it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

from django.db.models import Min, Sum

from enrollment.agreements.models import EquipmentCharge, MeterPrepayment
from enrollment.agreements.queries import executed_agreements
from enrollment.core import formats, progress
from enrollment.core.bulk import among
from enrollment.customers.models import AccountChange, Site
from enrollment.tariff.calendar import DAY, contract_year_of, local_date, next_month, summer
from settlement.events.models import Participation
from settlement.ledger.amounts import PROGRAM_KINDS, Totals, to_cents
from settlement.ledger.drafts import Draft, Seal, Tally, Unsaved, as_lines, waiting_order
from settlement.ledger.models import Cause, ClosedMonth, Line, ManualLine, first_billed_month
from settlement.ledger.outside import is_outside
from settlement.ledger.sources import SiteIds, items, of_sites
from settlement.pricing.queries import accepted_subscriptions
from settlement.rules.items import Item

SITES_AT_ONCE = 1000
_season = lru_cache(maxsize=1024)(contract_year_of)


@dataclass(frozen=True)
class Pending:
    """Unsaved lines, each on the month in which it would post, and the items that have no amount yet."""

    lines: list[Line]
    waiting: list[Item]

    @property
    def totals(self) -> Totals:
        return Totals.of(line.cents for line in self.lines)

    @property
    def fingerprint(self) -> str:
        tally = Tally()
        tally.add(self.lines, self.waiting)
        return tally.fingerprint


class Preview(Tally):
    """What closing a month would post. With `keep`, it holds only so many of `lines` and of `noted_first`."""

    def __init__(self, month: date, keep: int | None = None) -> None:
        super().__init__()
        self._noted: list[Draft] = []
        self._kept: list[Draft] = []
        self._plain: list[Draft] = []
        for lines, waiting in by_sites(month, "Adding up the month"):
            self.add(lines, waiting)
            self._kept += lines
            self._noted += [line for line in lines if line.cause]
            self._plain += [line for line in lines if not line.cause]
            if keep is not None:
                del self._kept[keep:], self._noted[keep:], self._plain[keep:]

    @cached_property
    def lines(self) -> list[Line]:
        return as_lines(self._kept)

    def noted_first(self, first: int, end: int) -> list[Line]:
        """Some of the lines, with corrections and late ones ahead of the rest."""
        return as_lines([*self._noted, *self._plain][first:end])


def open_month() -> date | None:
    """The month that closes next. Before the first close, it is the first whose money the portal bills."""
    if last := ClosedMonth.objects.values_list("month", flat=True).first():
        return next_month(last)
    year = executed_agreements().aggregate(first=Min("program_year__year"))["first"]
    event = Participation.objects.aggregate(first=Min("start"))["first"]
    charge = EquipmentCharge.objects.aggregate(first=Min("charged_on"))["first"]
    prepaid = MeterPrepayment.objects.aggregate(first=Min("charged_on"))["first"]
    priced = accepted_subscriptions().aggregate(first=Min("starts"))["first"]
    manual = ManualLine.objects.approved().aggregate(first=Min("day"))["first"]
    firsts = year and summer(year)[0], event and local_date(event), charge, prepaid, priced, manual
    days = [day for day in firsts if day]
    return max(min(days).replace(day=1), first_billed_month()) if days else None


def _vanished(original: Line) -> Item:
    month = original.day.replace(day=1)
    kept = original.key, original.site_id, month, original.kind, original.description
    cause = "This item no longer applies" if original.kind in PROGRAM_KINDS else "The site had left its price tariff"
    return Item(*kept, None, original.url, cause, day=original.day)


def _draft(item: Item, first_open: date, worth: int, posted: int, original_id: int | None) -> Draft:
    late, day = item.month < first_open, item.day or next_month(item.month) - DAY
    line = Draft(
        first_open if late else item.month,
        item.site_id,
        item.key,
        item.kind,
        day,
        _season(day),
        item.description,
        worth - posted,
        worth,
        item.workings,
        item.url,
    )
    if original_id:
        line.original_id, line.cause = original_id, item.cause
    elif late:
        line.cause = f"Not known when {formats.month(item.month)} closed. {item.cause}".strip()
    return line


def _explain(lines: Sequence[Draft], first_open: date) -> None:
    """Staff's own reasons come first. The item's stands beside them only for what they leave unexplained."""
    late = {line.key: line for line in lines if line.original_id or line.day < first_open}
    given = defaultdict(list)
    for cause in Cause.objects.filter(month=first_open, key__in=late):
        given[cause.key].append(cause)
    for key in late.keys() & given.keys():
        line, texts = late[key], [cause.text for cause in given[key]]
        if sum(cause.cents for cause in given[key]) != line.cents:
            texts.append(line.cause)
        line.cause = "\n".join(dict.fromkeys(texts))


def _drafts(first_open: date, through: date, site_ids: SiteIds) -> tuple[list[Draft], list[Item]]:
    """Reading: an item that has no amount now is worth nothing until it has one, so what it was paid is taken back."""
    closed = of_sites(Line.objects.filter(closed_month__lt=first_open), site_ids)
    if site_ids:  # Or PostgreSQL may read, for each batch, all the lines that the close has saved so far.
        closed = closed.filter(site__gte=min(site_ids), site__lte=max(site_ids))
    sums = closed.order_by().values_list("key").annotate(Sum("cents"), Min("pk"))
    posted = {key: (total, first) for key, total, first in sums}
    lines, waiting, first_billed = [], [], first_billed_month()
    for item in items(through, site_ids):
        if is_outside(item, first_billed):
            continue
        total, first = posted.pop(item.key, (0, None))
        if item.amount is None:
            waiting.append(item)
            if item.stands:
                continue
        if (worth := to_cents(item.amount) if item.amount else 0) != total:
            lines.append(_draft(item, first_open, worth, total, first))
    gone = {first: total for total, first in posted.values() if total}
    for first, original in Line.objects.in_bulk(gone).items():
        lines.append(_draft(_vanished(original), first_open, 0, gone[first], first))
    _explain(lines, first_open)
    lines.sort(key=lambda line: (line.closed_month_id, line.site_id, line.day, line.cents < 0, line.key))
    return lines, sorted(waiting, key=waiting_order)


def pending(first_open: date, through: date, site_ids: SiteIds = None) -> Pending:
    lines, waiting = _drafts(first_open, through, site_ids)
    return Pending(as_lines(lines), waiting)


def by_sites(month: date, step: str) -> Iterator[tuple[list[Draft], list[Item]]]:
    """The open month's lines in their order, and what waits, a batch of sites at a time. No item changes its site."""
    site_ids = list(Site.objects.order_by("pk").values_list("pk", flat=True))
    progress.step(step)
    for first in progress.counting(range(0, len(site_ids), SITES_AT_ONCE), step):
        yield _drafts(month, month, site_ids[first : first + SITES_AT_ONCE])


def site_names(site_ids: Iterable[int]) -> dict[int, tuple[str, str, str]]:
    """Each site's account number, name and company."""
    sites = Site.objects.filter(pk__in=among(set(site_ids))).order_by()
    return {row[0]: row[1:] for row in sites.values_list("pk", "account_number", "name", "company__name")}


def add_names(lines: Sequence[Unsaved]) -> None:
    names = site_names(line.site_id for line in lines)
    changes = of_sites(AccountChange.objects.all(), names)
    changed = Site.objects.filter(pk__in=changes.values("site")).prefetch_related("account_changes")
    renumbered = {site.pk: site for site in changed}
    for line in lines:
        line.account_number, line.site_name, line.company_name = names[line.site_id]
        line.earned_account = line.account_number
        if site := renumbered.get(line.site_id):
            line.earned_account = site.account_on(min(line.day, site.sold_on - DAY) if site.sold_on else line.day)


def named_waiting(waiting: Sequence[Item]) -> list[tuple[str, Item]]:
    names = site_names(item.site_id for item in waiting)
    return [(names[item.site_id][1], item) for item in waiting]


def digest(previous: str, lines: Iterable[Line]) -> str:
    seal = Seal(previous)
    for line in lines:
        seal.add(line)
    return seal.digest
