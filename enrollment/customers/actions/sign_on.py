"""Whom the utility's identity provider may sign in. It vouches for a person, and never for an account or a role."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from allauth.socialaccount.models import SocialAccount
from django.conf import settings
from django.db import transaction
from django.urls import reverse

from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.customers.actions.accounts import end_sessions
from enrollment.customers.actions.locks import lock_register
from enrollment.customers.actions.staff import administrators
from enrollment.customers.audit import record
from enrollment.customers.checks import email_address, given_reason
from enrollment.customers.models import User
from enrollment.tariff.refusal import Refused

Claims = Mapping[str, Any]


def password_will_do(user: User) -> bool:
    """An event must be called, and accounts kept, however the provider is faring."""
    return not (settings.OIDC_REQUIRED and user.is_staff) or Who.DISPATCH.admits(user) or Who.ADMIN.admits(user)


def staff_vouched_for(claims: Claims, *, now: datetime) -> User:
    """`claims` are the provider's, already checked to be its own. A refusal is logged too."""
    try:
        with transaction.atomic():
            lock_register()
            link = SocialAccount.objects.filter(provider=claims["iss"], uid=claims["sub"]).first()
            return _admitted(link.user) if link else _linked(claims, now)
    except Refused as refusal:
        record("Single sign-on refused", by=None, now=now, after={"Account": _address(claims)}, reason=str(refusal))
        raise


def _address(claims: Claims) -> str:
    try:
        return email_address(str(claims.get("email") or ""), "email")
    except Refused:
        return ""


def _is_verified(claims: Claims) -> bool:
    if claims.get("email_verified") is None:
        return _address(claims).rpartition("@")[2] in settings.OIDC_DOMAINS
    return claims["email_verified"] in (True, "true")


def _admitted(user: User) -> User:
    if not user.is_active:
        raise Refused("This account is deactivated. Ask an administrator if you need it back.")
    if not user.has_usable_password():  # It is asked for before a second factor is set up, and is the spare key.
        raise Refused("Choose a password for the portal first, with “Forgot your password?”.")
    return user


def _linked(claims: Claims, now: datetime) -> User:
    address, provider = _address(claims), settings.OIDC_NAME
    if not address:
        raise Refused(f"{provider} did not give your e-mail address, so we cannot tell which account is yours.")
    if not _is_verified(claims):
        raise Refused(f"{provider} has not verified {address}, so we cannot tell which account is yours.")
    if not (user := User.objects.filter(email=address, is_staff=True).first()):
        raise Refused(
            f"{address} has no staff account. Staff need an invitation from an administrator first, "
            "and customers sign in with a password."
        )
    links = SocialAccount.objects.filter(user=_admitted(user))
    if links.filter(provider=claims["iss"]).exists():
        raise Refused(f"{address} is linked to someone else at {provider}. An administrator can unlink it.")
    links.delete()  # To a provider that the utility used before.
    SocialAccount.objects.create(user=user, provider=claims["iss"], uid=claims["sub"])
    record("Single sign-on linked", by=user, now=now, after={"Account": address, "Provider": claims["iss"]})
    news = f"{provider} now signs you in to the portal. If it was not you, tell an administrator at once."
    write_letter([address], "Single sign-on was linked to your account", news, now=now)
    return user


@transaction.atomic
def log_staff_sign_in(user: User, *, by_provider: bool, now: datetime) -> None:
    """Where the provider is required, a way round it is also told to every administrator."""
    what = "Signed in by single sign-on" if by_provider else "Signed in without single sign-on"
    record(what, by=user, now=now, after={"Account": user.email})
    if settings.OIDC_REQUIRED and not by_provider:
        news = (
            f"{user} ({user.email}) signed in with a password, as dispatchers and administrators may when "
            f"{settings.OIDC_NAME} is down. If they should no longer have access, deactivate their account."
        )
        path = reverse("customers:user", args=[user.pk])
        write_letter([each.email for each in administrators()], what, news, now=now, path=path)


@transaction.atomic
def unlink(user: User, reason: str, *, by: User, now: datetime) -> None:
    reason = given_reason(reason)
    if not SocialAccount.objects.filter(user=user).delete()[0]:
        raise Refused(f"{user} is not linked to single sign-on.")
    end_sessions(user)
    record("Single sign-on unlinked", by=by, now=now, before={"Account": user.email}, reason=reason)
    news = "An administrator unlinked your account from single sign-on. Your next use of it links the account afresh."
    write_letter([user.email], "Single sign-on was unlinked", news, now=now)
