from datetime import date
from decimal import Decimal
from random import Random

import pytest
from django.db import connection
from django.db.models import F
from django.test.utils import CaptureQueriesContext

from enrollment.agreements.models import Agreement, Amendment, ObservedHoliday
from enrollment.tariff.calendar import DAY, HOUR, Calendar
from enrollment.tariff.refusal import Refused
from settlement.events import settling
from settlement.events.actions.baselines import effect_of_days, name_baseline_days
from settlement.events.actions.changes import cancel_event, extend_event, release_event, void_site
from settlement.events.actions.holds import hold_buy_through, resolve_hold
from settlement.events.models import Participation
from settlement.events.queries import held_charges
from settlement.events.tasks import settle_changed_agreements
from settlement.metering.store import load_between
from settlement.rules.baseline import measure
from settlement.rules.load import MISSING
from tests.factories import AgreementFactory, at, flat_load
from tests.settlement.events.support import (
    START,
    WORKED_CUTS,
    assert_stored_is_fresh,
    call,
    cut,
    deliver,
    money,
    worked_example,
)

NOW = at("2026-07-23 09:00")
JUNE_WEEK = [date(2026, 6, day) for day in range(1, 6)]


def test_an_event_waits_for_its_readings_and_settles_when_they_arrive(agreement):
    part = call(agreement).participations.get()
    deliver(agreement.site, flat_load("2026-07-01", "2026-07-21", 500))
    assert money(part) == ("waiting_for_data", "None", "None")
    assert (part.measured.has_baseline, part.result_revision) == (True, 0)
    deliver(agreement.site, cut(flat_load("2026-07-21", "2026-07-22", 500), START, WORKED_CUTS))
    assert money(part) == ("settled", "58.02", "51.58")
    assert (part.result_revision, part.result_at) == (1, at("2026-07-22 06:00"))
    settling.settle_sites([agreement.site_id], cause="Again", now=NOW)
    part.refresh_from_db()
    assert part.result_revision == 1


def test_a_reading_on_the_45th_day_back_can_complete_a_baseline(agreement):
    part = call(agreement, "2026-07-24 14:00").participations.get()
    deliver(agreement.site, flat_load("2026-07-20", "2026-07-25", 500), now="2026-07-25 06:00")
    deliver(agreement.site, flat_load("2026-06-08", "2026-06-09", 500), now="2026-07-25 06:00")
    assert money(part)[0] == "waiting_for_data"
    deliver(agreement.site, flat_load("2026-06-09", "2026-06-10", 500), now="2026-07-25 06:00")
    assert money(part)[0] == "settled"


def test_readings_far_from_any_event_cost_one_query(agreement, django_assert_num_queries):
    worked_example(agreement)
    with django_assert_num_queries(1):
        settling.readings_changed({agreement.site_id: [date(2026, 7, 22)]}, cause="Later", now=NOW)


def test_the_queries_do_not_grow_with_the_sites(agreement):
    def queries(start):
        event = call(agreement, start)
        event.participations.update(measurement=None)
        arrived = {site: [event.start.date()] for site in event.participations.values_list("site", flat=True)}
        with CaptureQueriesContext(connection) as made:
            settling.readings_changed(arrived, cause="Arrived", now=NOW)
        return len(made)

    few = queries("2026-07-14 14:00")
    AgreementFactory.create_batch(20)
    assert queries(START) == few


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (
            lambda agreement: Amendment.objects.create(agreement=agreement, starts=date(2026, 7, 21), scl_kw=80),
            ("settled", "58.02", "34.38"),
        ),
        (
            lambda agreement: Amendment.objects.create(agreement=agreement, starts=date(2026, 7, 22), scl_kw=80),
            ("settled", "58.02", "51.58"),
        ),
        (lambda agreement: Agreement.objects.update(ends=date(2026, 7, 21)), ("cancelled", "None", "None")),
    ],
)
def test_the_sweep_follows_a_change_of_terms(agreement, change, expected):
    part = worked_example(agreement)
    change(agreement)
    Agreement.objects.update(revision=F("revision") + 1)
    settle_changed_agreements()
    assert money(part) == expected
    assert part.agreement_revision == 1


def test_a_corrected_holiday_moves_the_baseline(agreement):
    part = worked_example(agreement)
    ObservedHoliday.objects.create(year=2026, name="Independence Day", day=date(2026, 7, 17))
    Agreement.objects.update(revision=F("revision") + 1)
    settling.settle_stale(now=NOW)
    part.refresh_from_db()
    assert (date(2026, 7, 17), "Independence Day") in part.measured.passed_over


@pytest.mark.parametrize("seed", range(4))
def test_stored_results_equal_a_fresh_calculation_after_any_steps(db, staff, monkeypatch, seed):
    monkeypatch.setattr(settling, "SITES_AT_ONCE", 2)
    monkeypatch.setattr(settling, "ROWS_AT_ONCE", 2)
    random, agreements = Random(seed), AgreementFactory.create_batch(3)
    sites = [each.site_id for each in agreements]
    call(agreements[0])

    def day():
        return date(2026, 6, 10) + DAY * random.randrange(55)

    def readings(part):
        first = day()
        load = flat_load(str(first), str(first + DAY * random.choice([1, 3, 25])), random.randrange(300, 600))
        load[first][random.randrange(40, 80)] = MISSING
        deliver(part.site, load, now="2026-09-30 06:00")

    def early(part):
        return {"by": staff, "now": part.event.start - DAY}

    steps = [
        *[readings] * 4,
        *[
            lambda part: call(
                part.agreement, f"{day()} 14:00", random.choice([4, 11, 22]), site_ids=random.sample(sites, 2)
            )
        ]
        * 3,
        lambda part: cancel_event(part.event, site_ids=[part.site_id], **early(part)),
        lambda part: extend_event(part.event, part.end + HOUR * 9, **early(part)),
        lambda part: release_event(part.event, part.start + HOUR, by=staff, now=part.start),
        lambda part: void_site(part, reason="Outage", **early(part)),
        lambda part: name_baseline_days(part, [day() - DAY * 9 for _ in range(5)], reason="Asked", **early(part)),
    ]
    for _ in range(40):
        try:
            random.choice(steps)(random.choice(Participation.objects.all()))
        except Refused:
            continue
        assert_stored_is_fresh(*sites)
    for part in Participation.objects.exclude(measurement=None):
        load = load_between(part.site_id, date(2026, 4, 1), date(2026, 9, 30))
        called = part.site.participations.exclude(status="cancelled")
        event_days = {touched for other in called for touched in other.call.days}
        assert part.measured == measure(part.call, load, event_days, Calendar(), part.baseline_days_named)


def test_named_days_are_tried_first_then_used_then_followed_then_given_up(agreement, staff):
    part = worked_example(agreement)
    deliver(agreement.site, flat_load("2026-06-01", "2026-06-06", 530))
    assert effect_of_days(part, JUNE_WEEK, now=NOW).settlement.performance_credit == Decimal("83.81")
    assert money(part) == ("settled", "58.02", "51.58")
    name_baseline_days(part, JUNE_WEEK, reason="Plant shutdown", by=staff, now=NOW)
    assert money(part) == ("settled", "83.81", "42.98")
    assert "Plant shutdown" in part.cause
    assert agreement.site.audit_entries.filter(reason="Plant shutdown").exists()
    deliver(agreement.site, flat_load("2026-06-01", "2026-06-02", 780))  # Beyond the usual look-back.
    assert money(part) == ("settled", "126.79", "21.49")
    name_baseline_days(part, [], reason="A mistake", by=staff, now=NOW)
    assert money(part) == ("settled", "58.02", "51.58")


@pytest.mark.parametrize(
    ("days", "reason", "why"),
    [
        (JUNE_WEEK[:4], "Asked", "5 different days"),
        ([*JUNE_WEEK[:4], JUNE_WEEK[0]], "Asked", "5 different days"),
        ([*JUNE_WEEK[:4], date(2026, 7, 21)], "Asked", "year before"),
        ([*JUNE_WEEK[:4], date(2026, 5, 29)], "Asked", "May 29, 2026 lacks readings"),
        ([], "Asked", "already uses"),
        (JUNE_WEEK, " ", "Give a reason"),
    ],
)
def test_named_days_are_refused(agreement, staff, days, reason, why):
    with pytest.raises(Refused, match=why):
        name_baseline_days(worked_example(agreement), days, reason=reason, by=staff, now=NOW)


@pytest.mark.parametrize(("waive", "net"), [(True, "58.02"), (False, "6.44")])
def test_a_held_charge_is_not_billed_until_it_is_upheld(agreement, staff, waive, net):
    part = worked_example(agreement)
    with pytest.raises(Refused, match="not on hold"):
        resolve_hold(part, waive=waive, reason="Early", by=staff, now=NOW)
    hold_buy_through([part.pk], now=NOW)
    assert held_charges().get().net == Decimal("58.02")
    assert agreement.site.audit_entries.filter(what="Buy-through held for the event of Jul 21, 2026").count() == 1
    resolve_hold(part, waive=waive, reason="Looked into it", by=staff, now=NOW)
    with pytest.raises(Refused, match="already"):
        resolve_hold(part, waive=not waive, reason="From a stale page", by=staff, now=NOW)
    part.refresh_from_db()
    assert (str(part.net), part.result_revision, held_charges().count()) == (net, 3, 0)
    assert resolve_hold(part, waive=not waive, reason="Disputed", seen=part.hold, by=staff, now=NOW).net != part.net
