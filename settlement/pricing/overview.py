from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, local_date
from settlement.pricing import waiting
from settlement.pricing.models import PriceDay, Subscription
from settlement.rules.dynamic.membership import STATE
from settlement.rules.dynamic.posting import REMINDER, posting_deadline

Status = Subscription.Status


def _subscriptions(user: Any) -> list[Subscription]:
    """The menu and the to-dos share one query in a request."""
    if not hasattr(user, "price_subscriptions"):
        found = Subscription.objects.visible_to(user).exclude(status=Status.WITHDRAWN)
        user.price_subscriptions = list(found.select_related("site"))
    return user.price_subscriptions


def _has_any(user: Any) -> bool:
    return bool(_subscriptions(user))


LINKS = [
    Link(Section.PRICES, "Today and tomorrow", "pricing:prices", Who.CUSTOMER, _has_any),
    Link(Section.PRICES, "Bills and base lines", "pricing:mine", Who.CUSTOMER, _has_any),
    Link(Section.PRICES, "Subscribers", "pricing:subscribers", Who.STAFF),
    Link(Section.PRICES, "Hourly prices", "pricing:price_days", Who.STAFF),
    Link(Section.PRICES, "Rates", "pricing:rates", Who.STAFF),
    Link(Section.PRICES, "Riders", "pricing:riders", Who.STAFF),
]


def customer_todos(user: User, now: datetime) -> Iterator[Todo]:
    for each in _subscriptions(user):
        if each.status == Status.OFFERED and user.manages(each.site):
            text = f"{each.site} can take {each.tariff.name} once you accept its base line."
            yield Todo(text, "Check it", each.get_absolute_url())


def _program_todos(live: list[Subscription], today: date) -> Iterator[Todo]:
    for each in live:
        if not each.accepted:
            url = reverse("pricing:set_base_line", args=[each.pk])
            yield Todo(f"{each.site} needs a base line for {each.tariff.name}.", "Build it", url)
    for barred in waiting.barred_changes(today):
        yield Todo(barred.sentence, "Decide", barred.url, urgent=True)


def _billing_todos(live: list[Subscription], now: datetime) -> Iterator[Todo]:
    today = local_date(now)
    days = [day for day in (today, today + DAY) if any(each.covers(day) for each in live)]
    for day in sorted(set(days) - set(PriceDay.objects.filter(day__in=days).values_list("day", flat=True))):
        text = f"Post the prices for {formats.day(day)}, due {formats.when(posting_deadline(day))}."
        yield Todo(text, "Import", reverse("pricing:import"), urgent=now >= posting_deadline(day) - REMINDER)
    lacks = waiting.lacks(today)
    for code, lack in lacks.rates.items():
        url = reverse("pricing:add_rate", query={"code": code, "effective": lack.first})
        yield Todo(f"Standard Bills are waiting for the {code} rate.", "Enter it", url)
    if lacks.factors:
        text = f"Standard Bills are waiting for riders' factors: {', '.join(lacks.factors)}."
        yield Todo(text, "See which", reverse("pricing:riders"))


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    live = list(Subscription.objects.filter(status__in=(Status.DRAFT, Status.ACCEPTED)).select_related("site"))
    if user.may["program"]:
        yield from _program_todos(live, local_date(now))
    if user.may["billing"] and live:
        yield from _billing_todos(live, now)


def site_panel(request: Request, site: Site, now: datetime) -> str:
    today = local_date(now)
    found = list(site.price_subscriptions.exclude(status=Status.WITHDRAWN))
    may_add = request.user.may["program"] and site.state == STATE and all(each.ends for each in found)
    barred = list(waiting.barred_changes(today, site)) if request.user.may["program"] else []
    if not (found or may_add or barred):
        return ""
    rows = [(each, each.standing(today), each.covers(today)) for each in found]
    context = {"site": site, "rows": rows, "may_add": may_add, "barred": barred}
    return render_to_string("pricing/site_panel.html", context)


OVERVIEW = Overview(links=LINKS, customer_todos=customer_todos, staff_todos=staff_todos, site_panel=site_panel)
