import html
import re
from decimal import Decimal

from django.test import Client
from django.urls import reverse

from enrollment.customers.models import User
from enrollment.tariff.calendar import HOUR
from settlement.events.models import Event
from tests.factories import ProgramYearFactory, at, make_staff

SIGNATURE = {"signer": "Pat Example", "agree": "on"}


def url(name, *args, **query):
    return reverse(f"agreements:{name}", args=args, query=query)


def as_user(user):
    client = Client()
    client.force_login(user)
    return client


def words(page):
    assert page.status_code == 200
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", re.sub(r"</?strong>", "", page.text))).split())


def signature(page):
    return SIGNATURE | dict(re.findall(r'name="(shown\d*)" value="(\w+)"', page.text))


def past_event(day, hours, price, edition="OK-2022", **more):
    start, year = at(f"{day} 13:00"), ProgramYearFactory(year=int(day[:4]), edition_code=edition)
    by = User.objects.filter(is_staff=True).first() or make_staff()
    times = {"start": start, "end": start + HOUR * hours, "called_at": start - HOUR * 5}
    return Event.objects.create(program_year=year, price_per_kwh=Decimal(price), called_by=by, **times, **more)
