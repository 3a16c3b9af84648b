"""Every route, as every role, with the user's own rows and with another company's."""

import re
from contextlib import contextmanager
from http.cookies import SimpleCookie

import pytest
from django.db import connection, transaction
from django.test import Client
from django.utils.html import escape

from enrollment.core.access import STAFF_ROLES, Who
from enrollment.customers.models import Company, Membership
from portal.api.actions import create_key
from portal.api.scopes import SCOPES
from tests.factories import AgreementFactory, make_customer, make_staff
from tests.portal.routes import API, PAGES, ROUTES

WRITE = re.compile(r'\s*(?:INSERT INTO|UPDATE|DELETE FROM) "?(?!django_session|api_apikey" SET "last_used)(\w+)')
# What a read-only user may change: their own sign-in, keys and feed, and a notice's acknowledgement or test.
THEIR_OWN = {"customers:sign_out_elsewhere", "notices:calendar", "notices:acknowledge_event", "api:events-acknowledge"}


class Visitor:
    def __init__(self, user, story):
        self.user, self.client = user, Client()
        if user:
            self.client.force_login(user)
            scopes = [name for name, scope in SCOPES.items() if scope.admits(user)]
            self.client.defaults["HTTP_AUTHORIZATION"] = (
                f"Bearer {create_key('Walk', scopes, by=user, now=story.today)[1]}"
            )

    def send(self, method, address):
        """The reply, and the tables that it wrote to. Whatever it did is undone."""
        cookies = self.client.cookies.output(header="")
        with undone() as written:
            reply = self.client.generic(
                method, address, "{}" if address.startswith("/api/") else "", "application/json"
            )
            reply.body = reply.getvalue().decode(errors="replace")
        self.client.cookies = SimpleCookie(cookies)
        assert reply.status_code < 500, address
        return reply, written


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
    return [filled_demo.site(key).company for key in ("cold", "steel")]


@pytest.fixture(scope="module")
def visitors(filled_demo, companies):
    users = {
        "signed out": None,
        "stranger": make_customer(AgreementFactory().site.company),
        "read-only staff": make_staff(None),
        **{role.value: make_staff(role) for role in STAFF_ROLES},
        **{
            f"{role} of {company.pk}": make_customer(company, role) for company in companies for role in Membership.Role
        },
    }
    return {name: Visitor(user, filled_demo) for name, user in users.items()}


def admitted(route, method, user):
    if user is None:
        return not route.resource and Who.ANYONE in route.view.who
    if resource := route.resource:
        return resource.who.admits(user) and resource.scope_for(method).admits(user)
    return any(who.admits(user) for who in route.view.who)


def test_every_route_declares_who_may_use_it():
    assert [route.pattern for route in ROUTES if not (route.resource or hasattr(route.view, "who"))] == []


def test_no_customer_role_is_let_under_staff():
    staff_only = {Who.STAFF, *STAFF_ROLES}
    assert [each.name for each in PAGES if each.pattern.startswith("staff/") and set(each.view.who) - staff_only] == []


@pytest.mark.parametrize("route", [*PAGES, *API], ids=lambda route: route.name)
def test_each_role_gets_only_what_is_its_own(route, story, companies, visitors):
    methods = (
        [method.upper() for method in route.view.actions if method != "head"] if route.resource else ["GET", "POST"]
    )
    private = [escape(name) for company in Company.objects.filter(name__contains="(demo)") for name in secrets(company)]
    for company, address in {company: route.address(company) for company in companies}.items():
        for method in methods:
            for name, visitor in visitors.items():
                of_another = " of " in name and not name.endswith(f" of {company.pk}")
                if of_another or (name in STAFF_ROLES and company != companies[0]):
                    continue
                reply, written = visitor.send(method, address)
                case = f"{method} {address} as {name}"
                if not admitted(route, method, visitor.user):
                    signs_in = reply.status_code == 401 or reply.get("Location", "").startswith("/accounts/login/")
                    assert reply.status_code == 403 if visitor.user else signs_in, case
                elif name == "stranger" and route.names_a_row:
                    assert reply.status_code in (404, 405), case
                if name in ("stranger", "signed out"):
                    assert not [secret for secret in private if secret in reply.body], case
                read_only = name.startswith(("read", "signed out")) and route.name not in THEIR_OWN
                if method == "GET" or read_only or reply.status_code in (401, 403, 404):
                    assert not written, case
        if not route.arguments:
            break


def secrets(company):
    return [company.name, *(each for site in company.sites.all() for each in (site.name, site.account_number))]
