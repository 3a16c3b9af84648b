"""Sending an application to the person who may sign it, and their signature."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from django.db import transaction
from django.urls import reverse

from enrollment.agreements.actions import applying
from enrollment.agreements.actions.contacts import add_contact
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import Offer, offers
from enrollment.agreements.projection import Choices
from enrollment.agreements.queries import reachable_sites
from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.core.limits import throttle
from enrollment.core.tokens import digest, new_token
from enrollment.customers.actions.accounts import create_user
from enrollment.customers.actions.locks import lock_register, lock_sites
from enrollment.customers.audit import record
from enrollment.customers.checks import email_address, one_line
from enrollment.customers.mail import tell_staff
from enrollment.customers.models import Contact, Membership, Site, User
from enrollment.customers.queries import account_holder
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused, require
from settlement.enrolling.models import SignatureRequest
from settlement.enrolling.queries import (
    LIFETIME,
    Sent,
    application_mark,
    is_signed_for,
    sent,
    sent_with_authority,
    waiting,
)

SPENT = "This application has changed, was taken back, or can no longer be signed. Ask the person who sent it."
LONGEST_NOTE = 500


def named(sites: Sequence[Site]) -> str:
    return str(sites[0]) if len(sites) == 1 else f"{len(sites)} sites"


def _require_own_or_managed(sites: Sequence[Site], by: User, now: datetime) -> None:
    require(
        f"{each.request.sent_by} has sent {each.offer.site} to {each.request.email}. Only a manager can change that."
        for each in waiting(SignatureRequest.objects.filter(site__in=sites).exclude(sent_by=by), now)
        if not by.manages(each.offer.site)
    )


def _require_signable(offer: Offer, choices: Choices) -> None:
    if not offer.may_apply:
        raise Refused(f"{offer.site} cannot apply today.")
    if is_signed_for(offer, choices):
        raise Refused(f"{offer.site} has already signed for these terms.")
    require(f"{offer.site}: {objection}" for objection in offer.objections(choices))


@transaction.atomic
def send_for_signature(
    choices: Mapping[Site, Choices], email: str, *, note: str = "", contact: str = "", by: User, now: datetime
) -> str:
    """Nothing is signed or saved in the application. Gives the sentence that tells the sender where it went.

    Only a manager can lend the right to sign, so what a read-only member sends to an outsider goes to the managers.
    """
    email, sites = email_address(email, "email"), list(choices)
    note = one_line(note, "note", LONGEST_NOTE, required=False)
    require(f"You have no access to {site}." for site in sites if by.is_staff or not by.sees(site))
    signer = account_holder(email)
    if signer == by or (signer and (signer.is_staff or not signer.is_active)):
        raise Refused("Give the address of someone else, who may sign for the company.", field="email")
    lock_sites(pk__in=[site.pk for site in sites])
    _require_own_or_managed(sites, by, now)
    found, reachable, token = offers(sites, now), reachable_sites([site.pk for site in sites]), new_token()
    contact = email_address(contact, "contact") if len(reachable) < len(sites) else ""
    for offer in found:
        _require_signable(offer, choices[offer.site])
    throttle("applications sent for signature", by.pk, limit=30, seconds=3600)
    SignatureRequest.objects.filter(site__in=sites).delete()
    for offer in found:
        SignatureRequest.objects.create(
            site=offer.site,
            year=offer.year,
            choices=choices[offer.site].as_json(),
            application=application_mark(offer),
            contact="" if offer.site.pk in reachable else contact,
            email=email,
            note=note,
            token_hash=digest(token),
            sent_by=by,
            sent_at=now,
        )
        after = {"To": email, "Terms": str(choices[offer.site])}
        record("Application sent for signature", site=offer.site, by=by, now=now, after=after)

    subject = f"Please sign: load reduction at {named(sites)}"
    last_day = min(local_date(now + LIFETIME), *(offer.last_day for offer in found))
    body = (
        f"{by} ({by.email}) has filled in the {found[0].year} application for {named(sites)}. One page shows what it "
        f"earns and what it risks. It can be signed through {formats.day(last_day)}."
        + (f"\n\nTheir note: {note}" if note else "")
    )
    for_managers = reverse("agreements:to_sign", args=[sites[0].pk])
    if signer and all(map(signer.manages, sites)):
        write_letter([email], subject, body, now=now, path=for_managers)
    elif all(map(by.manages, sites)):
        write_letter([email], subject, body, now=now, path=reverse("agreements:sign", args=[token]), secret=True)
    elif managers := Membership.objects.active_managers().reaching([sites[0].pk]).values_list("user__email", flat=True):
        body += f"\n\nThey ask that {email} sign it. You can send it on, or sign it yourself."
        write_letter(managers, subject, body, now=now, path=for_managers)
        return f"{email} is not a manager here, so we have asked your managers to send it on."
    else:
        company = sites[0].company
        news = f"{by} ({by.email}) asks that {email} sign for {named(sites)}, but {company} has no manager. Invite one:"
        tell_staff(Who.PROGRAM, f"{company} needs a manager", news, now=now, path=company.get_absolute_url())
        return f"{company} has no manager yet, so we have asked the program staff about inviting {email}."
    return f"Sent to {email}. We will e-mail you when it is signed."


@transaction.atomic
def take_back(site: Site, *, by: User, now: datetime) -> None:
    lock_sites(pk=site.pk)
    _require_own_or_managed([site], by, now)
    for each in waiting(SignatureRequest.objects.filter(site=site), now):
        record("Request for a signature taken back", site=site, by=by, now=now, before={"To": each.request.email})
        each.request.delete()


@transaction.atomic
def sign_as_sent(
    token_hash: str, shown: Mapping[Site, str], *, signer: str, by: User | None, now: datetime
) -> list[Agreement]:
    """`by` manages the sites. With none, the link's holder signs, as a user with no password and no access."""
    if by is None:
        lock_register()
    lock_sites(pk__in=[site.pk for site in shown])
    requests = SignatureRequest.objects.filter(token_hash=token_hash)
    everything = sent(requests.managed_by(by), now) if by else sent_with_authority(token_hash, now)
    asked = [each for each in everything if each.offer.site in shown]
    if asked and all(each.is_signed for each in asked):
        return [each.offer.live for each in asked if each.offer.live]
    if not asked or len(asked) < len(shown) or not all(each.is_waiting for each in asked):
        raise Refused(SPENT)
    email = asked[0].request.email
    by = by or account_holder(email) or create_user(email, name=one_line(signer, "signer", 120), password=None)
    if by.is_staff or not by.is_active:
        raise Refused(SPENT)
    _add_contacts(asked, by, now)
    signing = {each.offer.site: (each.choices, shown[each.offer.site]) for each in asked}
    signed = applying.sign_up_many(signing, signer=signer, by=by, now=now)
    sites = list(signing)
    untold = [user.email for user in (asked[0].request.sent_by, by) if not all(map(user.manages, sites))]
    terms = "\n".join(f"{each.reference}, {each.site}: {Choices.of(each.terms)}" for each in signed)
    body = f"{signed[0].signer} has signed. The program staff will e-mail their decision to the managers.\n\n{terms}"
    write_letter(untold, f"Signed: load reduction at {named(sites)}", body, now=now)
    return signed


def _add_contacts(asked: Sequence[Sent], by: User, now: datetime) -> None:
    reachable = reachable_sites([each.offer.site.pk for each in asked])
    for each in asked:
        site, address = each.offer.site, each.request.contact
        if address and site.pk not in reachable:
            name = str(account_holder(address) or "Event notices")
            add_contact(site.company, [site], name=name, channel=Contact.Channel.EMAIL, address=address, by=by, now=now)
