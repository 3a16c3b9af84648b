"""Storing readings, and undoing an import."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial

from django.db import transaction

from enrollment.agreements.queries import current_calendar
from enrollment.core.access import Who
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused
from settlement.events.settling import readings_changed
from settlement.metering import bulk, layers, peaks
from settlement.metering.incoming import DAYS_AT_ONCE, Incoming, Packed, batches
from settlement.metering.models import CustomerDay, Delivery, MeasuredSummer, Upload
from settlement.metering.packed import QUARTER_MINUTES
from settlement.metering.reports import changes_report
from settlement.rules.load import Load

Status = Upload.Status
IMPORTERS = (Who.PROGRAM, Who.BILLING)


@dataclass
class Effect:
    """What an upload does to each site, and for a site that already has it, the import that brought it."""

    changes: dict[Site, layers.Change] = field(default_factory=dict)
    repeats: dict[Site, int] = field(default_factory=dict)


def may_change(user: User, company_id: int | None) -> bool:
    """Staff never act on a customer's upload, nor a customer on anything that counts for money."""
    if company_id is None:
        return any(role.admits(user) for role in IMPORTERS)
    return not user.is_staff and company_id in user.managed_company_ids


def require_may_change(user: User | None, company_id: int | None) -> None:
    if user and not may_change(user, company_id):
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
    if by and not by.is_staff:
        raise Refused("Only the utility's staff can import readings that count for money.")
    lock_sites(pk__in=[site.pk for site in loads])
    upload = Upload.objects.create(name=printable(name), by=by, at=now, status=Status.IMPORTING, imported_by=by)
    store(upload, [Incoming(site, partial(loads.__getitem__, site), minutes) for site in loads], now=now)
    return upload


def foresee(upload: Upload, meters: Iterable[Incoming]) -> Effect:
    """What `store` would do now. Nothing is written."""
    return _weigh(upload, meters, lambda batch, stored: None)


def store(upload: Upload, meters: Iterable[Incoming], *, now: datetime) -> None:
    """The whole of an import. The caller's transaction holds the locks of the sites and of the upload."""

    def write(batch: Sequence[tuple[Packed, str]], stored: Mapping[layers.Key, layers.Stored]) -> None:
        deliveries = Delivery.objects.bulk_create(
            Delivery(upload=upload, site=site, digest=digest, first_day=min(days), last_day=max(days))
            for (site, days), digest in batch
        )
        laid = [(delivery, meter.days) for delivery, (meter, _) in zip(deliveries, batch, strict=True)]
        if upload.counts_for_money:
            layers.lay(laid, stored)
        else:
            own = [(each.site_id, day, *value, each.pk) for each, days in laid for day, value in days.items()]
            bulk.insert(CustomerDay, own)

    effect = _weigh(upload, meters, write)
    upload.report |= changes_report(effect.changes, effect.repeats)
    upload.status = Status.REPEAT if effect.repeats and not effect.changes else Status.IMPORTED
    upload.added, upload.replaced = upload.report["added"], upload.report["replaced"]
    upload.imported_at, upload.due_at = now if upload.status == Status.IMPORTED else None, None
    upload.save()
    if effect.changes:
        kind = "Meter readings imported" if upload.counts_for_money else "Own readings uploaded for the adviser"
        site = next(iter(effect.changes)) if len(effect.changes) == 1 else None
        counts = {"Import": upload.pk, "Quarter hours added": upload.added, "Quarter hours replaced": upload.replaced}
        record(f"{kind} from {upload.name}", by=upload.imported_by, now=now, site=site, after=counts)
    if upload.counts_for_money:
        changed = {site.pk: change.days for site, change in effect.changes.items() if change.days}
        _follow(changed, cause=f"{'Corrected readings' if upload.replaced else 'Readings'} from {upload.name}", now=now)


def _weigh(
    upload: Upload,
    meters: Iterable[Incoming],
    write: Callable[[Sequence[tuple[Packed, str]], Mapping[layers.Key, layers.Stored]], None],
) -> Effect:
    effect = Effect()
    for batch in batches(meters):
        digests = {meter.site.pk: meter.digest(upload.sha256) for meter in batch}
        earlier = _already_imported(upload, digests)
        effect.repeats |= {meter.site: earlier[meter.site.pk] for meter in batch if meter.site.pk in earlier}
        new = [meter for meter in batch if meter.site.pk not in earlier]
        stored = layers.stored_days({site.pk: days for site, days in new}) if upload.counts_for_money else {}
        effect.changes |= {site: layers.compare(site.pk, days, stored) for site, days in new}
        write([(meter, digests[meter.site.pk]) for meter in new], stored)
    if upload.sha256 and not (effect.changes or effect.repeats):
        raise Refused("The file's readings do not fill any quarter hour, so there is nothing to store.")
    return effect


def _already_imported(upload: Upload, digests: Mapping[int, str]) -> dict[int, int]:
    """A file that comes again must not bring back values that were corrected since."""
    if not upload.sha256:
        return {}
    standing = Delivery.objects.filter(upload__status=Status.IMPORTED, upload__company=upload.company_id)
    rows = standing.filter(site__in=digests, upload__sha256=upload.sha256).order_by("pk")
    # Only the latest reading of the file counts, so that answers can be changed and then changed back.
    latest = {site_id: (digest, pk) for site_id, digest, pk in rows.values_list("site", "digest", "upload")}
    return {site_id: upload_id for site_id, (digest, upload_id) in latest.items() if digest == digests[site_id]}


def _follow(changed: Mapping[int, Collection[date]], *, cause: str, now: datetime) -> None:
    if changed:
        peaks.measure_changed(changed)
        readings_changed(changed, cause=cause, now=now)


@transaction.atomic
def undo_import(upload: Upload, *, reason: str, by: User, now: datetime) -> None:
    """Leave the store as if this import had never been made, whatever came before or after it."""
    require_may_change(by, upload.company_id)
    deliveries = list(upload.deliveries.select_related("site"))
    lock_sites(pk__in=[delivery.site_id for delivery in deliveries])
    upload = lock_upload(upload)
    if upload.status != Status.IMPORTED or len(deliveries) != upload.deliveries.count():
        raise Refused("This import has already been undone." if upload.undone_at else "This file is not imported.")
    if upload.counts_for_money and not reason.strip():
        raise Refused("Say why the import is being undone.", field="reason")
    upload.status, upload.undone_by, upload.undone_at, upload.undo_reason = Status.UNDONE, by, now, reason
    upload.save()
    site = deliveries[0].site if len(deliveries) == 1 else None
    record(f"Import of {upload.name} undone", by=by, now=now, site=site, after={"Import": upload.pk}, reason=reason)
    if not upload.counts_for_money:
        CustomerDay.objects.filter(delivery__upload=upload).delete()
        transaction.on_commit(upload.original.delete)
        return
    changed: dict[int, set[date]] = {}
    longest = max(((each.last_day - each.first_day).days + 1 for each in deliveries), default=1)
    step = max(DAYS_AT_ONCE // longest, 1)
    for start in range(0, len(deliveries), step):
        changed |= layers.lift(deliveries[start : start + step])
    _follow(changed, cause=f"The import of {upload.name} was undone", now=now)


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
