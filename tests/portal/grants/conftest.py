"""A company over the months, as its people and their machines see it."""

import re
from datetime import timedelta
from decimal import Decimal
from html import unescape

import pytest
from django.core import mail
from django.test import Client
from django.urls import reverse
from icalendar import Calendar

from enrollment.core import clock
from enrollment.core.background import all_sweeps
from enrollment.core.tasks import send_letters
from enrollment.customers.actions.accounts import create_user, grant_access
from enrollment.customers.models import Membership, User
from settlement.events.actions.calling import call_event
from settlement.notices.openadr.models import Credential
from settlement.rules.calling import Call
from tests.factories import PASSWORD, AgreementFactory, ProgramYearFactory, SiteFactory, at, make_contact

SWEEPS = ("watch_expiries", "ask_about_concerns", "retire_replaced_credentials")


def shown(page):
    return [unescape(each) for each in re.findall(r'<code class="user-select-all">(.*?)</code>', page.text)]


class Key:
    def __init__(self, secret):
        self.client = Client(headers={"Authorization": f"Bearer {secret}"})
        self.secret = secret

    def get(self, path="sites/"):
        return self.client.get(f"/api/v1/{path}")

    def post(self, path, body):
        return self.client.post(f"/api/v1/{path}", body, "application/json")

    def sites(self):
        """None if it is refused."""
        reply = self.get()
        return None if reply.status_code == 401 else {row["name"] for row in reply.json()["results"]}

    def sends_load(self, site):
        return self.post("live-load/", {"figures": [{"site": site.pk, "kw": "400"}]}).status_code == 201


class Feed:
    def __init__(self, address):
        self.address = address

    def sites(self):
        reply = Client().get(self.address)
        if reply.status_code != 404:
            return {each["SUMMARY"].rpartition(" at ")[2] for each in Calendar.from_ical(reply.content).events}
        return None


class Controls:
    def __init__(self, page):
        _, _, self.client_id, self.secret, _ = shown(page)
        self.row = Credential.objects.get(client_id=self.client_id)

    def events(self):
        grant = {"grant_type": "client_credentials", "client_id": self.client_id, "client_secret": self.secret}
        if (token := Client().post(reverse("openadr:token"), grant)).status_code == 401:
            return None
        headers = {"Authorization": f"Bearer {token.json()['access_token']}"}
        return len(Client().get("/openadr3/3.1.0/events", headers=headers).json())


class World:
    """Pat and Sam manage a company with a mill and a depot, which have an event on July 14, 2026."""

    def __init__(self, time_machine):
        self.time_machine, self.read = time_machine, set()
        self.on("2026-07-14 09:00")
        self.admin, self.program = self.staff("Ada", "admin", "dispatch"), self.staff("Pru", "program")
        self.mill = self.site("Mill")
        self.company = self.mill.company
        self.depot, self.clinic = self.site("Depot", company=self.company), self.site("Clinic")
        self.pat, self.sam = self.member("Pat"), self.member("Sam")
        call = Call(at("2026-07-14 14:00"), at("2026-07-14 18:00"), Decimal("0.35"))
        call_event(ProgramYearFactory(), call, by=self.admin, now=clock.now())

    def site(self, name, **company):
        site = AgreementFactory(site=SiteFactory(name=name, **company)).site
        make_contact(site)
        return site

    def staff(self, name, *roles):
        return create_user(f"{name}@example.com", name=name, password=PASSWORD, roles=roles)

    def member(self, name, company=None, role="manager", sites=None):
        user = create_user(f"{name}@example.com", name=name, password=PASSWORD)
        Membership(user=user, company=company or self.company, role=role).limit_to(sites)
        return user

    def give(self, user, role="manager", sites=None, company=None):
        grant_access(user, company or self.company, role, sites=sites, **self.by_staff)

    @property
    def by_staff(self):
        return {"by": self.admin, "now": clock.now()}

    def on(self, when):
        self.time_machine.move_to(at(when if ":" in when else f"{when} 09:00"), tick=False)

    def sweep(self):
        tasks = [task for task in all_sweeps() if task.name.endswith(SWEEPS)]
        assert len(tasks) == len(SWEEPS)
        for task in tasks:
            task()

    def live_until(self, day):
        while clock.now() < at(f"{day} 09:00") - timedelta(hours=2):
            self.time_machine.shift(timedelta(days=1))
            self.sweep()
            send_letters()

    def browser(self, user):
        client = Client()
        client.force_login(User.objects.get(pk=user.pk))
        return client

    def post(self, user, route, *args, **form):
        return self.browser(user).post(reverse(route, args=args), form, follow=True)

    def key(self, user, *scopes, name="Chiller", **more):
        return Key(shown(self.post(user, "api:create_key", name=name, scopes=scopes or ["read"], **more))[1])

    def feed(self, user):
        return Feed(shown(self.post(user, "notices:calendar"))[0])

    def controls(self, user, *sites, name="Panel", **more):
        return Controls(self.post(user, "openadr:create", name=name, sites=[site.pk for site in sites], **more))

    def review(self, user, controls, answer, **more):
        page = self.post(user, "openadr:review", controls.row.pk, answer=answer, **more)
        return Controls(page) if answer == "replace" else page

    def mail(self, user):
        """What has reached them about keys, feeds and controls since they last looked."""
        send_letters()
        new = [each for each in mail.outbox if each.to == [user.email] and id(each) not in self.read]
        self.read.update(map(id, new))
        return [each for each in new if re.search("API key|calendar|controls", each.subject)]

    def subjects(self, user):
        return [each.subject for each in self.mail(user)]

    def forget_mail(self):
        send_letters()
        self.read.update(map(id, mail.outbox))

    def todos(self, user):
        """Those about keys and controls, each with its link."""
        todos = self.browser(user).get("/").context["todos"]
        return {each.text: each.url for each in todos if re.search("API key|controls", each.text)}


@pytest.fixture
def world(db, time_machine):
    return World(time_machine)
