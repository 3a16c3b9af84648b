"""Every route, as every role, with the user's own rows and with another company's. access.txt says what to expect."""

import json
import re
from contextlib import contextmanager
from http.cookies import SimpleCookie

import pytest
from django.db import connection, transaction
from django.test import Client
from django.urls import reverse
from django.utils.html import escape

from enrollment.core.access import STAFF_ROLES, Who
from enrollment.customers.actions.invitations import invite_staff
from enrollment.customers.models import Company, Membership
from portal.api.actions import create_key
from portal.api.scopes import SCOPES
from settlement.notices.openadr.actions import create_credential
from tests.factories import AgreementFactory, make_customer, make_staff
from tests.portal.access import ANY, ONLY_THEIR_OWN, ROWS, TABLE, Row, row_for
from tests.portal.routes import DOORS, PAGES, ROUTES

TRACES = 'django_session|(?:api_apikey|notices_calendarfeed)" SET "last_used|openadr_credential" SET "last_seen'
WRITE = re.compile(rf'\s*(?:INSERT INTO|UPDATE|DELETE FROM) "?(?!{TRACES})(\w+)')
# What a read-only user may change: their own sign-in, keys and feed, and a notice's acknowledgement or test.
THEIR_OWN = {"customers:sign_out_elsewhere", "notices:calendar", "notices:acknowledge_event", "api:events-acknowledge"}


class Visitor:
    """Carries a session and a key, so that each route finds whichever it looks for."""

    def __init__(self, role, user=None, company=None, *, now=None, without=None):
        self.role, self.company, self.client = role, company, Client()
        if user:
            self.client.force_login(user)
            scopes = [name for name, scope in SCOPES.items() if scope.admits(user) and name != without]
            self.bear(create_key("Walk", scopes, by=user, now=now)[1])
        self.user = user

    def bear(self, token):
        self.client.defaults["HTTP_AUTHORIZATION"] = f"Bearer {token}"

    def send(self, method, address, body=None):
        """The reply, and the tables that it wrote to. Whatever it did is undone."""
        cookies = self.client.cookies.output(header="")
        content = json.dumps(body or {}) if address.startswith("/api/") else ""
        with undone() as written:
            reply = self.client.generic(method, address, content, "application/json")
            reply.body = reply.getvalue().decode(errors="replace")
        self.client.cookies = SimpleCookie(cookies)
        assert reply.status_code < 500, address
        return reply, written

    def was_refused(self, reply):
        """Someone who is not signed in is asked to, unless the route refuses everyone."""
        asked_to_sign_in = reply.status_code == 401 or reply.get("Location", "").startswith("/accounts/login/")
        return reply.status_code == 403 or (asked_to_sign_in and (not self.user or "Bearer" in challenge(reply)))


def challenge(reply):
    return reply.get("WWW-Authenticate", "")


@contextmanager
def undone():
    written = set()

    def note(execute, sql, *rest):
        written.update(WRITE.findall(sql)[:1] if WRITE.match(sql) else ())
        return execute(sql, *rest)

    with transaction.atomic():
        with connection.execute_wrapper(note):
            yield written
        transaction.set_rollback(True)


@pytest.fixture(scope="module")
def companies(filled_demo):
    return [filled_demo.site(key).company for key in ("cold", "steel", "water", "sawmill")]


@pytest.fixture(scope="module")
def visitors(filled_demo, companies):
    now, site, controls = filled_demo.today, filled_demo.site("cold"), Visitor("client")
    credential, secret = create_credential("Walk", [site], by=filled_demo.manager("cold"), now=now)
    grant = {"grant_type": "client_credentials", "client_id": credential.client_id, "client_secret": secret}
    controls.bear(controls.client.post(reverse("openadr:token"), grant).json()["access_token"])
    invite_staff("colleague@example.com", [], by=filled_demo.staff, now=now)
    return [
        Visitor("public"),
        controls,
        Visitor("stranger", make_customer(AgreementFactory().site.company), now=now),
        Visitor("staff", make_staff(None), now=now),
        *(Visitor(role.value, make_staff(role), now=now) for role in STAFF_ROLES),
        *(
            Visitor(role.value, make_customer(company, role), company, now=now)
            for company in companies
            for role in Membership.Role
        ),
    ]


@pytest.fixture(scope="module")
def private(filled_demo):
    return [
        escape(words)
        for company in Company.objects.filter(name__contains="(demo)")
        for site in company.sites.all()
        for words in (company.name, site.name, site.account_number)
    ]


def body(route, method, company):
    """These name their row in the body, so only a valid one reaches the check of who manages it."""
    if method != "POST" or not route.name.endswith("-list"):
        return None
    site = company.sites.filter(agreements__isnull=False).earliest("pk")
    choices = {"scl_kw": 300, "notice_minutes": 60, "hour_limit": 80}
    return {
        "api:applications-list": {"site": site.pk, **choices, "signer": "A", "terms_digest": "B"},
        "api:liveload-list": {"figures": [{"site": site.pk, "kw": 1}]},
        "api:contacts-list": {"sites": [site.pk], "name": "A", "channel": "email", "address": "a@example.com"},
        "api:directcontrol-list": {
            "application": site.agreements.earliest("pk").pk,
            "method": "A",
            "payment": "monthly",
        },
    }.get(route.name)


def visits(route, companies, visitors):
    """Each visitor with the company whose row they ask for: two companies' rows, and the utility's if it has one."""
    owners = [company for company in companies if route.has_rows_of(company)][:2] or companies[:1]
    for company in [*owners, None] if route.has_rows_of(None) else owners:
        for visitor in visitors:
            seen_enough = visitor.role in STAFF_ROLES and company in owners[1:]
            if visitor.company in (None, company) and not seen_enough:
                yield visitor, company


def test_every_route_declares_who_may_use_it():
    assert [route.pattern for route in ROUTES if not (route.resource or hasattr(route.view, "who"))] == []


def test_no_customer_role_is_let_under_staff():
    staff_only = {Who.STAFF, *STAFF_ROLES}
    assert [each.name for each in PAGES if each.pattern.startswith("staff/") and set(each.view.who) - staff_only] == []


def test_every_route_has_its_row_in_the_table():
    missing = dict.fromkeys(
        str(Row(frozenset(), method, route.path, "SCOPE") if route.resource else Row(frozenset(), ANY, route.path))
        for route in DOORS
        for method in route.methods
        if not row_for(route, method)
    )
    if missing:
        pytest.fail(
            "\n".join([f"Add to {TABLE}, with each role that may use it in place of its dot:", *missing]), False
        )


def test_every_row_of_the_table_has_its_route():
    used = {row_for(route, method) for route in DOORS for method in route.methods}
    assert [str(row) for row in ROWS.values() if row not in used] == []


@pytest.mark.parametrize("route", DOORS, ids=lambda route: route.path)
def test_each_role_gets_only_what_the_table_gives_it(route, story, companies, visitors, private):
    rows = {method: row_for(route, method) for method in route.methods}
    assert all(rows.values()), f"{route.path} needs a row in {TABLE}."
    wrong, let_in = [], set()
    for visitor, company in visits(route, companies, visitors):
        address, role = route.address(company), visitor.role
        column = "manager" if role == "stranger" else role
        for method, row in rows.items():
            reply, written = visitor.send(method, address, body(route, method, company or companies[0]))
            case = f"{method} {address} as {role} answers {reply.status_code}"
            refused, hidden = visitor.was_refused(reply), reply.status_code == 404
            if not refused and reply.status_code != 405:
                let_in.add((row, role))
                row_is_anothers = column + ONLY_THEIR_OWN in row.cells or (role == "stranger" and route.names_a_row)
                if not (hidden if row_is_anothers else column in row.cells):
                    wrong.append(f"{case}, but its row is\n{row}")
            if role == "stranger" and route.names_a_row and column in row.cells:
                assert reply.status_code in (404, 405), case
            if role in ("stranger", "public"):
                assert not [secret for secret in private if secret in reply.body], case
            read_only = role in ("reader", "staff", "public", "client") and route.name not in THEIR_OWN
            if method == "GET" or read_only or refused or hidden:
                assert not written, case
    for row in dict.fromkeys(rows.values()):
        shut_out = [role for role in sorted(row.cells) if ONLY_THEIR_OWN not in role and (row, role) not in let_in]
        wrong += [f"{role} is refused, but the row is\n{row}" for role in shut_out]
    if wrong:
        pytest.fail("\n".join([f"{route.name} and {TABLE} disagree.", *wrong]), False)


@pytest.mark.parametrize("route", [each for each in DOORS if each.resource], ids=lambda route: route.path)
def test_a_key_needs_the_scope_that_the_table_names(route, story, companies):
    for method in route.methods:
        row = row_for(route, method)
        assert row.scope in SCOPES, f"Name a scope at the end of this row of {TABLE}:\n{row}"
        user = story.manager("cold") if "manager" in row.cells else story.staff
        visitor = Visitor("", user, now=story.today, without=row.scope)
        reply, _ = visitor.send(method, route.address(companies[0]))
        assert (reply.status_code, row.scope in reply.body) == (403, True), f"{method} {route.path}"
