"""Each race holds both sides at the moment between the check and the write, if the lock lets both get there."""

from contextlib import suppress
from threading import Barrier, BrokenBarrierError
from uuid import uuid4

import pytest

from enrollment.tariff.refusal import Refused
from settlement.events import planning, settling
from settlement.events.actions import holds, revising
from settlement.events.actions.changes import extend_event
from settlement.events.models import Event
from tests.factories import at, race
from tests.settlement.events.support import call, worked_example

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]


def meet_at(monkeypatch, owner, name):
    barrier, real = Barrier(2), getattr(owner, name)

    def waiting(*args, **kwargs):
        with suppress(BrokenBarrierError):
            barrier.wait(timeout=0.7 if revising.lock_sites is settling.lock_sites else 30)
        return real(*args, **kwargs)

    monkeypatch.setattr(owner, name, waiting)


@pytest.fixture(params=["locked", "unlocked"])
def locked(request, monkeypatch):
    if request.param == "unlocked":
        for module in (revising, holds):
            monkeypatch.setattr(module, "lock_sites", lambda **filters: [])
    return request.param == "locked"


def refusals(results):
    return sum(isinstance(result, Refused) for result in results)


def test_two_operators_cannot_call_a_site_twice_in_24_hours(agreement, staff, locked, monkeypatch):
    meet_at(monkeypatch, planning.Plan, "confirm")
    results = race(lambda: call(agreement), lambda: call(agreement, "2026-07-21 19:00"))
    assert (Event.objects.count(), refusals(results)) == ((1, 1) if locked else (2, 0))


def test_a_double_click_gives_both_requests_the_one_event(agreement, staff, locked, monkeypatch):
    meet_at(monkeypatch, planning.Plan, "confirm")
    key = uuid4()
    results = race(*[lambda: call(agreement, request_key=key)] * 2)
    assert (results == [Event.objects.get()] * 2) == locked


def test_an_extension_and_a_new_call_cannot_overlap(agreement, staff, locked, monkeypatch):
    event, now = call(agreement), at("2026-07-21 09:00")
    meet_at(monkeypatch, planning.Plan, "confirm")
    results = race(
        lambda: extend_event(event, at("2026-07-22 16:00"), by=staff, now=now),
        lambda: call(agreement, "2026-07-22 14:00", now=now),
    )
    assert refusals(results) == (1 if locked else 0)


def test_a_held_charge_is_decided_once(agreement, staff, locked, monkeypatch):
    part, now = worked_example(agreement), at("2026-07-23 09:00")
    holds.hold_buy_through([part.pk], now=now)
    meet_at(monkeypatch, holds, "record")
    results = race(
        lambda: holds.resolve_hold(part, waive=True, reason="Our fault", by=staff, now=now),
        lambda: holds.resolve_hold(part, waive=False, reason="They knew", by=staff, now=now),
    )
    assert refusals(results) == (1 if locked else 0)
