from datetime import date
from decimal import Decimal

import pytest

from enrollment.core.models import Letter
from enrollment.tariff.refusal import Refused
from settlement.pricing import queries, tasks
from settlement.pricing.actions import base_lines, subscriptions
from settlement.pricing.models import Subscription
from settlement.rules.dynamic.tariffs import DAP, FP
from tests.factories import AgreementFactory, SiteFactory, at, flat_load, make_customer, race
from tests.settlement.pricing.steps import JANUARY, JUNE, ask, called, flat_draft, join, store


def caps(site):
    return dict(site.scl_caps.values_list("year", "kw"))


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"schedule": "BUS"}, "cannot take"),
        ({"schedule": "R-EV-TOU"}, "residential"),
        ({"state": "AR"}, "Oklahoma only"),
        ({"interval_meter": False}, "interval meter"),
    ],
)
def test_not_even_the_utilitys_election_admits_these_sites(staff, facts, message):
    with pytest.raises(Refused, match=message):
        ask(SiteFactory(**facts), DAP, staff, by_election=True)


def test_a_site_under_the_2009_rider_cannot_join(staff):
    with pytest.raises(Refused, match="OK-2009"):
        ask(AgreementFactory(program_year__edition_code="OK-2009", hour_limit=120).site, DAP, staff)


def test_nothing_changes_until_the_customer_accepts(agreement, site, staff, manager, django_assert_num_queries):
    event = called(agreement, staff, "2026-06-10 14:00", "2026-06-10 18:00")
    made = ask(site, DAP, staff)
    offered = base_lines.offer(made, flat_draft(), by=staff, now=JANUARY)
    assert Letter.objects.filter(to=manager.email, subject__contains="base line").exists()
    assert (queries.co_subscribed_sites([site.pk], JUNE), caps(site)) == (set(), {})
    subscriptions.accept(made, offered.pk, by=manager, now=JANUARY)
    event.refresh_from_db()
    assert (event.status, caps(site)) == ("co_subscribed", {2026: 500})
    with django_assert_num_queries(1):
        assert queries.co_subscribed_sites([site.pk, 0], JUNE) == {site.pk}
    assert queries.co_subscribed_sites([site.pk], date(2026, 5, 31)) == set()


def test_only_a_manager_accepts_and_only_the_latest_offer_and_only_once(site, staff, manager):
    made = ask(site, DAP, staff)
    first, second = (base_lines.offer(made, flat_draft(kw), by=staff, now=JANUARY) for kw in (500, 400))
    for user in (staff, make_customer(site.company, "reader")):
        with pytest.raises(Refused, match="Only a manager"):
            subscriptions.accept(made, second.pk, by=user, now=JANUARY)
    with pytest.raises(Refused, match="replaced"):
        subscriptions.accept(made, first.pk, by=manager, now=JANUARY)
    subscriptions.accept(made, second.pk, by=manager, now=JANUARY)
    assert caps(site) == {2026: 400}
    with pytest.raises(Refused, match="already accepted"):
        subscriptions.accept(made, second.pk, by=manager, now=JANUARY)


def test_a_base_line_below_the_agreed_scl_is_refused(site, staff):
    with pytest.raises(Refused, match="SCL for 2026 is 100 kW, but this base line limits it to 99 kW"):
        base_lines.offer(ask(site, DAP, staff), flat_draft(99), by=staff, now=JANUARY)


def test_an_event_day_is_left_out_of_a_base_line_built_from_readings(agreement, site, staff):
    store(site, flat_load("2025-06-01", "2026-06-01", 500) | flat_load("2026-05-12", "2026-05-13", 10))
    called(agreement, staff, "2026-05-12 14:00", "2026-05-12 18:00")
    cbl = base_lines.from_readings(ask(site, DAP, staff), date(2025, 6, 1)).cbl
    assert {hour for hours in cbl.days.values() for hour in hours} == {500_000_000}


def test_leaving_restores_later_events_and_the_wait_to_return_is_a_year(dap, agreement, site, staff, manager):
    event = called(agreement, staff, "2026-09-10 14:00", "2026-09-10 18:00")
    now = at("2026-06-15 09:00")
    ends = subscriptions.give_notice(dap, notice_on=date(2026, 2, 1), by=manager, now=now)
    event.refresh_from_db()
    assert (ends, event.status, caps(site)) == (date(2026, 9, 1), "waiting_for_data", {2026: 500})
    with pytest.raises(Refused, match="already been given"):
        subscriptions.give_notice(dap, by=manager, now=now)
    with pytest.raises(Refused, match="cannot return before September 01, 2027"):
        ask(site, DAP, staff, date(2027, 8, 1), now)
    assert join(site, FP, staff, manager, date(2026, 11, 1), now).covers(date(2026, 11, 1))


def test_notice_before_the_start_lifts_the_limit_and_bills_nothing(dap, site, manager):
    subscriptions.give_notice(dap, by=manager, now=JANUARY)
    dap.refresh_from_db()
    assert (caps(site), dap.months(date(2027, 1, 1))) == ({}, [])


def test_a_withdrawn_request_does_not_block_the_next(site, staff, manager):
    first = ask(site, DAP, staff)
    with pytest.raises(Refused, match="under way"):
        ask(site, FP, staff)
    subscriptions.withdraw(first, reason="Not now", by=manager, now=JANUARY)
    assert ask(site, FP, staff).pending


def test_each_new_contract_year_gets_its_limit_from_the_adjusted_base_line(dap, site, staff, time_machine):
    starts = date(2027, 1, 1)
    draft = base_lines.by_percent(dap, starts, Decimal(-10))
    seen = dap.base_lines.get().pk
    base_lines.adjust(dap, draft, starts=starts, reason="A line closed", after=seen, by=staff, now=JANUARY)
    with pytest.raises(Refused, match="changed after"):
        base_lines.adjust(dap, draft, starts=starts, reason="A line closed", after=seen, by=staff, now=JANUARY)
    time_machine.move_to(at("2026-04-01 00:30"))
    tasks.extend_caps()
    assert caps(site) == {2026: 500, 2027: 450}


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_two_racing_requests_make_one_subscription(site, staff):
    results = race(lambda: ask(site, DAP, staff), lambda: ask(site, FP, staff))
    assert sorted(type(result).__name__ for result in results) == ["Refused", "Subscription"]
    assert Subscription.objects.count() == 1
