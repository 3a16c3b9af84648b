"""What the search box finds. A finder gives the best few of one kind, among those that the user may see."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from itertools import islice
from typing import NamedTuple

from django.db.models import Q
from django.urls import reverse

from enrollment.agreements.models import Agreement
from enrollment.core import formats
from enrollment.core.finding import best_first, has_words
from enrollment.customers.finding import COMPANIES, SITES
from enrollment.customers.models import Company, Contact, Membership, Site, User
from enrollment.tariff.money import dollars
from settlement.corrections.models import Correction
from settlement.events.models import Event, Participation
from settlement.ledger.models import Dispute, Line, ManualLine
from settlement.metering.models import Meter


class Hit(NamedTuple):
    title: str
    detail: str
    url: str


class Found(NamedTuple):
    heading: str
    hits: list[Hit]
    has_more: bool


def _numbers(pattern: str, query: str) -> list[int]:
    """A reference as it is read out or typed: in either case, and with or without its dashes and leading zeros."""
    match = re.fullmatch(pattern, query.strip("#. "), re.IGNORECASE | re.ASCII)
    return [int(each) for each in match.groups()] if match else []


def references(user: User, query: str, most: int) -> Iterator[Hit]:
    if numbers := _numbers(r"(?:LR)?[- ]?(20\d\d)[- ]?(\d{1,12})", query):
        agreements = Agreement.objects.visible_to(user).filter(program_year__year=numbers[0], pk=numbers[1])
        for each in agreements.select_related("site", "program_year"):
            yield Hit(each.reference, f"Agreement · {each.site} · {each.get_status_display()}", each.get_absolute_url())
    if numbers := _numbers(r"Q[- ]?(\d{1,12})", query):
        for asked in Dispute.objects.visible_to(user).filter(pk=numbers[0]):
            detail = f"{asked.get_kind_display()} · {asked.agreement.site} · {asked.tag[0]}"
            yield Hit(asked.reference, detail, asked.staff_url() if user.is_staff else asked.get_absolute_url())
    if numbers := _numbers(r"L[- ]?(20\d\d)(0[1-9]|1[0-2])[- ]?(\d{1,9})", query):
        year, month, number = numbers
        for line in Line.objects.visible_to(user).filter(closed_month=date(year, month, 1), number=number):
            detail = f"{line.description} · {line.site_name} · {dollars(line.amount)}"
            yield Hit(line.reference, detail, line.get_absolute_url())
    if user.is_staff and (numbers := _numbers(r"C[- ]?(\d{1,12})", query)):
        for made in Correction.objects.filter(pk=numbers[0]):
            yield Hit(str(made), f"{made.what} · {made.subject}", made.get_absolute_url())
    if user.is_staff and (numbers := _numbers(r"M[- ]?(\d{1,12})", query)):
        for manual in ManualLine.objects.filter(pk=numbers[0]):
            yield Hit(str(manual), f"Manual line · {manual.site} · {manual.tag[0]}", manual.get_absolute_url())
    if numbers := _numbers(r"event[ #-]*(\d{1,12})", query):
        if user.is_staff:
            for event in Event.objects.filter(pk=numbers[0]):
                yield Hit(str(event), formats.period(event.start, event.end), event.get_absolute_url())
        else:
            for part in Participation.objects.visible_to(user).filter(event=numbers[0]).select_related("site")[:most]:
                detail = f"{part.site} · {formats.period(part.start, part.end)}"
                yield Hit(f"Event {part.event_id}", detail, part.get_absolute_url())


def companies(user: User, query: str, most: int) -> Iterator[Hit]:
    for company in COMPANIES.matching(Company.objects.visible_to(user), query)[:most]:
        yield Hit(company.name, "Archived company" if company.archived_at else "Company", company.get_absolute_url())


def sites(user: User, query: str, most: int) -> Iterator[Hit]:
    for site in SITES.matching(Site.objects.visible_to(user).select_related("company"), query)[:most]:
        meter = site.meter_number and f"Meter {site.meter_number}"
        details = site.company.name, f"Account {site.account_number}", meter, site.address
        fate = "Archived" if site.archived_at else site.sold_on and f"Sold from {formats.day(site.sold_on)}"
        yield Hit(site.name, " · ".join(filter(None, [fate, *details])), site.get_absolute_url())


def meters(user: User, query: str, most: int) -> Iterator[Hit]:
    """A site's second and former meters. Its own record has the present one."""
    rows = Meter.objects.visible_to(user).filter(number__icontains=query).exclude(site__meter_number__icontains=query)
    for meter in best_first(rows.select_related("site"), ["number"], query)[:most]:
        until = f" · until {formats.day(meter.ends)}" if meter.ends else ""
        yield Hit(f"Meter {meter}", f"{meter.site}{until}", reverse("metering:meters", args=[meter.site_id]))


def people(user: User, query: str, most: int) -> Iterator[Hit]:
    """Those who sign in. A customer finds its own team."""
    fields, teams = ["name", "email"], Membership.objects.visible_to(user)
    rows = User.objects.all() if user.is_staff else User.objects.filter(pk__in=teams.values("user"))
    found = list(best_first(rows.filter(has_words(fields, query)), fields, query)[:most])
    places = {each.user_id: each.company for each in teams.filter(user__in=found).select_related("company")}
    for person in found:
        place = places.get(person.pk)
        details = person.name and person.email, "Staff" if person.is_staff else place.name if place else ""
        url = place.get_absolute_url() if place and not user.is_staff else reverse("customers:user", args=[person.pk])
        yield Hit(str(person), " · ".join(filter(None, details)), url)


def contacts_matching(query: str) -> Q:
    """Also by a phone number, however it is written."""
    wanted = has_words(["name", "address"], query)
    if re.fullmatch(r"\d{4,}", digits := re.sub(r"[-+(). ]", "", query)):
        wanted |= Q(address__contains=digits)
    return wanted


def contacts(user: User, query: str, most: int) -> Iterator[Hit]:
    """Those who get notices."""
    rows = Contact.objects.live().visible_to(user).filter(contacts_matching(query)).select_related("company")
    for contact in best_first(rows, ["name", "address"], query)[:most]:
        page = ("customers:company_contacts", [contact.company_id]) if user.is_staff else ("customers:contacts", [])
        detail = f"{contact.get_channel_display()}: {contact.readable_address} · {contact.company}"
        yield Hit(contact.name, detail, reverse(page[0], args=page[1]))


FINDERS: dict[str, Callable[[User, str, int], Iterator[Hit]]] = {
    "References": references,
    "Companies": companies,
    "Sites": sites,
    "Meters": meters,
    "People": people,
    "Contacts for notices": contacts,
}


def find(user: User, query: str, most: int) -> list[Found]:
    """The kinds that have a match, with up to `most` of each."""
    found = ((heading, list(islice(finder(user, query, most + 1), most + 1))) for heading, finder in FINDERS.items())
    return [Found(heading, hits[:most], len(hits) > most) for heading, hits in found if hits] if query else []
