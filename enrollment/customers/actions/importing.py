"""Adding and changing many sites at once."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from django.db import transaction

from enrollment.core.imports.cells import Numbered, essence
from enrollment.core.imports.outcome import Outcome
from enrollment.core.imports.sheet import Sheet, Table
from enrollment.customers.account_file import by_account, note_damaged_numbers, read_accounts
from enrollment.customers.actions.accounts import STATE_IS_FIXED
from enrollment.customers.actions.locks import lock_register, lock_sites
from enrollment.customers.actions.rate_changes import change_rate, dating
from enrollment.customers.audit import entry
from enrollment.customers.dated import Dating
from enrollment.customers.models import AuditEntry, Company, RateChange, Site, SiteRate, User
from enrollment.customers.site_details import LABELS, UNIQUE, differences, facts
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused

REASON = "Imported from a file"


@dataclass(frozen=True)
class Imported:
    new_companies: list[Company]
    added: int
    changed: int
    unchanged: int
    unread_columns: list[str]


def import_accounts(table: Table, *, update: bool = False, by: User, now: datetime, **dated: Any) -> Imported:
    """`load_accounts`, for a table whose headings need no choosing."""
    sheet = read_accounts(table)
    outcome = load_accounts(sheet, update=update, by=by, now=now, **dated)
    companies = list(Company.objects.filter(pk__in=outcome.ids(Company)).order_by("pk"))
    added = len(outcome.ids(Site))
    return Imported(companies, added, outcome.changed, outcome.unchanged, sheet.unread_columns)


@transaction.atomic
def load_accounts(
    sheet: Sheet,
    *,
    update: bool = False,
    starts: date | None = None,
    always_wrong: bool = False,
    must_say: bool = False,
    by: User,
    now: datetime,
) -> Outcome:
    """All or nothing. Raises `FaultyFile` with every fault. Known sites change only with `update`.

    A different schedule or service level is dated as by `change_site`. With `must_say`, one with no dating is a fault.
    """
    meant = dating(starts, always_wrong, REASON, by, now)
    lock_register()
    companies = _companies()
    sites = _known_sites(sheet)
    changing = {row: site for row, site in sites.items() if _changes(site, sheet.rows[row])}
    lock_sites(pk__in=[site.pk for site in changing.values()])
    _check_repeats(sheet, sites)
    for row, details in sheet.rows.items():
        company, site = companies.get(details.get("company", "").casefold()), sites.get(row)
        if site and "company" in details and company != site.company:
            sheet.fault(row, "company", f"Account {site.account_number} belongs to {site.company}.")
        elif company and company.archived_at and not site:
            sheet.fault(row, "company", f"{company} is archived. Bring it back first.")
    for row, site in changing.items():
        _check_changes(sheet, row, site, update, undated=must_say and not (starts or always_wrong))
    sheet.require_sound()

    outcome = Outcome()
    entries = _add(sheet, [row for row in sheet.rows if row not in sites], companies, outcome, meant)
    entries += _change(sheet, changing, outcome, meant)
    AuditEntry.objects.bulk_create(entries, batch_size=1000)
    outcome.unchanged = len(sites) - outcome.changed
    return outcome


def _companies() -> dict[str, Company]:
    """By name. One that was merged stands for the company that it joined."""
    every = Company.objects.in_bulk()

    def survivor(company: Company) -> Company:
        return survivor(every[company.merged_into_id]) if company.merged_into_id else company

    return {company.name.casefold(): survivor(company) for company in every.values()}


def _known_sites(sheet: Sheet) -> dict[int, Site]:
    """Each row's site, if the portal has it. Numbers that have lost their zeros get them back."""
    accounts = by_account(Site.objects.select_related("company"))
    meters = Numbered(Site.objects.current().values_list("meter_number", "pk"))
    for field, known in (("account_number", accounts), ("meter_number", meters)):
        mended = {}
        for row, details in sheet.rows.items():
            with sheet.checking(row, field):
                if field in details and (whole := known.restored(details[field])) != details[field]:
                    mended[row], details[field] = f"{details[field]} is taken as {whole}", whole
        if mended:
            example = next(iter(mended.values()))
            sheet.note(list(mended), f"the {LABELS[field].lower()} has lost zeros or punctuation. {example}.")
    found = {row: accounts.get(details.get("account_number", "")) for row, details in sheet.rows.items()}
    return {row: site for row, site in found.items() if site}


def _changes(site: Site, details: dict[str, Any]) -> list[str]:
    fields = (field for field in LABELS if field in details and field != "account_number")
    return [field for field in fields if details[field] != getattr(site, field)]


def _check_repeats(sheet: Sheet, sites: dict[int, Site]) -> None:
    """The two owners of a site that was sold share its meter number."""
    keeping = {row for row, site in sites.items() if sheet.rows[row].get("meter_number") == site.meter_number}
    for field in UNIQUE:
        first: dict[object, int] = {}
        for row, details in sheet.rows.items():
            if field in details:
                own = row in (sites if field == "account_number" else keeping)
                key = sites[row] if own else essence(details[field])
                if (earlier := first.setdefault(key, row)) != row:
                    sheet.fault(row, field, f"Row {earlier} already has {sheet.rows[earlier][field]}.")
    given = {row: each["meter_number"] for row, each in sheet.rows.items() if "meter_number" in each}
    remetered = {sites[row].pk for row in given if row in sites and row not in keeping}
    wanted = {number.casefold(): row for row, number in given.items() if row not in keeping}
    for site in Site.objects.current().select_related("company") if wanted else ():
        if site.pk not in remetered and (at := wanted.get(site.meter_number.casefold())):
            sheet.fault(at, "meter_number", f"{site} ({site.company}) already has {site.meter_number}.")


def _check_changes(sheet: Sheet, row: int, site: Site, update: bool, *, undated: bool) -> None:
    for field in _changes(site, sheet.rows[row]):
        has = f"The portal has “{getattr(site, field)}” for this account."
        with sheet.checking(row, field):
            if not update:
                raise Refused(f"{has} To replace it, choose to update known sites.")
            if undated and field in SiteRate._fields:
                raise Refused(f"{has} Say whether the file's is new from a day, or the portal's was always wrong.")
            if field == "state" and site.agreements.exists():
                raise Refused(STATE_IS_FIXED)


def _add(
    sheet: Sheet, rows: list[int], companies: dict[str, Company], outcome: Outcome, meant: Dating
) -> list[AuditEntry]:
    note_damaged_numbers(sheet, rows)
    sites, alike = [], {essence(name): company for name, company in companies.items()}
    for row in rows:
        details = dict(sheet.rows[row])
        name = details.pop("company")
        company = companies.setdefault(name.casefold(), Company(name=name))
        if company.pk is None and (twin := alike.setdefault(essence(name), company)) is not company:
            sheet.note([row], f"{name} is added beside {twin}. If they are one company, spell them alike.")
            alike[essence(name)] = company
        sites.append(site := Site(company=company, **details))
        meter = f", meter {site.meter_number}" if site.meter_number else ""
        rate = f"{site.state}, {site.schedule}, SL{site.service_level}"
        outcome.add(row, f"{site} ({company})", f"Account {site.account_number}{meter}. {rate}")
    new_companies = Company.objects.bulk_create(each for each in companies.values() if each.pk is None)
    outcome.created([*new_companies, *Site.objects.bulk_create(sites, batch_size=1000)])
    outcome.summary = f"{counted(len(sites), 'site')} and {len(new_companies):,} compan"
    outcome.summary += "y" if len(new_companies) == 1 else "ies"
    logged: dict[str, Any] = {"by": meant.by, "now": meant.now, "reason": REASON}
    return [
        *(entry("Company added", company=each, after={"Name": each.name}, **logged) for each in new_companies),
        *(entry("Site added", site=site, after=facts(site), **logged) for site in sites),
    ]


def _change(sheet: Sheet, changing: dict[int, Site], outcome: Outcome, meant: Dating) -> list[AuditEntry]:
    rate_changes = RateChange.objects.filter(site__in=changing.values())
    entries, earlier = [], set(rate_changes.values_list("pk", flat=True))
    for row, site in changing.items():
        details, before = sheet.rows[row], facts(site)
        was = {field: getattr(site, field) for field in _changes(site, details)}
        for field in was.keys() - SiteRate._fields:
            setattr(site, field, details[field])
        if edits := differences(before, facts(site)):
            site.save()
            entries.append(entry("Site changed", site=site, by=meant.by, now=meant.now, reason=REASON, **edits))
        if repriced := change_rate(site, details, meant):
            outcome.priced_sites.add(site.pk)
        if repriced or edits:
            words = (
                f"{LABELS[field]}: {value if value != '' else 'none'} → {details[field]}"
                for field, value in was.items()
            )
            outcome.change(row, f"{site} ({site.company})", ". ".join(words))
            outcome.edited(site, was)
    outcome.created(change for change in rate_changes.all() if change.pk not in earlier)
    return entries
