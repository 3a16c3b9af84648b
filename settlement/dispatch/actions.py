from collections.abc import Mapping
from datetime import datetime

from django.db import transaction
from django.urls import reverse

from enrollment.agreements.actions.contacts import place_contact
from enrollment.agreements.actions.people import add_person
from enrollment.core.background import wake
from enrollment.customers.mail import tell_site
from enrollment.customers.models import Contact, Site, User
from settlement.notices.tasks import sweep_notices


@transaction.atomic
def add_phoned_in(
    site: Site, *, name: str, ways: Mapping[str, str], consent: bool = False, by: User, now: datetime
) -> list[Contact]:
    """They get the site's current notice at once. Anyone can phone, so the company's managers are told."""
    added = add_person(site.company, [site], name=name, ways=ways, consent=consent, by=by, now=now)
    for contact in added:  # It may have been a backup already.
        place_contact(contact, [site], backup=False, by=by, now=now)
    news = f"After a phone call, our dispatcher added {', '.join(map(str, added))} to the contacts of {site}."
    path = reverse("customers:site_contacts", args=[site.pk])
    tell_site(site, "We added a contact", f"{news}\n\nIf that is wrong, change it:", now=now, path=path)
    wake(sweep_notices)
    return added
