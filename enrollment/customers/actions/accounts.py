"""Users, companies, sites, and who has access to them."""

from collections.abc import Collection, Iterable
from datetime import date, datetime
from enum import Enum
from typing import Any

from allauth.account.models import EmailAddress
from django.db import transaction
from django.db.models import F

from enrollment.core.letters import write_letter
from enrollment.customers.actions.account_numbers import record_number, require_free
from enrollment.customers.actions.grants import following_access
from enrollment.customers.actions.locks import lock_company, lock_register, lock_site
from enrollment.customers.actions.rate_changes import change_rate, dating
from enrollment.customers.audit import record
from enrollment.customers.checks import one_line
from enrollment.customers.models import Company, Invitation, Membership, Site, SiteRate, User
from enrollment.customers.queries import unproven_users
from enrollment.customers.site_details import LABELS, differences, facts, read_detail
from enrollment.tariff.editions import either
from enrollment.tariff.refusal import Refused

STATE_IS_FIXED = "This site has applied under its state's tariff, so its state cannot change."


@transaction.atomic
def create_user(email: str, *, name: str, password: str | None, roles: Iterable[str] | None = None) -> User:
    """A user whose address is already known to be theirs. Any `roles`, even none, make them staff."""
    unproven_users(email).delete()
    user = User(email=email.lower(), name=name, is_staff=roles is not None, roles=list(roles or ()))
    user.set_password(password)
    user.save()
    EmailAddress.objects.create(user=user, email=user.email, verified=True, primary=True)
    return user


@transaction.atomic
def rename_user(user: User, name: str, *, now: datetime) -> None:
    name = one_line(name, "name", 120)
    if name != user.name:
        record("Name changed", by=user, now=now, before={user.email: user.name}, after={user.email: name})
        user.name = name
        user.save(update_fields=["name"])


def end_sessions(user: User) -> None:
    User.objects.filter(pk=user.pk).update(session_epoch=F("session_epoch") + 1)
    user.refresh_from_db(fields=["session_epoch"])


@transaction.atomic
def add_company(name: str, *, by: User, now: datetime) -> Company:
    lock_register()
    company = Company.objects.create(name=_free_name(name, None))
    record("Company added", company=company, by=by, now=now, after={"Name": company.name})
    return company


@transaction.atomic
def rename_company(company: Company, name: str, *, by: User, now: datetime) -> Company:
    lock_register()
    company = lock_company(company.pk)
    before, company.name = company.name, _free_name(name, company.pk)
    if company.name != before:
        company.save()
        record(
            "Company renamed", company=company, by=by, now=now, before={"Name": before}, after={"Name": company.name}
        )
    return company


@transaction.atomic
def add_site(company: Company, *, by: User, now: datetime, **details: Any) -> Site:
    lock_register()
    _require_current(company)
    site = Site(company=company, **details)
    _save(site)
    record("Site added", site=site, by=by, now=now, after=facts(site))
    return site


@transaction.atomic
def change_site(
    site: Site,
    *,
    company: Company | None = None,
    reason: str = "",
    by: User,
    now: datetime,
    starts: date | None = None,
    always_wrong: bool = False,
    **details: Any,
) -> Site:
    """A site can move to another company only to mend a slip: its history would go with it.

    A different account, schedule or service level is new from `starts`, or corrects one that was `always_wrong`.
    """
    meant = dating(starts, always_wrong, one_line(reason, "reason", 2000, required=False), by, now)
    rate = {field: read_detail(field, details.pop(field)) for field in SiteRate._fields if field in details}
    lock_register()
    site = lock_site(site.pk)
    before, state = facts(site) | {"Company": site.company.name}, site.state
    if company and company != site.company:
        if site.agreements.exists() or site.contacts.exists() or site.bought_on or site.sold_on:
            why = "A site with contacts or an application cannot move to another company."
            raise Refused(f"{why} Record a sale, or merge the companies.", field="company")
        _require_current(company)
        site.company = company
    number = read_detail("account_number", details.pop("account_number", site.account_number))
    for field, value in details.items():
        setattr(site, field, value)
    _save(site)
    if site.state != state and site.agreements.exists():
        raise Refused(STATE_IS_FIXED, field="state")
    if changes := differences(before, facts(site) | {"Company": site.company.name}):
        record("Site changed", site=site, by=by, now=now, reason=meant.reason, **changes)
    if number != site.account_number:
        require_free(number, site)
        record_number(site, number, meant)
    change_rate(site, rate, meant, may_redate=True)
    return site


class Same(Enum):
    SITES = "A member keeps the sites that they have, and a newcomer gets the whole company."


Limit = Collection[Site] | None  # None is the whole company, with any site that it gains.


def check_limit(company: Company, sites: Limit) -> None:
    if sites is not None and not sites:
        raise Refused("Choose at least one site.", field="sites")
    if any(site.company_id != company.pk for site in sites or ()):
        raise Refused(f"Choose from the sites of {company}.", field="sites")


def require_whole_company(company: Company, by: User) -> None:
    """Whoever could keep the team could give themselves the rest of it."""
    if company.memberships.filter(user=by, limited=True).exists():
        raise Refused("Only a manager of the whole company can change its team.")


@transaction.atomic
def grant_access(
    user: User,
    company: Company,
    role: str,
    *,
    by: User | None,
    now: datetime,
    reason: str = "",
    sites: Limit | Same = Same.SITES,
) -> Membership:
    """Add a user to the company's team, or change their role or their sites in it."""
    role_label(role)
    if user.is_staff:
        raise Refused("A staff account cannot join a company. Use another e-mail address.")
    lock_company(company.pk)
    member = Membership.objects.filter(user=user, company=company).first()
    if isinstance(sites, Same):
        sites = member.only if member else None
    else:
        check_limit(company, sites)
    told: dict[str, Any] = {"company": company, "by": by, "now": now, "reason": reason}
    if member is None:
        others = Membership.objects.active_managers().whole().filter(company=company)
        addresses = list(others.values_list("user__email", flat=True))
        member = Membership(user=user, company=company, role=role)
        member.limit_to(sites)
        news = f"{user} ({user.email}) now has access to {company}. Role: {member.access}. "
        news += "If that is wrong, remove them here:"
        write_letter(addresses, f"{user} joined {company}", news, now=now, path=company.get_absolute_url())
        record("Access given", after={user.email: member.access}, **told)
    elif (member.role, member.limited, set(member.only or ())) != (role, sites is not None, set(sites or ())):
        _step_down(member)
        before, member.role = {user.email: member.access}, role
        with following_access([user], f"{user} now has a narrower role or fewer sites", by=by, now=now):
            member.limit_to(sites)
        record("Access changed", before=before, after={user.email: member.access}, **told)
        write_letter([user.email], f"Your role at {company} changed", f"Your role is now: {member.access}.", now=now)
    return member


@transaction.atomic
def change_role(
    membership: Membership, role: str, *, by: User, now: datetime, sites: Limit | Same = Same.SITES
) -> Membership:
    """Unlike `grant_access`, this never brings back someone who has just been removed."""
    company = lock_company(membership.company_id)
    require_whole_company(company, by)
    if not Membership.objects.filter(pk=membership.pk).exists():
        raise Refused(f"{membership.user} is no longer on the team.")
    return grant_access(membership.user, company, role, by=by, now=now, sites=sites)


@transaction.atomic
def revoke_access(membership: Membership, *, by: User, now: datetime) -> None:
    company = lock_company(membership.company_id)
    if current := Membership.objects.filter(pk=membership.pk).first():
        _step_down(current)
        access = current.access
        with following_access([current.user], f"{current.user} has left the company's team", by=by, now=now):
            current.delete()
        email = current.user.email
        record("Access removed", company=company, by=by, now=now, before={email: access})
        write_letter([email], f"Your access to {company} ended", f"{by} took you off the team of {company}.", now=now)


def role_label(role: str) -> str:
    if role not in Membership.Role.values:
        raise Refused(f"Choose {either(Membership.Role.values)}.", field="role")
    return Membership.Role(role).label


def _step_down(membership: Membership) -> None:
    """A manager's open invitations end with their authority."""
    if membership.role != Membership.Role.MANAGER or membership.limited:
        return
    managers = Membership.objects.active_managers().filter(company=membership.company_id).exclude(pk=membership.pk)
    if not managers.whole().exists():
        whole = "the whole of " if managers.exists() else ""
        only = f"{membership.user} is the only manager of {whole}{membership.company}."
        raise Refused(f"{only} Make someone else one first.")
    Invitation.objects.filter(company=membership.company_id, invited_by=membership.user_id).delete()


def _require_current(company: Company) -> None:
    if Company.objects.filter(pk=company.pk).exclude(archived_at=None).exists():
        raise Refused(f"{company} is archived.", field="company")


def _free_name(name: str, company_id: int | None) -> str:
    name = one_line(name, "name", 200)
    others = Company.objects.filter(name__iexact=name).exclude(pk=company_id or 0)
    if other := (others.exclude(merged_into=company_id) if company_id else others).first():
        fate = f" It was merged into {other.merged_into}." if other.merged_into else " It is archived."
        raise Refused(f"There is already a company called {name}.{fate if other.archived_at else ''}", field="name")
    return name


def _save(site: Site) -> None:
    for field in LABELS:
        setattr(site, field, read_detail(field, getattr(site, field)))
    if site.pk is None:
        require_free(site.account_number)
    # A meter stays with the place, so a site that has been sold holds its number against nobody.
    others = Site.objects.filter(sold_on=None, meter_number__iexact=site.meter_number).exclude(pk=site.pk)
    if site.meter_number and not site.sold_on and (other := others.first()):
        raise Refused(f"{other} ({other.company}) already has this number.", field="meter_number")
    site.save()
