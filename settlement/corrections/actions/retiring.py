"""A company or a site that was entered by mistake: deleted while nothing refers to it, and otherwise archived."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from django.db import transaction
from django.db.models import Model, QuerySet

from enrollment.agreements.models import Agreement
from enrollment.customers.actions.locks import lock_company, lock_readings, lock_register, lock_site, lock_sites
from enrollment.customers.audit import record, record_for_each
from enrollment.customers.checks import given_reason
from enrollment.customers.models import AccountChange, AuditEntry, Company, Invitation, RateChange, Site, User
from enrollment.customers.site_details import facts
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused, require
from settlement.metering.models import Meter
from settlement.pricing.queries import live_from

Entry = Company | Site
DETAILS = (RateChange, AccountChange, Meter)  # They only describe a site, and go with it.
MOST_NAMED = 5


def references(to: type[Model]) -> Iterator[tuple[Any, str]]:
    """Each model that can point at one of these, with its field. A model that is added later is among them."""
    for relation in to._meta.get_fields(include_hidden=True):
        if relation.auto_created and (relation.one_to_many or relation.one_to_one):
            yield relation.related_model, relation.field.name  # type: ignore[union-attr]


def sites_of(entry: Entry) -> QuerySet[Site]:
    return Site.objects.filter(pk=entry.pk) if isinstance(entry, Site) else entry.sites.all()


def _referred_to(rows: QuerySet[Any], *apart_from: type[Model]) -> bool:
    pointing = (each for each in references(rows.model) if each[0] not in (AuditEntry, *apart_from))
    return any(model._base_manager.filter(**{f"{field}__in": rows}).exists() for model, field in pointing)


def can_be_deleted(entry: Entry) -> bool:
    """A company goes with its sites and its open invitations, if nothing refers to those either."""
    sites = sites_of(entry)
    if sites.filter(bought_from__isnull=False).exists() or _referred_to(sites, *DETAILS):
        return False
    return isinstance(entry, Site) or not _referred_to(Company.objects.filter(pk=entry.pk), Site, Invitation)


def _still_running(sites: QuerySet[Site], today: date) -> Iterator[str]:
    """What is archived leaves every list, so it must have no notice to come and nothing more to earn."""
    signed = Agreement.objects.signed().unexpired(today).filter(site__in=sites).select_related("site", "program_year")
    for each in [each for each in signed if each.last_day >= each.effective][:MOST_NAMED]:
        step = "Remove the site from the program" if each.status == Agreement.Status.ACCEPTED else "Decline it"
        yield f"{each.site} has {each}, which has not ended. {step} first."
    for tariff in live_from(today).filter(site__in=sites).select_related("site")[:MOST_NAMED]:
        yield f"{tariff.site} is on {tariff.tariff.name}, or has asked for it. End that first."


def _locked(entry: Entry) -> Entry:
    lock_readings()
    lock_register()
    if not type(entry).objects.filter(pk=entry.pk).exists():
        raise Refused(f"{entry} has already been deleted.")
    lock_sites(pk__in=sites_of(entry))
    return lock_site(entry.pk) if isinstance(entry, Site) else lock_company(entry.pk)


def _delete(entry: Entry, told: dict[str, Any]) -> None:
    """Its history stays in the staff's audit log."""
    sites = sites_of(entry)
    for site in sites.select_related("company"):
        record(f"Site deleted: {site}, of {site.company}", before=facts(site), **told)
    AuditEntry.objects.filter(site__in=sites).update(site=None, company=None)
    for model in DETAILS:
        model.objects.filter(site__in=sites).delete()
    sites.delete()
    if isinstance(entry, Company):
        record(f"Company deleted: {entry}", **told)
        AuditEntry.objects.filter(company=entry).update(company=None)
        entry.delete()


@transaction.atomic
def retire(entry: Entry, *, reason: str, by: User, now: datetime) -> bool:
    """True if it was deleted, and False if it was archived."""
    entry, told = _locked(entry), dict[str, Any](by=by, now=now, reason=given_reason(reason))
    if can_be_deleted(entry) and not (isinstance(entry, Company) and entry.merged_into_id):
        _delete(entry, told)
        return True
    if entry.archived_at:
        raise Refused(f"{entry} is already archived.")
    sites = sites_of(entry).filter(archived_at=None)
    require(_still_running(sites, local_date(now)))
    record_for_each(sites, "Site archived", **told)
    sites.update(archived_at=now)
    if isinstance(entry, Company):
        entry.invitations.all().delete()
        Company.objects.filter(pk=entry.pk).update(archived_at=now)
        record("Company archived", company=entry, **told)
    return False


@transaction.atomic
def bring_back(entry: Entry, *, reason: str, by: User, now: datetime) -> None:
    """A company comes back with the sites that were archived with it."""
    entry, told = _locked(entry), dict[str, Any](by=by, now=now, reason=given_reason(reason))
    if entry.archived_at is None:
        raise Refused(f"{entry} is not archived.")
    if isinstance(entry, Site) and entry.company.archived_at:
        raise Refused(f"Its company, {entry.company}, is archived. Bring that back first.")
    if isinstance(entry, Company):
        if entry.merged_into:
            raise Refused(f"{entry} was merged into {entry.merged_into}, which now has everything of it.")
        Company.objects.filter(pk=entry.pk).update(archived_at=None)
        record("Company brought back", company=entry, **told)
    sites = sites_of(entry).filter(archived_at=entry.archived_at)
    record_for_each(sites, "Site brought back", **told)
    sites.update(archived_at=None)
