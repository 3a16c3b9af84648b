"""Each race runs with its locks, where it must hold, and without them, where it must not."""

from contextlib import suppress
from decimal import Decimal
from functools import partial
from threading import Barrier, BrokenBarrierError

import pytest
from django.db import connection
from django.db.models import QuerySet
from django.test import Client

from enrollment.agreements.actions import contacts
from enrollment.agreements.actions.applying import save_draft, submit
from enrollment.agreements.models import Peak
from enrollment.customers.actions import accounts, claims
from enrollment.customers.actions import staff as admin
from enrollment.customers.actions.importing import import_accounts
from enrollment.customers.models import Claim, Company, Contact, Site, User
from enrollment.customers.queries import active_managers
from enrollment.tariff.refusal import Refused
from tests.factories import (
    PASSWORD,
    AgreementFactory,
    ProgramYearFactory,
    at,
    make_contact,
    make_customer,
    make_staff,
    race,
)

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]
NOW = at("2026-07-01 09:00")


@pytest.fixture(params=[True, False], ids=["locked", "unlocked"])
def locked(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(QuerySet, "select_for_update", lambda self, **options: self)
        monkeypatch.setattr("enrollment.customers.actions.locks.take_in_turn", lambda name: None)
    return request.param


@pytest.fixture
def collide(locked):
    """Holds each job before its first write until the other has got as far, which only a lock can prevent."""

    def collided(*jobs):
        barrier = Barrier(len(jobs))

        def held(job):
            arrived = False

            def hold(execute, sql, *args):
                nonlocal arrived
                if not arrived and sql.startswith(("INSERT", "UPDATE", "DELETE")):
                    arrived = True
                    with suppress(BrokenBarrierError):
                        barrier.wait(0.5 if locked else 30)
                return execute(sql, *args)

            with connection.execute_wrapper(hold):
                return job()

        results = race(*(partial(held, job) for job in jobs))
        assert not [each for each in results if isinstance(each, Exception) and not isinstance(each, Refused)]

    return collided


def test_two_removals_leave_an_enrolled_site_a_contact(site, manager, collide, locked):
    AgreementFactory(site=site)
    both = [make_contact(site, address=f"{name}@example.com") for name in "ab"]
    collide(*(partial(contacts.remove_contact, each, by=manager, now=NOW) for each in both))
    assert site.contacts.count() == (1 if locked else 0)


def test_a_double_click_adds_one_contact(site, manager, collide, locked):
    answers = {"name": "Desk", "channel": "email", "address": "desk@example.com"}
    collide(*[partial(contacts.add_contact, site.company, [site], **answers, by=manager, now=NOW)] * 2)
    assert Contact.objects.count() == (1 if locked else 2)


def test_two_managers_removing_each_other_leave_one(company, collide, locked):
    one, two = make_customer(company), make_customer(company)
    collide(
        partial(accounts.revoke_access, one.memberships.get(), by=two, now=NOW),
        partial(accounts.change_role, two.memberships.get(), "reader", by=one, now=NOW),
    )
    assert active_managers().count() == (1 if locked else 0)


def test_two_administrators_removing_each_other_leave_one(collide, locked):
    one, two = make_staff("admin"), make_staff("admin")
    collide(
        partial(admin.set_roles, one, [], by=two, now=NOW),
        partial(admin.set_active, two, False, "Left", by=one, now=NOW),
    )
    assert len(admin.administrators()) == (1 if locked else 0)


def test_guesses_made_together_are_all_counted(site, collide, locked):
    claim = claims.start_claim(
        site.account_number, by=accounts.create_user("n@example.com", name="N", password=None), now=NOW
    )
    collide(*[partial(claims.enter_code, claim, "wrong", now=NOW)] * 2)
    assert Claim.objects.get().tries == (2 if locked else 1)


def test_two_imports_make_one_company(staff, collide, locked):
    headings = ["Company", "Site", "Account", "State", "Rate", "SL"]
    tables = [[headings, ["New", "Mill", number, "OK", "PL", "3"]] for number in "12"]
    collide(*(partial(import_accounts, table, by=staff, now=NOW) for table in tables))
    assert (Site.objects.count(), Company.objects.count()) == (2, 1 if locked else 2)


def test_a_site_cannot_apply_while_its_last_contact_is_removed(site, manager, collide, locked):
    contact, now = make_contact(site), at("2026-02-01 09:00")
    Peak.objects.create(site=site, year=2026, edition_code="OK-2022", estimated_kw=800)
    terms = {"scl_kw": Decimal(100), "notice_minutes": 240, "hour_limit": 40}
    draft = save_draft(site, ProgramYearFactory(), **terms, by=manager, now=now)
    collide(partial(submit, draft, by=manager, now=now), partial(contacts.remove_contact, contact, by=manager, now=now))
    applied_with_no_contact = site.agreements.get().status == "submitted" and not site.contacts.exists()
    assert applied_with_no_contact != locked


@pytest.mark.parametrize("locked", [False])
def test_a_double_click_on_sign_up_makes_one_account(collide):
    answers = {"name": "New", "email": "new@example.com", "password1": PASSWORD}
    collide(*(partial(Client().post, "/accounts/signup/", answers) for _ in range(2)))
    assert User.objects.count() == 1
