"""Every route that a customer may use, walked by people who have only part of what the demo's first company had.

Each is refused every row that is not theirs, and is shown no word of it. A new route is walked with no change here.
"""

import re
import zipfile
from dataclasses import dataclass
from datetime import date
from functools import partial
from html import unescape
from io import BytesIO

import pytest
import time_machine
from django.db import transaction
from django.urls import reverse
from pypdf import PdfReader

from enrollment.agreements.models import Agreement
from enrollment.core.models import Letter
from enrollment.customers.actions.accounts import grant_access
from enrollment.customers.models import AuditEntry, Company, Contact, Membership, Site
from enrollment.tariff.money import dollars
from settlement.corrections.actions.sales import sell_site
from settlement.corrections.effects import Proposal
from settlement.notices.openadr.actions import create_credential
from tests.factories import CompanyFactory, make_customer
from tests.portal.access import row_for
from tests.portal.routes import DOORS
from tests.portal.test_routes import Visitor
from tests.settlement.corrections.helpers import correct

SOLD_ON = date(2026, 7, 25)
MONTHS = (7, 8)  # The month of the sale, and the one after.
CHANGES_EACH_TIME = re.compile(
    r'name="csrfmiddlewaretoken" value="\w+"|X-CSRFToken[^}]+|nonce="[^"]+"|[\w-]+:[\w-]{40,}'
)


def is_for_customers(route):
    row = row_for(route, "GET") if "GET" in route.methods else None
    return row is not None and "public" not in row.cells and bool({"manager", "manager*"} & row.cells)


WALKED = [route for route in DOORS if is_for_customers(route)]


def of_sites(model, sites):
    """The model's rows that tell of these sites alone. It does not ask `visible_to`, which is what is on trial."""
    rows, fields = model._default_manager.order_by("pk"), {field.name for field in model._meta.get_fields()}
    path = getattr(model, "company_path", "")
    if model is Site:
        return rows.filter(pk__in=sites)
    if path.endswith("site__company"):
        return rows.filter(**{f"{path.removesuffix('__company')}__in": sites})
    if path and "site" in fields:
        return rows.filter(site__in=sites, company__isnull=False)
    if path and "sites" in fields and model not in (Company, Membership):
        return rows.filter(sites__in=sites).exclude(sites__in=Site.objects.exclude(pk__in=sites))
    return None


def words_of(reply):
    content = reply.getvalue()
    if content.startswith(b"%PDF"):
        return " ".join(page.extract_text() for page in PdfReader(BytesIO(content)).pages)
    if content.startswith(b"PK"):
        book = zipfile.ZipFile(BytesIO(content))
        return " ".join(book.read(name).decode() for name in sorted(book.namelist()) if name.startswith("xl/"))
    return CHANGES_EACH_TIME.sub("", unescape(content.decode(errors="replace")))


@dataclass
class Walker:
    visitor: Visitor
    own: list[Site]
    hidden: list[Site]
    secrets: set[str]

    def get(self, address):
        reply = self.visitor.client.get(address)
        assert reply.status_code < 500, address
        return reply

    def addresses(self, route, sites):
        """With the first and last of these sites' rows for each id, and the walker's own company where one is named."""
        found = set()
        for pick, month in zip((0, -1), MONTHS, strict=True):
            arguments = {}
            for name in route.arguments:
                if (model := route._model(name)) is None:
                    fixed = {"year": 2026, "month": f"2026-0{month}" if route.resource else month}
                    arguments[name] = fixed.get(name, "unknown")
                    continue
                rows = of_sites(model, [site.pk for site in sites])
                if rows is None and sites is self.own:
                    rows = route._owned(name, self.own[0].company)
                if not (rows := list(rows or ())):
                    break
                arguments[name] = rows[pick].pk
            else:
                found.add(reverse(route.name, kwargs=arguments))
        return sorted(found)

    def reads(self, route):
        searched = self.hidden[0].account_number[:-1]
        for address in self.addresses(route, self.own):
            yield address
            if not route.arguments:
                yield f"{address}?export=csv&q={searched}" if "search" in route.pattern else f"{address}?export=csv"
                yield f"{address}?site={self.hidden[0].pk}" if route.resource else address

    def leaks(self, words):
        return sorted(secret for secret in self.secrets if re.search(rf"(?<![\w-]){re.escape(secret)}(?!\d)", words))


def secrets_of(sites, *, named):
    agreements = Agreement.objects.filter(site__in=sites).select_related("program_year")
    contacts = of_sites(Contact, [site.pk for site in sites]).filter(channel="email")
    found = {site.account_number for site in sites} | {each.reference for each in agreements}
    found |= {word for site in sites for word in (site.name, site.meter_number) if named and word}
    return found | {
        each.address for each in contacts if not Membership.objects.filter(user__email=each.address).exists()
    }


def money_of(site, but):
    """Amounts so particular that no other page would show them by chance."""

    def amounts(sites):
        parts = [part for each in sites for part in each.participations.all()]
        return {dollars(each) for part in parts for each in (part.performance_credit, part.buy_through_charge) if each}

    return amounts([site]) - amounts(but)


@pytest.fixture(scope="module")
def walkers(filled_demo):
    """A manager of the bakery alone; and the seller and the buyer of the cold store, which changes hands in July."""
    story, now = filled_demo, filled_demo.today
    cold, bakery, seller = story.site("cold"), story.site("bakery"), story.manager("cold")
    company, buyers = cold.company, CompanyFactory(name="Hidden Buyer Co")
    others = list(company.sites.exclude(pk=bakery.pk))
    limited, buyer = make_customer(company), make_customer(buyers)
    grant_access(limited, company, "manager", sites=[bakery], by=seller, now=now)
    create_credential("For both", [cold, bakery], by=seller, now=now)
    Letter.objects.all().delete()
    answers = {"buyer": buyers, "day": SOLD_ON, "account_number": "BOUGHT-7", "reason": "A deed"}
    sale = Proposal("Site sold", partial(sell_site, cold), answers, [cold.pk], readings=True)
    bought, theirs = correct(sale, by=story.staff, now=now).result, list(company.sites.all())
    assert money_of(cold, [bought]) and money_of(bought, [cold])
    team = {member.user.email for member in company.memberships.all()} | {seller.name, company.name}
    with time_machine.travel(now, tick=False):
        yield {
            "limited": Walker(
                Visitor("manager", limited, now=now),
                [bakery],
                others,
                secrets_of(others, named=True) | money_of(cold, [bakery]),
            ),
            "seller": Walker(
                Visitor("manager", seller, now=now),
                [cold],
                [bought],
                secrets_of([bought], named=False) | {buyers.name, buyer.email},
            ),
            "buyer": Walker(
                Visitor("manager", buyer, now=now),
                [bought],
                [cold],
                secrets_of(theirs, named=False) | team | money_of(cold, [bought]),
            ),
        }


@pytest.mark.parametrize("who", ["limited", "seller", "buyer"])
def test_no_route_shows_or_gives_a_row_of_anothers(who, story, walkers):
    walker, wrong, refused, shown = walkers[who], [], 0, 0
    for route in WALKED:
        for address in walker.addresses(route, walker.hidden) if route.arguments else ():
            if route.names_a_row:
                refused += 1
                answers = {walker.visitor.send(method, address)[0].status_code for method in route.methods}
                if not answers <= {403, 404, 405} or 404 not in answers:
                    wrong.append(f"{address} is another's, and answers {answers}")
        for address in dict.fromkeys(walker.reads(route)):
            reply = walker.get(address)
            shown += reply.status_code == 200
            if leaks := walker.leaks(words_of(reply)):
                wrong.append(f"{address} shows {leaks}")
    assert not wrong, "\n".join(wrong)
    assert min(refused, shown) > 40


@pytest.mark.parametrize("who", ["limited", "seller", "buyer"])
def test_no_letter_feed_or_control_tells_of_anothers(who, story, walkers):
    walker = walkers[who]
    user, client = walker.visitor.user, walker.visitor.client
    letters = [f"{each.subject} {each.body}" for each in Letter.objects.filter(to=user.email)]
    assert any("API key" not in each for each in letters) == (who != "limited"), letters
    assert not walker.leaks(" ".join(letters))

    with time_machine.travel(date(2026, 9, 1)):
        client.post(reverse("notices:calendar"))
        feed = words_of(
            client.get(re.search(r"/calendar/[^\s\"<]+\.ics", client.get(reverse("notices:calendar")).text)[0])
        )
    assert walker.own[0].name in feed and not walker.leaks(feed)
    hidden_events = [part.get_absolute_url() for site in walker.hidden for part in site.participations.all()]
    assert not [url for url in hidden_events if url in feed]

    credential, secret = create_credential("Walk", walker.own, by=user, now=story.today)
    grant = {"grant_type": "client_credentials", "client_id": credential.client_id, "client_secret": secret}
    controls = Visitor("client")
    controls.bear(controls.client.post(reverse("openadr:token"), grant).json()["access_token"])
    events = next(route for route in DOORS if route.arguments == ("collection",) and route.collection == "events")
    with time_machine.travel(date(2026, 6, 1)):
        controls.bear(controls.client.post(reverse("openadr:token"), grant).json()["access_token"])
        listed = controls.client.get(events.address(None)).json()
    assert listed and not walker.leaks(str(listed))
    assert len(listed) <= walker.own[0].participations.count()


def test_each_owner_has_only_its_own_readings(story, walkers):
    for who, its_own in (("seller", SOLD_ON.__gt__), ("buyer", SOLD_ON.__le__)):
        walker = walkers[who]
        site, july = walker.own[0].pk, "first=2026-07-20&last=2026-07-30"
        listed = walker.get(f"/api/v1/readings/?site={site}&{july}").json()["results"]
        lines = words_of(walker.get(f"{reverse('metering:download', args=[site])}?{july}")).splitlines()[1:]
        downloaded = {line.split(",")[1][:10] for line in lines if not line.endswith("missing")}
        assert downloaded == {row["day"] for row in listed} != set()
        assert all(its_own(date.fromisoformat(day)) for day in downloaded)


def test_nothing_that_a_limited_member_sees_depends_on_the_companys_other_sites(story, walkers):
    """A total names no site. So take the other sites away, and see that not a word changes."""
    walker = walkers["limited"]
    addresses = [each for route in WALKED for each in walker.addresses(route, walker.own)[:1]]
    of_the_company = [each for each in addresses if not re.search(r"/\d+/", each) or "/compan" in each]
    walker.get("/api/v1/sites/")  # Or the key's first use would show.
    before = {address: words_of(walker.get(address)) for address in of_the_company}
    with transaction.atomic():
        elsewhere, hidden = CompanyFactory(), [site.pk for site in walker.hidden]
        AuditEntry.objects.filter(site__in=hidden).update(company=elsewhere)
        Site.objects.filter(pk__in=hidden).update(company=elsewhere)
        assert [address for address in before if words_of(walker.get(address)) != before[address]] == []
    assert len(before) > 20
