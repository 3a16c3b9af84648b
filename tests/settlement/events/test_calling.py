from datetime import date, timedelta
from decimal import Decimal
from uuid import uuid4

import pytest

from enrollment.agreements.models import Agreement, Amendment
from enrollment.tariff.calendar import HOUR
from enrollment.tariff.refusal import Refused
from settlement.events.actions import revising
from settlement.events.actions.calling import add_sites
from settlement.events.actions.changes import cancel_event, extend_event, release_event, void_site
from settlement.events.models import Event
from settlement.events.planning import direct_control_site_ids, plan_call
from settlement.events.tasks import settle_changed_agreements
from tests.factories import AgreementFactory, ProgramYearFactory, at, flat_load
from tests.settlement.events.support import START, WORKED_CUTS, a_call, call, cut, deliver, money, worked_example

EARLY = at("2026-07-21 09:00")


def ends(event):
    return dict(event.participations.values_list("agreement", "end"))


@pytest.fixture
def announced(monkeypatch):
    heard, real = [], revising.announce

    def announce(event, parts, change, *, now):
        heard.append((event.revision, change, [part.agreement_id for part in parts]))
        real(event, parts, change, now=now)

    monkeypatch.setattr(revising, "announce", announce)
    return heard


def test_a_site_gets_its_whole_notice_to_the_second(agreement):
    quick = AgreementFactory(notice_minutes=60)
    deadline = at("2026-07-21 10:00")
    assert len(plan_call(agreement.program_year, a_call(), now=deadline).included) == 2
    event = call(agreement, now=deadline + timedelta(seconds=1))
    assert list(ends(event)) == [quick.pk]
    assert event.revisions.get().left_out == [[agreement.site.name, "Too little notice: the site needs 4 hours."]]


def test_starts_are_24_hours_apart_in_either_direction(agreement):
    call(agreement)
    for start in ("2026-07-22 13:45", "2026-07-20 14:15"):
        with pytest.raises(Refused, match="One event in 24 hours"):
            call(agreement, start)
    call(agreement, "2026-07-22 14:00")
    assert Event.objects.count() == 2


def test_the_24_hours_run_across_the_turn_of_the_contract_year(agreement):
    call(agreement, "2027-03-31 18:00")
    renewed = AgreementFactory(site=agreement.site, program_year=ProgramYearFactory(year=2027))
    with pytest.raises(Refused, match="One event in 24 hours"):
        call(renewed, "2027-04-01 08:00")


@pytest.mark.parametrize(
    ("changed", "why"),
    [
        ({"hours": 3.75}, "at least 4 hours"),
        ({"start": "2026-07-21 14:10"}, "quarter hour"),
        ({"price": "0.149"}, "minimum"),
        ({"price": "0.200001"}, "5 decimals"),
        ({"price": "NaN"}, "dollars per kWh"),
        ({"price": "1e40"}, "dollars per kWh"),
        ({"start": "2027-04-01 00:00"}, "inside the contract year"),
        ({"now": at("2026-07-21 14:00")}, "already passed"),
        ({"site_ids": []}, "No site can take part"),
    ],
)
def test_an_event_that_breaks_a_rule_is_refused_and_leaves_nothing(agreement, changed, why):
    with pytest.raises(Refused, match=why):
        call(agreement, **changed)
    assert not Event.objects.exists()


def test_the_plan_gives_the_load_the_cost_the_voluntary_hours_and_who_is_left_out(agreement):
    call(agreement, "2026-07-06 00:00", hours=38.5)
    fresh = AgreementFactory(scl_kw=Decimal(400))
    late = AgreementFactory(effective=date(2026, 7, 22))
    removed = AgreementFactory(ends=date(2026, 7, 21))
    Amendment.objects.create(agreement=fresh, starts=date(2026, 7, 21), scl_kw=300, reason="Demonstrated")
    plan = plan_call(agreement.program_year, a_call(), now=EARLY)
    assert (plan.megawatts, plan.cost) == (Decimal("0.4"), Decimal("85.96") + Decimal("257.88"))
    assert [(each.site, each.voluntary_hours) for each in plan.voluntary] == [(agreement.site, Decimal("2.5"))]
    assert dict(plan.left_out) == dict.fromkeys([late.site, removed.site], "Not in the program on that day.")


def test_a_preview_that_no_longer_holds_calls_nobody(agreement):
    AgreementFactory(notice_minutes=60)
    seen = plan_call(agreement.program_year, a_call(), now=EARLY).fingerprint
    with pytest.raises(Refused, match="after you saw the preview"):
        call(agreement, fingerprint=seen, now=at("2026-07-21 10:01"))
    assert call(agreement, fingerprint=seen, now=at("2026-07-21 09:59")).participations.count() == 2


def test_a_repeated_request_calls_one_event(agreement, announced):
    key = uuid4()
    assert call(agreement, request_key=key) == call(agreement, request_key=key)
    assert announced == [(1, "called", [agreement.pk])]


def test_the_event_and_its_notices_commit_together(agreement, monkeypatch):
    monkeypatch.setattr(revising, "announce", lambda *args, **kwargs: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        call(agreement)
    assert not Event.objects.exists()


def test_direct_load_control_goes_first_and_the_rest_join_with_their_own_times(agreement, staff, announced):
    direct = AgreementFactory(notice_minutes=60, hour_limit=80)
    Amendment.objects.create(agreement=direct, starts=date(2026, 5, 1), direct_control=True, reason="Designated")
    first = direct_control_site_ids(agreement.program_year, a_call())
    event = call(agreement, site_ids=first, now=at("2026-07-21 12:00"))
    later = {"by": staff, "now": at("2026-07-21 12:00")}
    with pytest.raises(Refused, match="Too little notice"):
        add_sites(event, at("2026-07-21 15:00"), at("2026-07-21 19:00"), **later)
    with pytest.raises(Refused, match="at least 4 hours"):
        add_sites(event, at("2026-07-21 16:00"), at("2026-07-21 18:00"), **later)
    event = add_sites(event, at("2026-07-21 16:00"), at("2026-07-21 20:00"), **later)
    assert ends(event) == {direct.pk: at("2026-07-21 18:00"), agreement.pk: at("2026-07-21 20:00")}
    assert (event.start, event.end) == (at(START), at("2026-07-21 20:00"))

    event = release_event(event, at("2026-07-21 15:00"), by=staff, now=at("2026-07-21 14:50"))
    assert event.end == at("2026-07-21 15:00")
    assert announced == [
        (1, "called", [direct.pk]),
        (2, "called", [agreement.pk]),
        (3, "released", [direct.pk]),
        (3, "cancelled", [agreement.pk]),
    ]


def test_an_extension_needs_the_notice_again(agreement, staff, announced):
    quick = AgreementFactory(notice_minutes=60)
    event = extend_event(call(agreement), at("2026-07-21 20:00"), by=staff, now=at("2026-07-21 17:00"))
    assert ends(event) == {agreement.pk: at("2026-07-21 18:00"), quick.pk: at("2026-07-21 20:00")}
    assert announced[-1] == (2, "extended", [quick.pk])
    assert event.participations.get(agreement=quick).obligated_quarters == 24


def test_an_extension_keeps_to_the_longest_length_and_off_the_next_event(agreement, staff):
    arkansas = AgreementFactory(program_year=ProgramYearFactory(edition_code="AR-2017"))
    with pytest.raises(Refused, match="at most 8 hours"):
        extend_event(call(arkansas), at("2026-07-21 22:15"), by=staff, now=EARLY)
    event, _ = call(agreement), call(agreement, "2026-07-22 14:00")
    with pytest.raises(Refused, match="One event in 24 hours"):
        extend_event(event, at("2026-07-22 14:15"), by=staff, now=EARLY)


def test_a_released_event_counts_and_settles_only_up_to_the_release(agreement, staff):
    event = release_event(call(agreement), at("2026-07-21 16:00"), by=staff, now=at("2026-07-21 15:50"))
    deliver(agreement.site, cut(flat_load("2026-07-01", "2026-07-22", 500), START, WORKED_CUTS))
    part = event.participations.get()
    assert money(part) == ("settled", "42.98", "8.60")
    assert (part.obligated_quarters, part.called_end) == (8, at("2026-07-21 18:00"))
    with pytest.raises(Refused, match="Already released"):
        extend_event(event, at("2026-07-21 22:00"), by=staff, now=at("2026-07-21 15:55"))


@pytest.mark.parametrize(
    ("end", "now", "why"),
    [
        ("15:00", "15:01", "has passed"),
        ("15:10", "15:00", "quarter hour"),
        ("18:00", "15:00", "before its end"),
        ("14:00", "13:00", "after the event's start"),
        ("16:00", "13:00", "at least 4 hours"),
    ],
)
def test_a_release_is_refused(agreement, staff, end, now, why):
    with pytest.raises(Refused, match=why):
        release_event(call(agreement), at(f"2026-07-21 {end}"), by=staff, now=at(f"2026-07-21 {now}"))


def test_a_cancelled_event_gives_back_its_hours_its_day_and_its_24_hours(agreement, staff, announced):
    deliver(agreement.site, flat_load("2026-07-01", "2026-07-22", 500))
    long, later = call(agreement, "2026-07-16 00:00", hours=40), call(agreement).participations.get()
    assert later.obligated_quarters == 0
    with pytest.raises(Refused, match="has started"):
        cancel_event(long, by=staff, now=long.start)
    assert cancel_event(long, by=staff, now=long.start - HOUR).cancelled_at
    assert money(long.participations.get()) == ("cancelled", "None", "None")
    assert money(later) == ("settled", "0.00", "171.92")
    assert date(2026, 7, 16) in later.measured.days
    assert announced[-2:] == [(2, "cancelled", [agreement.pk]), (2, "updated", [agreement.pk])]
    assert call(agreement, "2026-07-16 12:00")
    with pytest.raises(Refused, match="was cancelled"):
        extend_event(long, long.end + HOUR, by=staff, now=long.start - HOUR)


def test_a_void_takes_one_sites_money_and_hours_but_its_day_stays_out_of_baselines(agreement, staff, announced):
    other = AgreementFactory()
    part = worked_example(agreement)
    later = call(agreement, "2026-07-22 14:00", hours=40).participations.get(agreement=agreement)
    assert later.obligated_quarters == 36 * 4
    void_site(part, reason="Feeder tripped", by=staff, now=at("2026-07-22 07:00"))
    later.refresh_from_db()
    assert money(part) == ("void", "None", "None")
    assert "Feeder tripped" in part.cause
    assert later.obligated_quarters == 40 * 4
    assert (date(2026, 7, 21), "Event day") in later.measured.passed_over
    assert part.event.participations.get(agreement=other).counts
    assert announced[-2:] == [(2, "voided", [agreement.pk]), (2, "updated", [agreement.pk])]
    with pytest.raises(Refused, match="already cancelled or voided"):
        void_site(part, reason="Twice", by=staff, now=at("2026-07-22 07:00"))


def test_a_change_from_a_stale_page_is_refused(agreement, staff):
    event = call(agreement)
    extend_event(event, at("2026-07-21 19:00"), revision=1, by=staff, now=EARLY)
    with pytest.raises(Refused, match="changed after you opened the page: 1 site extended"):
        cancel_event(event, revision=1, by=staff, now=EARLY)


def test_the_first_demonstration_that_stands_dates_the_year(agreement, staff):
    year = agreement.program_year

    def demonstrated_on():
        year.refresh_from_db()
        return year.demonstrated_on

    second = call(agreement, demonstration=True)
    first = call(agreement, "2026-07-14 20:00", demonstration=True)
    assert demonstrated_on() == date(2026, 7, 14)
    cancel_event(first, by=staff, now=at("2026-07-14 09:00"))
    assert demonstrated_on() == date(2026, 7, 21)
    cancel_event(second, by=staff, now=EARLY)
    assert demonstrated_on() is None


def test_an_arkansas_demonstration_falls_in_the_first_60_days(db):
    with pytest.raises(Refused, match="first 60 days"):
        call(AgreementFactory(program_year=ProgramYearFactory(edition_code="AR-2017")), demonstration=True)


def test_a_site_removed_before_its_event_is_told_once_that_it_is_off(agreement, announced, time_machine):
    AgreementFactory()
    event = call(agreement)
    Agreement.objects.filter(pk=agreement.pk).update(ends=date(2026, 7, 21), revision=1)
    for minute in range(2):
        time_machine.move_to(EARLY + timedelta(minutes=minute))
        settle_changed_agreements()
    assert announced[1:] == [(2, "cancelled", [agreement.pk])]
    assert Event.objects.get(pk=event.pk).cancelled_at is None


def test_a_cancelled_site_that_is_chosen_again_is_shown_as_left_out(agreement, staff):
    AgreementFactory()
    event = cancel_event(call(agreement), site_ids=[agreement.site_id], by=staff, now=EARLY)
    again = event.participations.get(agreement=agreement).call
    plan = plan_call(event.program_year, again, site_ids=[agreement.site_id], joining=event, now=EARLY)
    assert plan.left_out == [(agreement.site, "Cancelled or voided in this event, so it cannot join again.")]
