"""Adding and changing a person with all of their ways to be reached."""

from collections.abc import Collection, Sequence
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import Http404, HttpResponse
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from enrollment.agreements.actions import people as actions
from enrollment.agreements.forms.people import AS_NOW, BACKUP, FIRST, PlacedPersonForm
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.models import Company, Contact, Site
from enrollment.customers.people import Person, person_of
from enrollment.customers.views.replies import press

FORM = "customers/person_form.html"


def next_url(request: Request, otherwise: str) -> str:
    asked = request.GET.get("next", "")
    safe = asked.startswith("/") and asked.isprintable() and url_has_allowed_host_and_scheme(asked, None)
    return asked if safe else otherwise


def list_url(request: Request, company_id: int) -> str:
    if request.user.is_staff:
        return reverse("customers:company_contacts", args=[company_id])
    return reverse("customers:contacts")


def sites_in_charge(request: Request) -> QuerySet[Site]:
    """Those whose contacts this user may change."""
    return Site.objects.all() if Who.PROGRAM.admits(request.user) else Site.objects.managed_by(request.user)


def _offered(request: Request, company_id: int, ticked: Collection[int]) -> QuerySet[Site]:
    """A site that is sold or archived stays on offer to those who have it, or saving would drop it unasked."""
    return sites_in_charge(request).filter(Q(pk__in=Site.objects.current()) | Q(pk__in=ticked), company=company_id)


def own_contact(request: Request, contact_id: int) -> Contact:
    return managed(request, Contact.objects.live(), contact_id, or_staff=Who.PROGRAM)


def _person(contact: Contact) -> Person:
    if person := person_of(contact):
        return person
    raise Http404


def add_page(request: Request, company: Company, sites: Sequence[Site], back: str) -> HttpResponse:
    form = PlacedPersonForm(
        _offered(request, company.pk, [site.pk for site in sites]), initial={"sites": sites}, **posted(request)
    )

    def act(_: dict[str, Any]) -> HttpResponse:
        added = actions.add_person(company, **form.answers(), by=request.user, now=clock.now())
        return done(request, f"Added: {', '.join(map(str, added))}.", back)

    lead = "Give one way to reach them, or several."
    return form_page(request, form, act, template=FORM, title="Add a person", lead=lead, button="Add", back=back)


@allow(Who.CUSTOMER, Who.PROGRAM)
def change_person(request: Request, contact_id: int) -> HttpResponse:
    contact = own_contact(request, contact_id)
    person, back = _person(contact), next_url(request, list_url(request, contact.company_id))
    place = BACKUP if person.backup else AS_NOW if person.backup_for else FIRST
    initial = {"name": person.name, "place": place, "sites": list(person.site_ids)}
    form = PlacedPersonForm(
        _offered(request, contact.company_id, person.site_ids),
        mixed=place == AS_NOW,
        initial=initial | {way.channel: way.readable_address for way in person.ways},
        **posted(request),
    )

    def act(_: dict[str, Any]) -> HttpResponse:
        saved = actions.change_person(person, **form.answers(), by=request.user, now=clock.now())
        return done(request, f"{saved[0].name} is saved.", back)

    return form_page(request, form, act, template=FORM, title=person.name, person=person, back=back)


@allow(Who.CUSTOMER, Who.PROGRAM)
def remove_person(request: Request, contact_id: int) -> HttpResponse:
    contact = own_contact(request, contact_id)
    person, back = _person(contact), list_url(request, contact.company_id)

    def act(_: dict[str, Any]) -> HttpResponse:
        actions.remove_person(person, by=request.user, now=clock.now())
        return done(request, f"{person} will get no more notices.", back)

    facts = [(way.get_channel_display(), way.readable_address) for way in person.ways]
    facts.append(("Stops notices for", ", ".join(map(str, contact.sites.all()))))
    page = {"title": f"Remove {person}?", "facts": facts, "button": "Remove", "danger": True, "back": back}
    return form_page(request, forms.Form(**posted(request)), act, **page)  # type: ignore[arg-type]


@allow(Who.CUSTOMER, Who.PROGRAM)
@require_POST
def place_person(request: Request, site_id: int, contact_id: int) -> HttpResponse:
    """The buttons on a site's contacts page: first in line, a backup, or not at this site."""
    site = managed(request, Site.objects.all(), site_id, or_staff=Who.PROGRAM)
    person = _person(visible(request, Contact.objects.live().filter(company=site.company_id), contact_id))
    place, now = request.POST.get("place"), clock.now()
    back = next_url(request, reverse("customers:site_contacts", args=[site.pk]))
    if place == "none":
        message = f"{person} will get no more notices for {site}."
        return press(request, lambda: actions.remove_person(person, site=site, by=request.user, now=now), message, back)
    return press(
        request,
        lambda: actions.place_person(person, site, backup=place == BACKUP, by=request.user, now=now),
        f"{person} is {'a backup' if place == BACKUP else 'first in line'} for {site}.",
        back,
    )
