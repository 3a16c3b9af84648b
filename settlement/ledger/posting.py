"""What the ledger still has to post: for each item, what it is worth now less what has been posted for it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from operator import attrgetter

from django.db.models import Min, Sum

from enrollment.agreements.models import EquipmentCharge, MeterPrepayment
from enrollment.agreements.queries import executed_agreements
from enrollment.core import formats
from enrollment.customers.models import AccountChange, Site
from enrollment.tariff.calendar import DAY, contract_year_of, local_date, next_month, summer
from settlement.events.models import Participation
from settlement.ledger.amounts import PROGRAM_KINDS, Totals, to_cents
from settlement.ledger.models import Cause, ClosedMonth, Line, ManualLine, first_billed_month
from settlement.ledger.outside import is_outside
from settlement.ledger.sources import SiteIds, items, of_sites
from settlement.pricing.queries import accepted_subscriptions
from settlement.rules.items import Item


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
        """Changes with any amount, or with what is left out."""
        lines = [(str(line.month), line.key, line.site_id, line.cents, line.worth_cents) for line in self.lines]
        return sha256(repr((lines, [item.key for item in self.waiting])).encode()).hexdigest()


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


def _line(item: Item, first_open: date, posted: int, original: Line | None) -> Line:
    worth = to_cents(item.amount) if item.amount else 0
    day = item.day or next_month(item.month) - DAY
    line = Line(
        closed_month_id=max(item.month, first_open),
        site_id=item.site_id,
        key=item.key,
        kind=item.kind,
        day=day,
        season=contract_year_of(day),
        description=item.description,
        cents=worth - posted,
        worth_cents=worth,
        workings=item.workings,
        url=item.url,
    )
    if original:
        line.original, line.cause = original, item.cause
    elif item.month < first_open:
        line.cause = f"Not known when {formats.month(item.month)} closed. {item.cause}".strip()
    return line


def _explain(lines: Sequence[Line], first_open: date) -> None:
    """Staff's own reasons come first. The item's stands beside them only for what they leave unexplained."""
    late = {line.key: line for line in lines if line.original or line.day < first_open}
    given = defaultdict(list)
    for cause in Cause.objects.filter(month=first_open, key__in=late):
        given[cause.key].append(cause)
    for key in late.keys() & given.keys():
        line, texts = late[key], [cause.text for cause in given[key]]
        if sum(cause.cents for cause in given[key]) != line.cents:
            texts.append(line.cause)
        line.cause = "\n".join(dict.fromkeys(texts))


def pending(first_open: date, through: date, site_ids: SiteIds = None) -> Pending:
    """Reading: an item that has no amount now is worth nothing until it has one, so what it was paid is taken back."""
    closed = of_sites(Line.objects.filter(closed_month__lt=first_open), site_ids)
    sums = closed.order_by().values_list("key").annotate(Sum("cents"), Min("pk"))
    posted = {key: (total, first) for key, total, first in sums}
    changed, waiting, first_billed = [], [], first_billed_month()
    for item in items(through, site_ids):
        if is_outside(item, first_billed):
            continue
        total, first = posted.pop(item.key, (0, None))
        if item.amount is None:
            waiting.append(item)
            if item.stands:
                continue
        if (to_cents(item.amount) if item.amount else 0) != total:
            changed.append((item, total, first))
    gone = {first: total for total, first in posted.values() if total}
    originals = Line.objects.in_bulk([*gone, *(first for _, _, first in changed if first)])
    changed += [(_vanished(originals[first]), total, first) for first, total in gone.items()]
    lines = [_line(item, first_open, total, originals.get(first)) for item, total, first in changed]
    _explain(lines, first_open)
    lines.sort(key=lambda line: (line.month, line.site_id, line.day, line.cents < 0, line.key))
    waiting.sort(key=lambda item: (item.day or item.month, item.site_id, item.key))
    return Pending(lines, waiting)


def site_names(site_ids: Iterable[int]) -> dict[int, tuple[str, str, str]]:
    """Each site's account number, name and company."""
    sites = Site.objects.filter(pk__in=set(site_ids)).order_by()
    return {row[0]: row[1:] for row in sites.values_list("pk", "account_number", "name", "company__name")}


def add_names(lines: Sequence[Line]) -> None:
    names = site_names(line.site_id for line in lines)
    changed = Site.objects.filter(pk__in=AccountChange.objects.values("site")).prefetch_related("account_changes")
    renumbered = {site.pk: site for site in changed}
    for line in lines:
        line.account_number, line.site_name, line.company_name = names[line.site_id]
        line.earned_account = line.account_number
        if site := renumbered.get(line.site_id):
            line.earned_account = site.account_on(min(line.day, site.sold_on - DAY) if site.sold_on else line.day)


def named_waiting(waiting: Sequence[Item]) -> list[tuple[str, Item]]:
    names = site_names(item.site_id for item in waiting)
    return [(names[item.site_id][1], item) for item in waiting]


_sealed = attrgetter(
    *("closed_month_id", "number", "site_id", "key", "kind", "day", "season", "description", "cents", "worth_cents"),
    *("original_id", "cause", "workings", "url", "account_number", "site_name", "company_name"),
)


def digest(previous: str, lines: Iterable[Line]) -> str:
    """Chained to the month before, so that no closed month can be rewritten alone."""
    hashed = sha256(previous.encode())
    for line in lines:
        hashed.update("".join(f"\0{value}" for value in _sealed(line)).encode())
        if line.earned_account is not None:
            hashed.update(f"\0{line.earned_account}".encode())
    return hashed.hexdigest()
