"""Claiming a utility account. Nothing that the claimant sees depends on whether the account exists."""

import re
import secrets
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Value
from django.db.models.functions import Replace, Upper
from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac

from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.core.limits import TooMany, throttle
from enrollment.customers.actions.accounts import grant_access
from enrollment.customers.audit import record
from enrollment.customers.checks import given_reason, one_line
from enrollment.customers.mail import tell_staff
from enrollment.customers.models import Claim, Membership, Site, User
from enrollment.tariff.refusal import Refused

CODE_LIFETIME = timedelta(hours=1)
DOUBLE_CLICK = timedelta(minutes=1)
MOST_TRIES = 5
UNDECIDED = (Claim.Status.OPEN, Claim.Status.WAITING)


def site_numbered(account_number: str) -> Site | None:
    """Bills print a number with spaces and dashes that people leave out."""
    sites = Site.objects.filter(archived_at=None)
    for path in ("account_number", "account_changes__was", "account_changes__value"):  # An old bill will do.
        bare = Replace(Replace(Upper(path), Value("-")), Value(" "))
        if alike := list(sites.alias(bare=bare).filter(bare=_bare(account_number)).distinct()):
            return alike[0] if len(alike) == 1 else sites.numbered(account_number).first()
    return None


@transaction.atomic
def start_claim(account_number: str, *, by: User, now: datetime) -> Claim:
    """Send a code to the address on file, if there is one. Asking again gives a new code."""
    number = one_line(account_number, "account_number", 40).upper()
    User.objects.select_for_update(no_key=True).get(pk=by.pk)
    claim = by.claims.select_for_update().filter(account_number=number, status__in=UNDECIDED).first()
    if claim and timedelta() <= now - claim.made_at < DOUBLE_CLICK:
        return claim
    throttle("account claims", by.pk, limit=5, seconds=3600)
    site = site_numbered(number)
    if site and by.manages(site):
        raise Refused(f"You already manage this account: it is {site}.", field="account_number")
    claim = claim or Claim(user=by, account_number=number)
    claim.site, claim.made_at, claim.tries, claim.code_hash, claim.code_sent_to = site, now, 0, "", ""
    if site and site.email_on_file and _may_send_code(site):
        code = f"{secrets.randbelow(10**8):08}"
        claim.code_hash, claim.code_sent_to = _hash(by, code), site.email_on_file
        write_letter(
            [site.email_on_file],
            "A code to manage your account in the Load Reduction Portal",
            f"{by.email} asks to manage {site.company} in the Load Reduction Portal, through the account of {site}. "
            "They would see its sites' usage and credits, and could enroll them.\n\n"
            f"If that is you, or someone who may act for you, the code is: {code}\n\n"
            "It works for one hour. If you do not know this person, give the code to nobody.",
            now=now,
            secret=True,
        )
    claim.save()
    return claim


def enter_code(claim: Claim, code: str, *, now: datetime) -> Claim:
    """The right code gives access only if its mailbox speaks for every site that the access would reach."""
    with transaction.atomic():  # A wrong try must be counted, so its refusal comes after the commit.
        claim = _undecided(claim)
        if claim.tries >= MOST_TRIES or now >= claim.made_at + CODE_LIFETIME:
            raise Refused("This code no longer works. Ask for a new one, or ask the program staff.", field="code")
        claim.tries += 1
        site = claim.site
        right = constant_time_compare(claim.code_hash, _hash(claim.user, _bare(code)))
        right = right and site is not None and site.email_on_file == claim.code_sent_to
        if right and site:
            claim.code_hash, claim.code_confirmed = "", True
            limited = site.company.memberships.filter(user=claim.user, limited=True)  # A code never lifts a limit.
            if site.company.sites.exclude(email_on_file__iexact=claim.code_sent_to).exists() or limited.exists():
                _put_to_staff(claim, now)
            else:
                claim.status = Claim.Status.GRANTED
                reason = f"Entered the code sent to the address on file for account {site.account_number}"
                grant_access(claim.user, site.company, Membership.Role.MANAGER, by=claim.user, now=now, reason=reason)
        claim.save()
    if not right:
        raise Refused(f"That is not the code. Tries left: {MOST_TRIES - claim.tries}.", field="code")
    return claim


@transaction.atomic
def ask_staff(claim: Claim, note: str, *, now: datetime) -> None:
    claim = _undecided(claim)
    claim.note = given_reason(note, field="note")
    _put_to_staff(claim, now)
    claim.save()


@transaction.atomic
def approve_claim(claim: Claim, role: str, reason: str, *, by: User, now: datetime) -> None:
    claim = _undecided(claim)
    claim.site = claim.site or site_numbered(claim.account_number)
    if claim.site is None:
        raise Refused(f"No site has the account number {claim.account_number}. Add it first, or decline the claim.")
    claim.status, claim.reason = Claim.Status.GRANTED, given_reason(reason)
    claim.save()
    company = claim.site.company
    grant_access(claim.user, company, role, by=by, now=now, reason=claim.reason, sites=None)
    news = f"You now have access to {company}."
    write_letter([claim.user.email], "Your claim was approved", news, now=now, path=reverse("customers:sites"))


@transaction.atomic
def decline_claim(claim: Claim, reason: str, *, by: User, now: datetime) -> None:
    """The reason stays with staff, since it might tell whether the account exists."""
    claim = _undecided(claim)
    claim.status, claim.reason = Claim.Status.DECLINED, given_reason(reason)
    claim.save()
    record("Claim declined", by=by, now=now, after={claim.user.email: claim.account_number}, reason=claim.reason)
    write_letter(
        [claim.user.email],
        "We could not approve your claim",
        f"We could not confirm that you may act for account {claim.account_number}. Check the number on your bill, "
        "ask a colleague who uses the portal to invite you, or contact the program staff.",
        now=now,
    )


def _bare(typed: str) -> str:
    return re.sub(r"[\s-]", "", typed).upper()


def _hash(user: User, code: str) -> str:
    """Keyed, because anyone with the table could try every eight-digit code against a plain hash."""
    return salted_hmac("account claim", f"{user.pk}:{code}", algorithm="sha256").hexdigest()


def _may_send_code(site: Site) -> bool:
    """This caps guesses and mail however many users ask. A refusal would show that the account exists."""
    try:
        throttle("codes", site.company_id, limit=10, seconds=24 * 3600)
    except TooMany:
        return False
    return True


def _undecided(claim: Claim) -> Claim:
    claim = Claim.objects.select_for_update().get(pk=claim.pk)
    if claim.status not in UNDECIDED:
        raise Refused(f"This claim has already been {claim.get_status_display().lower()}.")
    return claim


def _put_to_staff(claim: Claim, now: datetime) -> None:
    claim.status = Claim.Status.WAITING
    news = f"{claim.user.email} asks for access to account {claim.account_number}."
    path = reverse("customers:review_claim", args=[claim.pk])
    tell_staff(Who.PROGRAM, "An account claim is waiting", news, now=now, path=path, key=f"claim:{claim.pk}")
