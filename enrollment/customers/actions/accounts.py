from collections.abc import Iterable
from datetime import datetime
from typing import Any

from allauth.account.models import EmailAddress
from django.db import transaction

from enrollment.customers.audit import record
from enrollment.customers.models import Company, Membership, Site, User


@transaction.atomic
def create_user(email: str, *, name: str, password: str | None, roles: Iterable[str] | None = None) -> User:
    """A user whose address is already known to be theirs. Any `roles`, even none, make them staff."""
    user = User(email=email.lower(), name=name, is_staff=roles is not None, roles=list(roles or ()))
    user.set_password(password)
    user.save()
    EmailAddress.objects.create(user=user, email=user.email, verified=True, primary=True)
    return user


@transaction.atomic
def add_company(name: str, *, by: User, now: datetime) -> Company:
    company = Company.objects.create(name=name)
    record("Company added", company=company, by=by, now=now, after={"Name": name})
    return company


@transaction.atomic
def add_site(company: Company, *, by: User, now: datetime, **details: Any) -> Site:
    site = Site.objects.create(company=company, **details)
    record("Site added", site=site, by=by, now=now)
    return site


@transaction.atomic
def grant_access(user: User, company: Company, role: str, *, by: User | None, now: datetime) -> Membership:
    membership, _ = Membership.objects.update_or_create(user=user, company=company, defaults={"role": role})
    record("Access given", company=company, by=by, now=now, after={user.email: membership.get_role_display()})
    return membership
