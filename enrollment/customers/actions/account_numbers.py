"""Dating a site's account number."""

from datetime import date, datetime

from django.db import transaction
from django.db.models import Q

from enrollment.core import formats
from enrollment.customers.actions.locks import lock_register, lock_site
from enrollment.customers.actions.rate_changes import dating, log, taken_back
from enrollment.customers.checks import given_reason
from enrollment.customers.dated import Dating, standing
from enrollment.customers.models import AccountChange, Site, User
from enrollment.customers.site_details import read_detail
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused

FIELD = "account_number"


def require_free(number: str, *own: Site) -> None:
    """An account is one site's for good, since old files name it. A number that was only ever a slip is free."""
    mine = [site.pk for site in own if site.pk]
    if other := Site.objects.filter(account_number__iexact=number).exclude(pk__in=mine).first():
        archived = " It is archived: bring it back, or change its number." if other.archived_at else ""
        raise Refused(f"{other} ({other.company}) already has this number.{archived}", field=FIELD)
    told = AccountChange.objects.filter(Q(was__iexact=number) | Q(value__iexact=number)).exclude(site__in=mine)
    for other in Site.objects.filter(pk__in=told.values("site")).prefetch_related("account_changes"):
        days = [date.min, *(row.starts for row in standing(other.account_changes.all()))]
        if any(other.account_on(day).casefold() == number.casefold() for day in days):
            raise Refused(f"{other} ({other.company}) has this number on other days.", field=FIELD)


def _catch_up(site: Site, today: date) -> None:
    if (number := site.account_on(today)) != site.account_number:
        if other := Site.objects.filter(account_number__iexact=number).exclude(pk=site.pk).first():
            raise Refused(f"{other} ({other.company}) now has account {number}.")
        site.account_number = number
        site.save(update_fields=[FIELD])


def record_number(site: Site, number: str, meant: Dating) -> None:
    """The caller has locked the register and the site, and checked that the number is free."""
    row = meant.row(site.account_changes.all(), FIELD, site.account_on(meant.day), number)
    log(site.account_changes.create(**row), site)
    _catch_up(site, local_date(meant.now))


@transaction.atomic
def change_account_number(
    site: Site,
    *,
    account_number: str,
    starts: date | None = None,
    always_wrong: bool = False,
    reason: str,
    by: User,
    now: datetime,
) -> Site:
    """New from `starts`, or from today; or else today's was `always_wrong`."""
    number, meant = read_detail(FIELD, account_number), dating(starts, always_wrong, given_reason(reason), by, now)
    lock_register()
    site = lock_site(site.pk)
    if number == site.account_on(meant.day):
        raise Refused(f"That is already the site's account on {formats.day(meant.day)}.", field=FIELD)
    require_free(number, site)
    record_number(site, number, meant)
    return site


@transaction.atomic
def take_back_number(change: AccountChange, *, reason: str, by: User, now: datetime) -> None:
    lock_register()
    site = lock_site(change.site_id)
    log(site.account_changes.create(**taken_back(change, list(site.account_changes.all()), reason, by, now)), site)
    _catch_up(site, local_date(now))


def bring_numbers_into_force(*, now: datetime) -> None:
    """Those that were recorded ahead of their day."""
    today = local_date(now)
    for site in Site.objects.filter(pk__in=AccountChange.objects.values("site")).prefetch_related("account_changes"):
        told_by_today = all(local_date(row.at) <= today for row in site.account_changes.all())
        if told_by_today and site.account_on(today) != site.account_number:
            with transaction.atomic():
                lock_register()
                _catch_up(lock_site(site.pk), today)
