from collections.abc import Iterator
from datetime import datetime

from django.db.models import Exists, Q, QuerySet
from django.template.defaultfilters import pluralize
from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.core.access import Reach, Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.core.prepared import prepared
from enrollment.customers.actions.claims import UNDECIDED
from enrollment.customers.dated import standing
from enrollment.customers.models import Claim, Concern, Contact, Site, User, review_began
from enrollment.customers.people import people_at
from enrollment.customers.queries import may_change_site, site_history

ENTRIES_SHOWN = 6

LINKS = [
    Link(Section.SITES, "Your sites", "customers:sites", Who.CUSTOMER),
    Link(Section.CONTACTS, "Contacts", "customers:contacts", Who.CUSTOMER),
    Link(Section.CUSTOMERS, "Companies", "customers:all_companies", Who.STAFF),
    Link(Section.CUSTOMERS, "Sites", "customers:all_sites", Who.STAFF),
    Link(Section.CUSTOMERS, "Claims", "customers:claims", Who.STAFF),
    Link(Section.CUSTOMERS, "Contact check", "customers:unconfirmed", Who.STAFF),
    Link(Section.CUSTOMERS, "Broken contacts", "customers:broken", Who.STAFF),
    Link(Section.CUSTOMERS, "Import", "import_accounts", Who.PROGRAM),
    Link(Section.REPORTS, "Audit log", "customers:audit", Who.STAFF),
    Link(Section.SETTINGS, "Your account", "customers:account", Who.SIGNED_IN),
    Link(Section.SETTINGS, "Team", "customers:companies", Who.CUSTOMER),
    Link(Section.SETTINGS, "Staff", "customers:staff", Who.STAFF),
    Link(Section.SETTINGS, "Customer users", "customers:users", Who.STAFF),
    Link(Section.SETTINGS, "Going live", "going_live", Who.STAFF),
]


def _way_in(user: User) -> Todo:
    claim = user.claims.filter(status__in=UNDECIDED).first()
    if claim is None:
        return Todo("Claim your utility account to see your sites.", "Claim an account", reverse("customers:claim"))
    url = reverse("customers:claim_code", args=[claim.pk])
    if claim.status == Claim.Status.OPEN:
        return Todo(f"Enter the code for account {claim.account_number}.", "Enter the code", url)
    return Todo(f"The program staff are checking your claim on account {claim.account_number}.", "See the claim", url)


def _concerns(user: User) -> Iterator[Todo]:
    seen = set()
    for each in Concern.objects.for_user(user):
        if each.about not in seen:
            seen.add(each.about)
            text = f"{each.company} has no manager for this: {each}" if user.is_staff and each.company_id else each.text
            yield Todo(text, each.button or "See why", each.get_absolute_url(), each.urgent)


def _faulty_contacts(managed: Reach, review: datetime) -> QuerySet[Contact]:
    wanting = Q(broken_at__isnull=False) | Q(confirmed_at__lt=review, company__in=managed.companies)
    return Contact.objects.within(managed, changing=True).live().filter(wanting).order_by()


@prepared
def _any_to_see_to(
    user_id: int, companies: list[int], managed: Reach, review: datetime
) -> QuerySet[User, tuple[bool, bool]]:
    """Whether there may be concerns, and faulty contacts. Most customers have neither."""
    concerns = Concern.objects.filter(Q(person=user_id) | Q(company__in=companies))
    return User.objects.filter(pk=user_id).values_list(Exists(concerns), Exists(_faulty_contacts(managed, review)))


def customer_todos(user: User, now: datetime) -> Iterator[Todo]:
    review = review_began(now)
    [(concerned, faulty)] = _any_to_see_to(user.pk, user.company_ids, user.managed_reach, review)
    if concerned:
        yield from _concerns(user)
    if not user.company_ids:
        yield _way_in(user)
        return
    faults = list(_faulty_contacts(user.managed_reach, review).only("name", "broken_at")) if faulty else []
    broken = [each for each in faults if each.broken_at]
    if len(broken) == 1:
        url = reverse("customers:change_contact", args=[broken[0].pk])
        yield Todo(f"Event notices cannot reach {broken[0].name}.", "Fix it", url, urgent=True)
    elif broken:
        text = f"Event notices cannot reach {len(broken)} of your contacts."
        yield Todo(text, "Fix them", reverse("customers:contacts"), urgent=True)
    if len(faults) > len(broken):
        yield Todo("Are your contacts for event notices still right?", "Check contacts", reverse("customers:contacts"))


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    yield from _concerns(user)
    if count := Claim.objects.filter(status=Claim.Status.WAITING).count():
        text = f"{count} account claim{pluralize(count, ' is,s are')} waiting."
        yield Todo(text, "See claims", reverse("customers:claims"))
    if count := Contact.objects.broken().count():
        yield Todo(f"Notices cannot reach {count} contact{pluralize(count)}.", "See which", reverse("customers:broken"))


def site_panel(request: Request, site: Site, now: datetime) -> str:
    context = {
        "site": site,
        "people": people_at([site.pk])[site.pk],
        "entries": site_history(site, request.user)[:ENTRIES_SHOWN],
        "changes": standing([*site.rate_changes.all(), *site.account_changes.all()]),
        "may_change": may_change_site(request.user, site),
        "user": request.user,
    }
    return render_to_string("customers/site_panel.html", context)


OVERVIEW = Overview(links=LINKS, customer_todos=customer_todos, staff_todos=staff_todos, site_panel=site_panel)
