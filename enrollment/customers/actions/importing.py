from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from django.db import transaction

from enrollment.customers.account_file import HEADINGS, Fault, FaultyFile, read_accounts
from enrollment.customers.actions.accounts import STATE_IS_FIXED
from enrollment.customers.actions.locks import lock_register, lock_sites
from enrollment.customers.actions.rate_changes import change_rate, dating
from enrollment.customers.audit import entry
from enrollment.customers.models import AuditEntry, Company, Site, SiteRate, User
from enrollment.customers.site_details import LABELS, UNIQUE, differences, facts

REASON = "Imported from a file"
Rows = dict[int, dict[str, Any]]


@dataclass(frozen=True)
class Imported:
    new_companies: list[Company]
    added: int
    changed: int
    unchanged: int
    unread_columns: list[str]


@transaction.atomic
def import_accounts(
    table: Sequence[Sequence[str]],
    *,
    update: bool = False,
    by: User,
    now: datetime,
    starts: date | None = None,
    always_wrong: bool = False,
    must_say: bool = False,
) -> Imported:
    """All or nothing. Raises `FaultyFile` with every fault. Known sites change only with `update`.

    A different schedule or service level is dated as by `change_site`. With `must_say`, one with no dating is a fault.
    """
    file, meant = read_accounts(table), dating(starts, always_wrong, REASON, by, now)
    undated = must_say and not (starts or always_wrong)
    lock_register()
    known = {site.account_number.casefold(): site for site in Site.objects.select_related("company")}
    sites = {row: known.get(details.get("account_number", "").casefold()) for row, details in file.rows.items()}
    changing = {row: site for row, site in sites.items() if site and _changes(site, file.rows[row])}
    lock_sites(pk__in=[site.pk for site in changing.values()])
    clashes = [*_repeats(file.rows, list(known.values())), *_conflicts(file.rows, sites, update, undated)]
    if file.faults or clashes:
        raise FaultyFile([*file.faults, *clashes])

    companies = {company.name.casefold(): company for company in Company.objects.all()}
    new_sites, entries = [], []
    for row, details in file.rows.items():
        name = details.pop("company")
        if sites[row] is None:
            new_sites.append(Site(company=companies.setdefault(name.casefold(), Company(name=name)), **details))
    new_companies = Company.objects.bulk_create(company for company in companies.values() if company.pk is None)
    for company in new_companies:
        entries.append(
            entry("Company added", company=company, by=by, now=now, after={"Name": company.name}, reason=REASON)
        )
    for site in Site.objects.bulk_create(new_sites, batch_size=1000):
        entries.append(entry("Site added", site=site, by=by, now=now, after=facts(site), reason=REASON))
    changed = 0
    for row, site in changing.items():
        before = facts(site)
        for field in _changes(site, file.rows[row]):
            if field not in SiteRate._fields:
                setattr(site, field, file.rows[row][field])
        if edits := differences(before, facts(site)):
            site.save()
            entries.append(entry("Site changed", site=site, by=by, now=now, reason=REASON, **edits))
        changed += change_rate(site, file.rows[row], meant) or bool(edits)
    AuditEntry.objects.bulk_create(entries, batch_size=1000)
    unchanged = len(sites) - len(new_sites) - changed
    return Imported(new_companies, len(new_sites), changed, unchanged, file.unread_columns)


def _changes(site: Site, details: dict[str, Any]) -> list[str]:
    fields = (field for field in LABELS if field in details and field != "account_number")
    return [field for field in fields if details[field] != getattr(site, field)]


def _repeats(rows: Rows, known: list[Site]) -> Iterator[Fault]:
    for field in UNIQUE:
        first: dict[str, int] = {}
        for row, details in rows.items():
            if field in details and (earlier := first.setdefault(details[field].casefold(), row)) != row:
                yield Fault(row, HEADINGS[field], f"Row {earlier} already has {details[field]}.")
    meters = {details["meter_number"].casefold(): row for row, details in rows.items() if "meter_number" in details}
    remetered = {rows[row].get("account_number", "").casefold() for row in meters.values()}
    for site in known:
        if site.account_number.casefold() not in remetered and (at := meters.get(site.meter_number.casefold())):
            yield Fault(at, HEADINGS["meter_number"], f"{site} ({site.company}) already has {site.meter_number}.")


def _conflicts(rows: Rows, sites: dict[int, Site | None], update: bool, undated: bool) -> Iterator[Fault]:
    for row, site in sites.items():
        if site is None:
            continue
        if rows[row].get("company", site.company.name).casefold() != site.company.name.casefold():
            yield Fault(row, HEADINGS["company"], f"Account {site.account_number} belongs to {site.company}.")
        for field in _changes(site, rows[row]):
            has = f"The portal has “{getattr(site, field)}” for this account."
            if not update:
                yield Fault(row, HEADINGS[field], f"{has} To replace it, choose to update known sites.")
            elif undated and field in SiteRate._fields:
                ask = "Say above whether the file's is new from a day, or the portal's was always wrong."
                yield Fault(row, HEADINGS[field], f"{has} {ask}")
            elif field == "state" and site.agreements.exists():
                yield Fault(row, HEADINGS[field], STATE_IS_FIXED)
