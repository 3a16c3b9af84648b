from threading import Event

import pytest
from django.db import connection
from django.db.models import QuerySet

from enrollment.customers.actions.staff import set_active
from portal.api.actions import create_key
from portal.api.models import ApiKey
from tests.factories import CompanyFactory, at, make_customer, make_staff, race

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]
NOW = at("2026-07-01 09:00")


@pytest.mark.parametrize("locked", [True, False], ids=["locked", "unlocked"])
def test_a_key_that_is_being_made_does_not_outlive_a_deactivation(locked, monkeypatch):
    admin, user, checked, ended = make_staff(), make_customer(CompanyFactory()), Event(), Event()
    if not locked:
        monkeypatch.setattr(QuerySet, "select_for_update", lambda self, **options: self)

    def linger(execute, sql, *args):
        if sql.startswith("INSERT") and not checked.is_set():
            checked.set()
            ended.wait(0.5 if locked else 30)
        return execute(sql, *args)

    def make():
        with connection.execute_wrapper(linger):
            create_key("Late", ["read"], by=user, now=NOW)

    def deactivate():
        checked.wait(30)
        set_active(user, False, "Gone", by=admin, now=NOW)
        ended.set()

    assert race(make, deactivate) == [None, None]
    assert (ApiKey.objects.get().revoked_at is not None) == locked
