from contextlib import suppress
from threading import Barrier, BrokenBarrierError

import pytest

from enrollment.core.models import Letter
from settlement.events.actions.changes import cancel_event, void_site
from settlement.events.actions.holds import hold_buy_through, resolve_hold
from settlement.ledger.actions import telling
from settlement.ledger.tasks import follow_results
from tests.factories import AgreementFactory, at, flat_load, make_customer, race
from tests.settlement.events.support import WORKED_CUTS, call, deliver, worked_example
from tests.settlement.ledger.support import correct

NOW = at("2026-08-01 09:00")


def new_letters():
    before = list(Letter.objects.values_list("pk", flat=True))
    follow_results()
    return list(Letter.objects.exclude(pk__in=before).order_by("pk"))


def test_a_settled_event_is_mailed_once_with_its_figures(customer, part):
    [letter] = new_letters()
    assert (letter.to, letter.subject) == (customer.email, f"Your result for the Jul 21, 2026 event at {part.site}")
    assert "You cut 270 kWh, and had promised to cut 400 kWh.\nCredit $58.02, buy-through $51.58." in letter.body
    assert part.get_absolute_url() in letter.body
    assert new_letters() == []


def test_a_change_is_mailed_with_before_after_and_cause(customer, part):
    follow_results()
    correct(part)
    [letter] = new_letters()
    assert "Was: Credit $58.02, buy-through $51.58.\nNow: Credit $85.96, no buy-through.\nWhy: " in letter.body
    assert "a test" in letter.body


def test_a_hold_a_waiver_and_a_void_are_each_mailed(customer, part, staff):
    follow_results()
    hold_buy_through([part.pk], now=NOW)
    assert "$51.58 held" in new_letters()[0].body
    resolve_hold(part, waive=True, reason="Our fault", by=staff, now=NOW)
    assert "$51.58 waived" in new_letters()[0].body
    void_site(part, reason="Feeder shed", by=staff, now=NOW)
    assert "Now: Void" in new_letters()[0].body


def test_nothing_is_mailed_for_an_event_that_never_settled_or_a_change_that_was_undone(customer, part, staff):
    follow_results()
    cancel_event(call(part.agreement, "2026-08-04 14:00"), by=staff, now=NOW)
    correct(part)
    correct(part, WORKED_CUTS)
    assert new_letters() == []


def test_a_company_gets_one_letter_for_all_its_sites_and_hears_of_no_others(customer, agreement):
    sites = [agreement.site, AgreementFactory(site__company=agreement.site.company).site, AgreementFactory().site]
    call(agreement)
    for site in sites:
        deliver(site, flat_load("2026-07-01", "2026-07-22", 500))
    [letter] = new_letters()
    assert [f"{site}," in letter.body for site in sites] == [True, True, False]


@pytest.mark.postgres
@pytest.mark.parametrize(("locked", "letters"), [(True, 1), (False, 2)])
def test_two_workers_mail_a_result_once_because_of_the_lock(transactional_db, monkeypatch, locked, letters):
    site = worked_example(AgreementFactory()).site
    make_customer(site.company)
    barrier, write = Barrier(2), telling._write

    def wait_for_the_other(*args):
        with suppress(BrokenBarrierError):
            barrier.wait(1)
        write(*args)

    monkeypatch.setattr(telling, "_write", wait_for_the_other)
    if not locked:
        monkeypatch.setattr(telling, "lock_sites", lambda **filters: [site.pk])
    race(follow_results, follow_results)
    assert Letter.objects.filter(subject__startswith="Your result").count() == letters
