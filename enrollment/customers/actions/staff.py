"""What an administrator does to accounts."""

from collections.abc import Iterable
from datetime import datetime

from allauth.mfa.models import Authenticator
from django.db import transaction

from enrollment.core.access import STAFF_ROLES, Who
from enrollment.core.letters import write_letter
from enrollment.customers.actions.accounts import create_user, end_sessions
from enrollment.customers.actions.grants import end_grants, following_access
from enrollment.customers.actions.locks import lock_register
from enrollment.customers.audit import record
from enrollment.customers.checks import email_address, given_reason, one_line
from enrollment.customers.models import Invitation, User, active_staff
from enrollment.customers.queries import account_holder
from enrollment.tariff.editions import either
from enrollment.tariff.refusal import Refused


def known_roles(roles: Iterable[str]) -> list[str]:
    chosen = set(roles)
    if not chosen <= set(STAFF_ROLES):
        raise Refused(f"A role is {either(STAFF_ROLES)}.", field="roles")
    return [role.value for role in STAFF_ROLES if role in chosen]


def administrators() -> list[User]:
    return active_staff(Who.ADMIN)


@transaction.atomic
def create_first_admin(email: str, *, name: str, password: str | None, now: datetime) -> User:
    """They hold every role, so that one person can set the portal up."""
    email, name = email_address(email, "email"), one_line(name, "name", 120, required=False)
    if administrators():
        raise Refused("There is already an administrator, who can invite more staff under Settings.")
    if account_holder(email):
        raise Refused(f"{email} already has an account. A staff account needs an address of its own.")
    user = create_user(email, name=name, password=password, roles=known_roles(STAFF_ROLES))
    record("First administrator created", by=None, now=now, after={email: user.role_names})
    return user


@transaction.atomic
def set_roles(user: User, roles: Iterable[str], *, by: User, now: datetime) -> None:
    user = _locked(user)
    if not user.is_staff:
        raise Refused("Only a staff account has these roles.")
    before, user.roles = user.role_names, known_roles(roles)
    if user.role_names == before:
        return
    if not Who.ADMIN.admits(user):
        _keep_an_administrator(user)
        Invitation.objects.filter(invited_by=user, company=None).delete()
    with following_access([user], f"{user} has lost a staff role", by=by, now=now):
        user.save(update_fields=["roles"])
    record("Staff roles changed", by=by, now=now, before={user.email: before}, after={user.email: user.role_names})
    write_letter([user.email], "Your roles changed", f"{by} changed your roles to: {user.role_names}.", now=now)


@transaction.atomic
def set_active(user: User, active: bool, reason: str, *, by: User, now: datetime) -> None:
    """Even a company's last manager can be shut out, since that account may be in the wrong hands."""
    reason, user = given_reason(reason), _locked(user)
    if user.is_active == active:
        return
    if not active:
        _keep_an_administrator(user)
        Invitation.objects.filter(invited_by=user).delete()
    user.is_active = active
    user.save(update_fields=["is_active"])
    end_sessions(user)
    if not active:
        end_grants(user, f"the account of {user} was deactivated", by=by, now=now)
    what, states = ("reactivated", ("Off", "Active")) if active else ("deactivated", ("Active", "Off"))
    before, after = ({user.email: state} for state in states)
    for company in [membership.company for membership in user.memberships.all()] or [None]:  # type: ignore[list-item]
        record(f"Account {what}", company=company, by=by, now=now, before=before, after=after, reason=reason)
    write_letter([user.email], f"Your account was {what}", f"An administrator {what} your portal account.", now=now)


@transaction.atomic
def reset_second_factor(user: User, reason: str, *, by: User | None, now: datetime) -> None:
    reason, user = given_reason(reason), _locked(user)
    if user == by:
        raise Refused("Change your own second factor under Your account, which asks for your password.")
    if not Authenticator.objects.filter(user=user).delete()[0]:
        raise Refused(f"{user} has no second factor to reset.")
    end_sessions(user)
    end_grants(user, f"the two-step sign-in of {user} was reset", by=by, now=now, staying=True)
    record("Second factor reset", by=by, now=now, before={user.email: "On"}, after={user.email: "Off"}, reason=reason)
    news = "An administrator turned off two-step sign-in for your account. Sign in and set it up again."
    write_letter([user.email], "Two-step sign-in was reset", f"{news} If you did not ask for this, tell us.", now=now)


def _locked(user: User) -> User:
    lock_register()
    if (user := User.objects.get(pk=user.pk)).is_erased:
        raise Refused("This person's data was erased, so the account cannot be used again. Invite them afresh.")
    return user


def _keep_an_administrator(leaving: User) -> None:
    if administrators() == [leaving]:
        raise Refused(f"{leaving} is the only administrator. Make someone else one first.")
