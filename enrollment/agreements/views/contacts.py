"""The lists of a company's and a site's people, and the pages for one way to reach one of them."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.agreements.actions import contacts as actions
from enrollment.agreements.forms.contacts import SharedContactForm
from enrollment.agreements.forms.people import AddressForm
from enrollment.agreements.views.people import add_page, list_url, next_url, own_contact, sites_in_charge
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.models import Company, Contact, Site, review_began
from enrollment.customers.people import Person, people_among
from enrollment.customers.queries import may_change
from enrollment.customers.views.replies import press

FORM = "customers/contact_form.html"
SITES_NAMED = 3


def _named(site_ids: frozenset[int], sites: Mapping[int, Site]) -> str:
    """Only the sites that the user may see."""
    names = sorted(sites[pk].name for pk in site_ids if pk in sites)
    if len(names) == len(sites) > 1:
        return f"all {len(names):,} sites"
    more = f" and {len(names) - SITES_NAMED:,} more" if len(names) > SITES_NAMED else ""
    return ", ".join(names[:SITES_NAMED]) + more


def _card(person: Person, sites: Mapping[int, Site], in_charge: set[int]) -> dict[str, Any]:
    return {
        "person": person,
        "backup": person.backup,
        "first_at": _named(person.site_ids - person.backup_for, sites) if len(sites) > 1 else "",
        "backup_at": _named(person.backup_for, sites) if len(sites) > 1 else "",
        "may_change": person.site_ids <= in_charge,
    }


def _group(request: Request, company: Company) -> dict[str, Any]:
    sites = {site.pk: site for site in Site.objects.visible_to(request.user).filter(company=company)}
    in_charge = set(sites_in_charge(request).filter(company=company).values_list("pk", flat=True))
    people = people_among(Contact.objects.live().visible_to(request.user).filter(company=company))
    confirmed_at = min((way.confirmed_at for person in people for way in person.ways), default=None)
    whole_company = may_change(request.user, company.pk)
    return {
        "company": company,
        "cards": [_card(person, sites, in_charge) for person in people],
        "uncovered": Site.objects.visible_to(request.user).current().filter(company=company, contacts=None),
        "confirmed_at": confirmed_at,
        "due": confirmed_at and confirmed_at < review_began(clock.now()),
        "may_confirm": whole_company,
        "add_url": in_charge
        and (
            reverse("customers:add_company_contact", args=[company.pk])
            if whole_company
            else reverse("customers:add_contact", args=[min(in_charge)])
        ),
    }


def _contacts_page(request: Request, companies: list[Company]) -> HttpResponse:
    groups = [_group(request, company) for company in companies]
    return render(request, "customers/contacts.html", {"title": "Contacts", "groups": groups})


@allow(Who.CUSTOMER)
def contacts(request: Request) -> HttpResponse:
    return _contacts_page(request, list(Company.objects.visible_to(request.user)))


@allow(Who.STAFF)
def company_contacts(request: Request, company_id: int) -> HttpResponse:
    return _contacts_page(request, [visible(request, Company.objects.all(), company_id)])


@allow(Who.SIGNED_IN)
def site_contacts(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    in_charge = set(sites_in_charge(request).filter(company=site.company_id).values_list("pk", flat=True))
    people = people_among(Contact.objects.live().visible_to(request.user).filter(company=site.company_id))
    cards = [
        _card(person, {}, in_charge) | {"backup": site.pk in person.backup_for}
        for person in people
        if site.pk in person.site_ids
    ]
    context = {
        "title": f"Contacts for {site}",
        "site": site,
        "cards": sorted(cards, key=lambda card: card["backup"]),
        "others": [person for person in people if site.pk not in person.site_ids],
        "may_place": site.pk in in_charge,
        "back": site.get_absolute_url(),
    }
    return render(request, "customers/site_contacts.html", context)


def _whole_contact_form(request: Request, company: Company) -> SharedContactForm | None:
    """Release 1's pages posted one channel and its address, with a name and sites. Such a post is still taken."""
    if "channel" not in request.POST:
        return None
    form = SharedContactForm(company, data=request.POST)
    form.fields["sites"].queryset = sites_in_charge(request).filter(company=company)  # type: ignore[attr-defined]
    return form


def _add(request: Request, company: Company, sites: list[Site], back: str) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        contact = actions.add_contact(company, list(answers.pop("sites")), **answers, by=request.user, now=clock.now())
        return done(request, f"{contact} will get event notices.", back)

    if (form := _whole_contact_form(request, company)) is None:
        return add_page(request, company, sites, back)
    return form_page(request, form, act, template=FORM, title="Add a contact", button="Add contact", back=back)


@allow(Who.CUSTOMER, Who.PROGRAM)
def add_contact(request: Request, site_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id, or_staff=Who.PROGRAM)
    return _add(request, site.company, [site], next_url(request, reverse("customers:site_contacts", args=[site.pk])))


@allow(Who.CUSTOMER, Who.PROGRAM)
def add_company_contact(request: Request, company_id: int) -> HttpResponse:
    company = managed(request, Company.objects.all(), company_id, or_staff=Who.PROGRAM)
    return _add(request, company, list(company.sites.current()), next_url(request, list_url(request, company.pk)))


@allow(Who.CUSTOMER, Who.PROGRAM)
def change_contact(request: Request, contact_id: int) -> HttpResponse:
    contact = own_contact(request, contact_id)
    back = next_url(request, list_url(request, contact.company_id))

    def act(answers: dict[str, Any]) -> HttpResponse:
        given = {"name": contact.name, "channel": contact.channel, "sites": contact.sites.all(), **answers}
        saved = actions.change_contact(contact, list(given.pop("sites")), **given, by=request.user, now=clock.now())
        if saved.broken_at:
            messages.error(request, f"{saved} is saved, but still gets nothing. {saved.broken_reason}")
            return redirect(back)
        return done(request, f"{saved} is saved.", back)

    form = _whole_contact_form(request, contact.company) or AddressForm(contact, **posted(request))
    title = f"Fix {contact.name}" if contact.broken_at else contact.name
    return form_page(request, form, act, template=FORM, title=title, contact=contact, back=back)


def _remove(request: Request, contact: Contact, site: Site | None, back: str) -> HttpResponse:
    def act(_: dict[str, Any]) -> HttpResponse:
        actions.remove_contact(contact, site=site, by=request.user, now=clock.now())
        return done(request, f"{contact} will get no more notices{f' for {site}' if site else ''}.", back)

    facts = [("Contact", contact), ("Stops notices for", site or ", ".join(map(str, contact.sites.all())))]
    form = forms.Form(**posted(request))
    return form_page(
        request, form, act, title="Remove this contact?", facts=facts, button="Remove", danger=True, back=back
    )


@allow(Who.CUSTOMER, Who.PROGRAM)
def remove_contact(request: Request, contact_id: int) -> HttpResponse:
    contact = own_contact(request, contact_id)
    return _remove(request, contact, None, list_url(request, contact.company_id))


@allow(Who.CUSTOMER, Who.PROGRAM)
def unshare_contact(request: Request, site_id: int, contact_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id, or_staff=Who.PROGRAM)
    contact = visible(request, Contact.objects.live().filter(company=site.company_id), contact_id)
    return _remove(request, contact, site, reverse("customers:site_contacts", args=[site.pk]))


@allow(Who.CUSTOMER, Who.PROGRAM)
@require_POST
def share_contact(request: Request, site_id: int, contact_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id, or_staff=Who.PROGRAM)
    contact = visible(request, Contact.objects.live().filter(company=site.company_id), contact_id)
    return press(
        request,
        lambda: actions.share_contact(contact, site, by=request.user, now=clock.now()),
        f"{contact} will get notices for {site}.",
        next_url(request, reverse("customers:site_contacts", args=[site.pk])),
    )


@allow(Who.CUSTOMER, Who.PROGRAM)
@require_POST
def confirm_contacts(request: Request, company_id: int) -> HttpResponse:
    company = managed(request, Company.objects.all(), company_id, or_staff=Who.PROGRAM)
    return press(
        request,
        lambda: actions.confirm_contacts(company, by=request.user, now=clock.now()),
        "Thank you. We will ask again next year.",
        list_url(request, company.pk),
    )
