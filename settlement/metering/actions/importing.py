"""Storing readings, and undoing an import."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial

from django.db import transaction

from enrollment.agreements.queries import current_calendar
from enrollment.core.access import Who
from enrollment.customers.actions.locks import lock_readings, lock_sites
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import DAY, midnight
from enrollment.tariff.refusal import Refused
from settlement.events.settling import readings_changed
from settlement.metering import bulk, layers, peaks
from settlement.metering.incoming import DAYS_AT_ONCE, Incoming, Packed, batches
from settlement.metering.models import CustomerDay, Delivery, MeasuredSummer, Upload
from settlement.metering.packed import QUARTER_MINUTES
from settlement.metering.reports import changes_report
from settlement.metering.service import Source, services
from settlement.rules.load import Load

Status, Kind = Upload.Status, Upload.Kind
IMPORTERS = (Who.PROGRAM, Who.BILLING)


@dataclass
class Effect:
    """What an upload does to each site, and for a site that already has it, the import that brought it."""

    changes: dict[Site, layers.Change] = field(default_factory=dict)
    repeats: dict[Site, int] = field(default_factory=dict)


def may_change(user: User, company_id: int | None, site_id: int | None = None) -> bool:
    """Staff never act on a customer's upload, nor a customer on anything that counts for money."""
    if company_id is None:
        return any(role.admits(user) for role in IMPORTERS)
    return company_id in user.managed_reach.companies or site_id in user.managed_reach.sites


def require_may_change(user: User | None, company_id: int | None, site_id: int | None = None) -> None:
    if user and not may_change(user, company_id, site_id):
        owners = "a manager of the company" if company_id else "a program manager or billing staff"
        raise Refused(f"Only {owners} can do that.")


def lock_upload(upload: Upload) -> Upload:
    if locked := Upload.objects.select_for_update(no_key=True).filter(pk=upload.pk).first():
        return locked
    raise Refused("This upload has been discarded.")


def printable(name: str) -> str:
    return "".join(filter(str.isprintable, name)).strip()[:200] or "unnamed"


@transaction.atomic
def import_loads(
    loads: Mapping[Site, Load], *, name: str, by: User | None, now: datetime, minutes: int = QUARTER_MINUTES
) -> Upload:
    """Store readings that count for money. `minutes` is the interval that they were spread from, if longer."""
    lock_readings()
    serving, meters = services([site.pk for site in loads]), []
    for site, load in loads.items():
        span = (midnight(min(load)), midnight(max(load) + DAY)) if load and not serving[site.pk].plain else ()
        point, *others = serving[site.pk].points(*span) or [1]
        if others:
            raise Refused(f"{site} has several meters, so its readings must say which meter they are from.")
        meters.append(Incoming(site, partial(loads.__getitem__, site), minutes, source=Source(point)))
    return import_meters(meters, name=name, by=by, now=now)


def import_meters(
    meters: Iterable[Incoming],
    *,
    name: str,
    kind: str = Kind.READINGS,
    reason: str = "",
    by: User | None,
    now: datetime,
) -> Upload:
    """An import with no file. The caller's transaction holds the lock on readings."""
    if by and not by.is_staff:
        raise Refused("Only the utility's staff can import readings that count for money.")
    upload = Upload(name=printable(name), kind=kind, reason=reason, by=by, at=now, imported_by=by)
    upload.status = Status.IMPORTING
    upload.save()
    store(upload, meters, now=now)
    return upload


def foresee(upload: Upload, meters: Iterable[Incoming]) -> Effect:
    """What `store` would do now. Nothing is written."""
    return _weigh(upload, meters, lambda batch, stored: None)


def store(upload: Upload, meters: Iterable[Incoming], *, now: datetime) -> None:
    """The whole of an import. The caller's transaction holds the lock on readings, and the upload's."""

    def write(batch: Sequence[tuple[Packed, str]], stored: Mapping[layers.Key, layers.Stored]) -> None:
        deliveries = Delivery.objects.bulk_create(
            Delivery(
                upload=upload, site=site, digest=digest, first_day=min(days), last_day=max(days), **source._asdict()
            )
            for (site, days, source), digest in batch
        )
        laid = [(delivery, meter.days) for delivery, (meter, _) in zip(deliveries, batch, strict=True)]
        if upload.counts_for_money:
            layers.lay(laid, stored)
        else:
            own = [
                (each.site_id, day, given.packed, given.minutes, each.pk, given.marks)
                for each, days in laid
                for day, given in days.items()
            ]
            bulk.insert(CustomerDay, own)

    effect = _weigh(upload, meters, write)
    upload.report |= changes_report(effect.changes, effect.repeats)
    upload.status = Status.REPEAT if effect.repeats and not effect.changes else Status.IMPORTED
    upload.added, upload.replaced = upload.report["added"], upload.report["replaced"]
    upload.held_back = upload.report["held_back"]
    upload.imported_at, upload.due_at = now if upload.status == Status.IMPORTED else None, None
    upload.save()
    what, cause = _told(upload)
    if effect.changes:
        site = next(iter(effect.changes)) if len(effect.changes) == 1 else None
        counts = {"Import": upload.pk, "Quarter hours added": upload.added, "Quarter hours replaced": upload.replaced}
        counts |= {"Quarter hours marked missing": upload.report["removed"]} if upload.report["removed"] else {}
        record(what, by=upload.imported_by, now=now, site=site, after=counts, reason=upload.reason)
    if upload.counts_for_money:
        follow({site.pk: change.days for site, change in effect.changes.items() if change.days}, cause=cause, now=now)


def _told(upload: Upload) -> tuple[str, str]:
    """The import as the audit log has it, and as the cause of a changed result."""
    if upload.kind != Kind.READINGS:
        what = "Missing readings estimated" if upload.kind == Kind.ESTIMATE else "Readings marked missing"
        return what, f"{what} by staff: {upload.reason}"
    what = "Meter readings imported" if upload.counts_for_money else "Own readings uploaded for the adviser"
    cause = f"{'Corrected readings' if upload.replaced else 'Readings'} from {upload.name}"
    if upload.report["estimates_replaced"]:
        cause = f"Actual readings from {upload.name} replaced estimates"
    return f"{what} from {upload.name}", cause


def _weigh(
    upload: Upload,
    meters: Iterable[Incoming],
    write: Callable[[Sequence[tuple[Packed, str]], Mapping[layers.Key, layers.Stored]], None],
) -> Effect:
    effect, sales = Effect(), Sales()
    for batch in batches(meters):
        shares = [(share, meter.digest(upload.sha256)) for meter in batch for share in _by_owner(upload, meter, sales)]
        earlier = _latest_imports(upload, [share for share, _ in shares])
        new, days_by_site = [], defaultdict[int, set[date]](set)
        for meter, digest in shares:
            # A file that comes again must not bring back values that were corrected since.
            if (latest := earlier.get((meter.site.pk, meter.source))) and latest.digest == digest:
                effect.repeats[meter.site] = latest.upload_id
            else:
                new.append((meter, digest))
                days_by_site[meter.site.pk].update(meter.days)
        stored = layers.stored_days(days_by_site) if upload.counts_for_money else {}
        serving = services(days_by_site) if upload.counts_for_money else {}
        for (site, days, source), _ in new:
            service = serving.get(site.pk, layers.ONE_METER)
            effect.changes[site] = layers.compare(site.pk, days, stored, source, service, effect.changes.get(site))
        write(new, stored)
    if upload.sha256 and not (effect.changes or effect.repeats):
        raise Refused("The file's readings do not fill any quarter hour, so there is nothing to store.")
    return effect


def _by_owner(upload: Upload, meter: Packed, sales: Sales) -> list[Packed]:
    """Whichever of a place's sites its readings are sent to, each day is stored for the owner of that day."""
    if not upload.counts_for_money or len(sales.same_place(meter.site.pk)) == 1:
        return [meter]
    return [
        Packed(Site.objects.get(pk=site_id), {day: meter.days[day] for day in days}, meter.source)
        for site_id, days in sales.share_out(meter.site.pk, meter.days).items()
    ]


def _latest_imports(upload: Upload, batch: Sequence[Packed]) -> dict[tuple[int, Source], Delivery]:
    """Only the latest reading of the file counts, so that answers can be changed and then changed back."""
    if not upload.sha256:
        return {}
    standing = Delivery.objects.filter(upload__status=Status.IMPORTED, upload__company=upload.company_id)
    rows = standing.filter(site__in={meter.site.pk for meter in batch}, upload__sha256=upload.sha256).order_by("pk")
    return {(each.site_id, Source(each.point, each.label)): each for each in rows}


def follow(changed: Mapping[int, Collection[date]], *, cause: str, now: datetime) -> None:
    """Everything that rests on the readings of these sites' days."""
    if changed:
        sales, changed = Sales(), dict(changed)
        for seller_id in changed.keys() & sales.buyer_of.keys():
            for buyer_id in sales.later(seller_id):
                changed[buyer_id] = {*changed.get(buyer_id, ()), *changed[seller_id]}
        summers = peaks.read_changed(changed)
        lock_sites(pk__in=list(changed))
        peaks.keep(summers)
        readings_changed(changed, cause=cause, now=now)


def _lock_standing(upload: Upload, by: User) -> tuple[Upload, list[Delivery]]:
    require_may_change(by, upload.company_id, upload.site_id)
    lock_readings()
    deliveries = list(upload.deliveries.select_related("site"))
    upload = lock_upload(upload)
    if upload.status != Status.IMPORTED or len(deliveries) != upload.deliveries.count():
        raise Refused("This import has already been undone." if upload.undone_at else "This file is not imported.")
    return upload, deliveries


def _only_site(deliveries: Sequence[Delivery]) -> Site | None:
    return deliveries[0].site if len({delivery.site_id for delivery in deliveries}) == 1 else None


def _lay_again(deliveries: Sequence[Delivery], *, cause: str, now: datetime) -> None:
    changed = defaultdict[int, set[date]](set)
    longest = max(((each.last_day - each.first_day).days + 1 for each in deliveries), default=1)
    step = max(DAYS_AT_ONCE // longest, 1)
    for start in range(0, len(deliveries), step):
        for site_id, days in layers.lift(deliveries[start : start + step]).items():
            changed[site_id] |= days
    follow(changed, cause=cause, now=now)


@transaction.atomic
def undo_import(upload: Upload, *, reason: str, by: User, now: datetime) -> None:
    """Leave the store as if this import had never been made, whatever came before or after it."""
    upload, deliveries = _lock_standing(upload, by)
    if upload.counts_for_money and not reason.strip():
        raise Refused("Say why the import is being undone.", field="reason")
    upload.status, upload.undone_by, upload.undone_at, upload.undo_reason = Status.UNDONE, by, now, reason
    upload.save()
    site = _only_site(deliveries)
    record(f"Import of {upload.name} undone", by=by, now=now, site=site, after={"Import": upload.pk}, reason=reason)
    if upload.counts_for_money:
        _lay_again(deliveries, cause=f"The import of {upload.name} was undone", now=now)
    else:
        CustomerDay.objects.filter(delivery__upload=upload).delete()
        transaction.on_commit(lambda: upload.original.delete(), robust=True)  # A sweep tries again.


@transaction.atomic
def overrule(upload: Upload, *, reason: str, by: User, now: datetime) -> None:
    """Let in what an import held back: its estimates and flags over actual readings, and values once struck out."""
    upload, deliveries = _lock_standing(upload, by)
    if not upload.may_overrule:
        raise Refused("This import is holding nothing back.")
    if not reason.strip():
        raise Refused("Say why the file is right and the stored readings are not.", field="reason")
    upload.overrules, upload.reason = True, reason
    upload.save()
    counts = {"Import": upload.pk, "Quarter hours": upload.held_back}
    what = f"Stored readings overruled by {upload.name}"
    record(what, by=by, now=now, site=_only_site(deliveries), after=counts, reason=reason)
    _lay_again(deliveries, cause=f"{what}: {reason}", now=now)


def follow_holiday_corrections() -> None:
    """Measure again each summer whose on-peak days are no longer those that it was measured by."""
    calendar = current_calendar()
    for year, holidays in MeasuredSummer.objects.values_list("year", "holidays").distinct():
        if holidays != peaks.summer_holidays(year, calendar):
            with transaction.atomic():
                stale = MeasuredSummer.objects.filter(year=year, holidays=holidays)
                site_ids = list(stale.values_list("site", flat=True))
                lock_sites(pk__in=site_ids)
                peaks.measure(site_ids, year)
