from contextlib import suppress
from datetime import date
from decimal import Decimal
from threading import Barrier, BrokenBarrierError

import pytest
from django.db import connection

from enrollment.agreements.actions.amending import change_scl, remove_site
from enrollment.agreements.actions.equipment import cancel_charge, charge_for_equipment
from enrollment.agreements.models import EquipmentCharge
from enrollment.core.models import Letter
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.events.actions.baselines import name_baseline_days
from settlement.events.actions.changes import void_site
from settlement.events.actions.holds import hold_buy_through, resolve_hold
from settlement.events.models import Participation
from settlement.ledger import guards
from settlement.ledger.actions import closing
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.models import ClosedMonth, Line
from settlement.ledger.posting import open_month
from settlement.metering.actions.importing import undo_import
from settlement.metering.models import Upload
from tests.factories import AgreementFactory, at, flat_load, make_customer, race
from tests.settlement.events.support import START, WORKED_CUTS, call, cut, deliver, worked_example
from tests.settlement.ledger.support import (
    AUGUST,
    JULY,
    JUNE,
    OCTOBER,
    SEPTEMBER,
    after,
    close,
    close_through,
    correct,
    posted,
)

SUBSCRIPTION = ("subscription_credit", "634.67")
LATER = at("2026-08-10 09:00")


def test_a_month_posts_each_credit_and_charge_with_its_workings(part):
    closed = close_through(JULY)
    assert [(line.reference, line.day, str(line.amount), line.workings) for line in closed.lines.all()] == [
        ("L202607-000001", date(2026, 7, 21), "58.02", "270 kWh × $0.20 × 1.07450 = $58.02"),
        ("L202607-000002", date(2026, 7, 21), "-51.58", "120 kWh × 2.0 × $0.20 × 1.07450 = $51.58"),
        ("L202607-000003", date(2026, 7, 31), "634.67", "100 kW × $5.85 × 1.0 × 1.0 × 1.0 × 1.0 × 1.08491 = $634.67"),
    ]
    assert (closed.line_count, closed.credit_cents, closed.charge_cents) == (3, 69269, 5158)


def test_subscription_credits_are_prorated_and_stop_after_september(staff):
    AgreementFactory(effective=date(2026, 7, 17))
    close_through(OCTOBER)
    assert [posted(month) for month in (JUNE, JULY, SEPTEMBER, OCTOBER)] == [
        [],
        [("subscription_credit", "307.10")],
        [SUBSCRIPTION],
        [],
    ]


def test_an_event_over_a_months_end_belongs_to_the_month_of_its_start(agreement):
    call(agreement, "2026-06-30 22:00")
    deliver(agreement.site, cut(flat_load("2026-06-01", "2026-07-02", 500), "2026-06-30 22:00", [100] * 4))
    close(JUNE)
    assert ("performance_credit", "85.96") in posted(JUNE)


def test_months_close_in_order_and_only_once_ended(agreement, staff):
    with pytest.raises(Refused, match="June 2026 is next"):
        close(JULY)
    with pytest.raises(Refused, match="can be closed from Jul 1, 2026"):
        close_month(JUNE, fingerprint="", by=staff, now=at("2026-06-30 23:59"))
    assert not ClosedMonth.objects.exists()


def test_corrected_readings_post_on_the_next_open_month_linked_to_the_original(part):
    close_through(JULY)
    july = list(Line.objects.filter(closed_month=JULY).values())
    correct(part)
    close(AUGUST)
    corrections = Line.objects.exclude(original=None)
    assert [(line.month, str(line.amount), line.original.reference) for line in corrections] == [
        (AUGUST, "51.58", "L202607-000002"),
        (AUGUST, "27.94", "L202607-000001"),
    ]
    assert all("a test" in line.cause for line in corrections)
    assert list(Line.objects.filter(closed_month=JULY).values()) == july


def test_a_second_correction_links_to_the_first_line_too(part):
    close_through(JULY)
    correct(part)
    close(AUGUST)
    correct(part, WORKED_CUTS)
    close(SEPTEMBER)
    line = Line.objects.get(closed_month=SEPTEMBER, kind="performance_credit")
    assert (str(line.amount), str(line.worth), line.original.reference) == ("-27.94", "58.02", "L202607-000001")


def test_named_baseline_days_post_a_correction_with_their_reason(part, staff):
    close_through(JULY)
    deliver(part.site, flat_load("2026-06-08", "2026-06-13", 600))
    name_baseline_days(part, [date(2026, 6, day) for day in range(8, 13)], reason="A shutdown", by=staff, now=LATER)
    line = close(AUGUST).lines.get(kind="performance_credit")
    assert str(line.amount) == "85.96"
    assert "A shutdown" in line.cause


def test_a_backdated_scl_corrects_subscription_and_buy_through_before_the_worker_has_run(part, staff):
    close_through(JULY)
    change_scl(part.agreement, scl_kw=Decimal(80), starts=JULY, reason="A chiller was sold", by=staff, now=LATER)
    corrections = close(AUGUST).lines.exclude(original=None)
    assert [(line.kind, str(line.amount)) for line in corrections] == [
        ("buy_through_charge", "17.20"),
        ("subscription_credit", "-126.93"),
    ]
    assert "became 80 kW from Jul 1, 2026" in corrections[1].cause
    assert "A chiller was sold" in corrections[1].cause


def test_a_backdated_removal_takes_back_all_that_followed_it(part, staff):
    close_through(JULY)
    remove_site(part.agreement, ends=JULY, reason="Closed down", by=staff, now=LATER)
    closed = close(AUGUST)
    assert closed.totals.net == Decimal("-641.11")
    assert "Closed down" in closed.lines.get(kind="subscription_credit").cause


def test_a_voided_event_is_reversed(part, staff):
    close_through(JULY)
    void_site(part, reason="The feeder was shed", by=staff, now=LATER)
    close(AUGUST)
    assert posted(AUGUST) == [("buy_through_charge", "51.58"), ("performance_credit", "-58.02"), SUBSCRIPTION]


def test_an_item_that_vanishes_is_reversed_once(staff):
    agreement = AgreementFactory(scl_kw=6000, peak_kw=20000, notice_minutes=60, hour_limit=80)
    agreement.amendments.create(starts=agreement.effective, direct_control=True, reason="Approved")
    charge_for_equipment(
        agreement, description="Relay", amount=Decimal("900.50"), payment="up_front", first=JUNE, by=staff, now=LATER
    )
    close(JUNE)
    cancel_charge(EquipmentCharge.objects.get(), reason="Entered twice", by=staff, now=LATER)
    close_through(AUGUST)
    first, reversal = Line.objects.filter(kind="equipment_charge")
    assert (first.month, first.cents, reversal.month, reversal.cents) == (JUNE, -90050, JULY, 90050)
    assert reversal.original == first


def test_an_event_that_waits_for_data_is_listed_and_posts_later(agreement):
    call(agreement)
    close(JUNE)
    [waiting] = preview(JULY, now=after(JULY)).waiting
    assert ("Jul 21, 2026" in waiting.description, waiting.held) == (True, False)
    assert close(JULY).left_waiting == 1
    deliver(agreement.site, cut(flat_load("2026-06-01", "2026-07-22", 500), START, WORKED_CUTS))
    late = close(AUGUST).lines.get(kind="performance_credit")
    assert (str(late.amount), late.day, late.original) == ("58.02", date(2026, 7, 21), None)
    assert late.cause


def test_a_result_whose_readings_are_withdrawn_is_taken_back_until_it_settles_again(part, staff):
    close_through(JULY)
    undo_import(Upload.objects.get(), reason="Another site's meter", by=staff, now=LATER)
    assert close(AUGUST).left_waiting == 1
    assert posted(AUGUST) == [("buy_through_charge", "51.58"), ("performance_credit", "-58.02"), SUBSCRIPTION]


@pytest.mark.parametrize(("waive", "later"), [(True, []), (False, [("buy_through_charge", "-51.58")])])
def test_a_held_charge_is_listed_and_posts_only_if_upheld(part, staff, waive, later):
    hold_buy_through([part.pk], now=LATER)
    close(JUNE)
    assert [item.held for item in preview(JULY, now=after(JULY)).waiting] == [True]
    close(JULY)
    resolve_hold(part, waive=waive, reason="Checked", by=staff, now=LATER)
    assert close(AUGUST).left_waiting == 0
    assert posted(JULY) == [("performance_credit", "58.02"), SUBSCRIPTION]
    assert posted(AUGUST) == [*later, SUBSCRIPTION]


def test_only_what_was_previewed_is_closed(part):
    close(JUNE)
    seen = preview(JULY, now=after(JULY)).fingerprint
    correct(part)
    with pytest.raises(Refused, match="changed since this preview"):
        close(JULY, seen)
    assert open_month() == JULY


def test_a_stored_amount_that_its_readings_do_not_bear_out_is_never_posted(part):
    close(JUNE)
    Participation.objects.update(performance_credit=Decimal("58.03"))
    with pytest.raises(Refused, match="does not match its stored readings"):
        close(JULY)


def test_closing_twice_posts_and_tells_once(agreement, customer):
    seen = preview(JUNE, now=after(JUNE)).fingerprint
    assert close(JUNE, seen) == close(JUNE, seen)
    assert posted(JUNE) == [SUBSCRIPTION]
    assert [letter.to for letter in Letter.objects.filter(subject__contains="June 2026")] == [customer.email]


def test_a_company_with_no_lines_gets_no_letter(agreement):
    make_customer(AgreementFactory(effective=AUGUST).site.company)
    close(JUNE)
    assert not Letter.objects.exists()


@pytest.mark.parametrize("step", ["mark_billed", "record", "tell_sites"])
def test_a_crash_halfway_leaves_nothing_and_the_next_try_gives_the_same_ledger(part, monkeypatch, step):
    def crash(*args, **kwargs):
        assert posted(JULY)
        raise SystemExit

    close(JUNE)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(closing, step, crash)
        close(JULY)
    assert (posted(JULY), open_month()) == ([], JULY)
    assert [line.number for line in close(JULY).lines.all()] == [1, 2, 3]


def test_a_closed_line_keeps_the_names_that_it_was_closed_with(agreement):
    close(JUNE)
    Site.objects.update(name="Renamed", account_number="NEW")
    assert Line.objects.values_list("site_name", "account_number").get() == (
        agreement.site.name,
        agreement.site.account_number,
    )


def two_closes(monkeypatch):
    """Each close stops before it writes, long enough for the other to get as far unless it is kept waiting."""
    barrier, add_workings = Barrier(2), closing.add_workings

    def wait_for_the_other(lines):
        with suppress(BrokenBarrierError):
            barrier.wait(1)
        return add_workings(lines)

    worked_example(AgreementFactory())
    close(JUNE)
    seen = preview(JULY, now=after(JULY)).fingerprint
    monkeypatch.setattr(closing, "add_workings", wait_for_the_other)
    return race(lambda: close(JULY, seen), lambda: close(JULY, seen))


def test_closing_from_two_browsers_at_once_gives_one_ledger(transactional_db, monkeypatch):
    assert two_closes(monkeypatch) == [ClosedMonth.objects.get(month=JULY)] * 2
    assert len(posted(JULY)) == 3


@pytest.mark.postgres
def test_without_the_lock_the_second_browser_would_fail_and_the_database_would_still_hold(
    transactional_db, monkeypatch
):
    monkeypatch.setattr(guards, "lock_ledger", lambda connection: None)
    assert sorted(type(result).__name__ for result in two_closes(monkeypatch)) == ["ClosedMonth", "IntegrityError"]
    assert len(posted(JULY)) == 3


def test_a_month_does_not_close_while_the_guards_are_missing(agreement):
    with guards.lifted(connection), pytest.raises(Refused, match="guards"):
        close(JUNE)
