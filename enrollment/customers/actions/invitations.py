from collections.abc import Iterable
from datetime import datetime, timedelta

from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.letters import write_letter
from enrollment.core.limits import throttle
from enrollment.core.tokens import digest, new_token
from enrollment.customers.actions.accounts import (
    Limit,
    add_company,
    check_limit,
    create_user,
    grant_access,
    require_whole_company,
    role_label,
)
from enrollment.customers.actions.locks import lock_company, lock_register
from enrollment.customers.actions.staff import known_roles
from enrollment.customers.audit import record
from enrollment.customers.checks import email_address, one_line
from enrollment.customers.models import Company, Invitation, Membership, User
from enrollment.customers.queries import account_holder, account_to_sign_in_to
from enrollment.tariff.refusal import Refused

LIFETIME = timedelta(days=7)
SPENT = "This invitation has been used, was withdrawn or has expired. Ask the person who sent it for a new one."


@transaction.atomic
def invite(company: Company, email: str, role: str, *, by: User, now: datetime, sites: Limit = None) -> Invitation:
    """A second invitation to one address replaces the first."""
    email = email_address(email, "email")
    role_label(role)
    if lock_company(company.pk).archived_at:
        raise Refused(f"{company} is archived.")
    require_whole_company(company, by)
    check_limit(company, sites)
    if company.memberships.filter(user__email=email).exists():
        raise Refused(f"{email} is already on the team.", field="email")
    return _send(Invitation(email=email, company=company, role=role), by, now, sites)


@transaction.atomic
def invite_company(name: str, email: str, *, by: User, now: datetime) -> Company:
    """Add a company and, if an address is given, invite its first manager."""
    company = add_company(name, by=by, now=now)
    if email:
        invite(company, email, Membership.Role.MANAGER, by=by, now=now)
    return company


@transaction.atomic
def invite_staff(email: str, roles: Iterable[str], *, by: User, now: datetime) -> Invitation:
    email = email_address(email, "email")
    lock_register()
    if account_holder(email):
        raise Refused(f"{email} already has an account. A staff account needs an address of its own.", field="email")
    return _send(Invitation(email=email, staff_roles=known_roles(roles)), by, now)


def invite_again(invitation: Invitation, *, by: User, now: datetime) -> Invitation:
    if invitation.company:
        return invite(invitation.company, invitation.email, invitation.role, by=by, now=now, sites=invitation.only)
    return invite_staff(invitation.email, invitation.staff_roles, by=by, now=now)


@transaction.atomic
def withdraw_invitation(invitation: Invitation, *, by: User, now: datetime) -> None:
    offer = invitation.offer
    if not Invitation.objects.filter(pk=invitation.pk).delete()[0]:
        raise Refused(f"The invitation to {invitation.email} has already been used or withdrawn.")
    record("Invitation withdrawn", company=invitation.company, by=by, now=now, before={invitation.email: offer})


def open_invitation(token: str, now: datetime) -> Invitation | None:
    return Invitation.objects.filter(token_hash=digest(token), expires_at__gt=now, invited_by__is_active=True).first()


@transaction.atomic
def accept_invitation(token: str, *, by: User | None, name: str = "", password: str = "", now: datetime) -> User:
    """The link proves the address, so it can open a new account. It never opens one that exists: `by` must own that."""
    lock_register()
    invitation = open_invitation(token, now)
    if invitation and invitation.company_id:
        lock_company(invitation.company_id)
    sites = invitation.only if invitation else None
    if invitation is None or not Invitation.objects.filter(pk=invitation.pk).delete()[0]:
        raise Refused(SPENT)
    user = account_to_sign_in_to(invitation.email)
    if account_holder(invitation.email) and not invitation.company:
        raise Refused("This address already has an account. A staff account needs an address of its own.")
    if user != by:
        raise Refused(f"This invitation is for {invitation.email}. Sign in with that address to accept it.")
    user = user or _open_account(invitation, name, password)
    reason = f"Invited by {invitation.invited_by}"
    if not invitation.company:
        record("Staff account opened", by=user, now=now, after={user.email: invitation.offer}, reason=reason)
    elif invitation.company_id not in user.managed_company_ids:
        grant_access(user, invitation.company, invitation.role, by=user, now=now, reason=reason, sites=sites)
    return user


def _open_account(invitation: Invitation, name: str, password: str) -> User:
    name = one_line(name, "name", 120)
    try:
        validate_password(password, User(email=invitation.email, name=name))
    except ValidationError as error:
        raise Refused(*error.messages, field="password") from None
    if signer := account_holder(invitation.email):
        signer.name = name
        signer.set_password(password)
        signer.save()
        return signer
    roles = None if invitation.company_id else invitation.staff_roles
    return create_user(invitation.email, name=name, password=password, roles=roles)


def _send(invitation: Invitation, by: User, now: datetime, sites: Limit = None) -> Invitation:
    throttle("invitations", by.pk, limit=500 if by.is_staff else 30, seconds=3600)
    throttle("invitations to this address", (by.pk, invitation.email), limit=5, seconds=3600)
    Invitation.objects.filter(email=invitation.email, company=invitation.company).delete()
    token = new_token()
    invitation.token_hash, invitation.invited_by, invitation.expires_at = digest(token), by, now + LIFETIME
    invitation.limit_to(sites)
    record("Invitation sent", company=invitation.company, by=by, now=now, after={invitation.email: invitation.offer})
    write_letter(
        [invitation.email],
        "You are invited to the Load Reduction Portal",
        f"{by} invites you to join {invitation.company or 'the program staff'} in the Load Reduction Portal. "
        f"Your role: {invitation.offer}.\n\nThe link works once, until {formats.when(invitation.expires_at)}.",
        now=now,
        path=reverse("customers:invitation", args=[token]),
        secret=True,
    )
    return invitation
