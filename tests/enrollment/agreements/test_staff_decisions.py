from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from enrollment.agreements.actions import amending, applying, caps, peaks, years
from enrollment.agreements.actions.amending import Ground
from enrollment.agreements.actions.reminders import send_reminders
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import signed_digest
from enrollment.agreements.queries import above_base_line, current_calendar, peaks_to_check
from enrollment.customers.models import AuditEntry
from enrollment.tariff.editions import FILED_PRICES
from enrollment.tariff.refusal import Refused
from tests.enrollment.agreements.applicants import OPEN, Applicant, add_peak, months
from tests.factories import AgreementFactory, ProgramYearFactory, at

pytestmark = pytest.mark.django_db
DECEMBER, JULY = at("2025-12-15 09:00"), at("2026-07-01 09:00")


def sheet(**changes):
    return {level: replace(each, **changes) for level, each in FILED_PRICES["OK"].items()}


def limit(year, staff, customers=None, kw=None, now=DECEMBER):
    return years.set_limits(
        year, most_customers=customers, most_kw=kw and Decimal(kw), reason="Plan", by=staff, now=now
    )


def change(agreement, staff, scl, starts=date(2026, 7, 17), **more):
    return amending.change_scl(agreement, scl_kw=Decimal(scl), starts=starts, reason="Why", by=staff, now=JULY, **more)


def measure(applicant, kw, read):
    key = applicant.site.pk, 2026, applicant.year.edition_code
    peaks.record_measured_peaks({key: peaks.Measured(Decimal(kw), OPEN, read, 1000)})


def test_a_state_has_one_posting_a_year(staff):
    years.post_year(2026, "OK-2022", sheet(), by=staff, now=DECEMBER)
    with pytest.raises(Refused, match="Oklahoma 2026 has already been posted"):
        years.post_year(2026, "OK-2009", sheet(), by=staff, now=DECEMBER)
    with pytest.raises(Refused, match="to 2026"):
        years.post_year(2062, "OK-2022", sheet(), by=staff, now=DECEMBER)
    assert AuditEntry.objects.get().after["Subscription price"] == "$5.85"


@pytest.mark.parametrize(
    "bad",
    [{"subscription_per_kw": "0"}, {"minimum_per_kwh": "0.150001"}, {"demand_laf": "0.08491"}, {"energy_laf": "NaN"}],
)
def test_a_price_that_cannot_be_right_is_not_posted(staff, bad):
    with pytest.raises(Refused):
        years.post_year(2026, "OK-2022", sheet(**{k: Decimal(v) for k, v in bad.items()}), by=staff, now=DECEMBER)


def test_corrected_prices_send_signed_applications_back_until_one_is_executed(applicant, staff):
    def correct(price):
        years.correct_prices(
            applicant.year, "OK-2022", sheet(subscription_per_kw=price), reason="Typo", by=staff, now=OPEN
        )

    applicant.sign()
    correct(Decimal("5.58"))
    assert Agreement.objects.values_list("status", "sent_back").get() == ("draft", True)
    assert "prices were corrected" in applicant.letters("sent back")[0].body
    assert applicant.enroll(staff).subscription_per_kw == Decimal("5.58")
    with pytest.raises(Refused, match="executed agreements"):
        correct(Decimal(7))


@pytest.mark.parametrize("limits", [{"customers": 2}, {"kw": 600}])
def test_acceptance_fills_a_limit_exactly_and_first_signed_first(applicant, staff, limits):
    limit(applicant.year, staff, **limits)
    signed = [Applicant().sign(now=at(f"2026-02-0{day} 09:00")) for day in (3, 2, 1)]
    refused = applying.accept_many({each: signed_digest(each) for each in signed}, by=staff, now=OPEN)
    assert list(refused) == signed[:1] and "is limited to" in str(refused[signed[0]])


def test_a_removed_site_frees_its_place(applicant, staff):
    limit(applicant.year, staff, customers=1)
    amending.remove_site(applicant.enroll(staff), ends=date(2026, 4, 1), reason="Sold", by=staff, now=OPEN)
    assert Applicant().enroll(staff).status == "accepted"


def test_a_larger_scl_must_fit_the_limit(applicant, staff):
    limit(applicant.year, staff, kw=400)
    agreement = applicant.enroll(staff)
    with pytest.raises(Refused, match="limited to 400 kW"):
        change(agreement, staff, "400.001")
    assert not agreement.amendments.exists()


def test_once_anyone_has_signed_a_limit_can_only_be_eased(applicant, staff):
    limit(applicant.year, staff, kw=1000)
    applicant.sign()
    for tighter in ({"kw": 999}, {"kw": 1000, "customers": 5}):
        with pytest.raises(Refused, match="raised or lifted"):
            limit(applicant.year, staff, now=OPEN, **tighter)
    limit(applicant.year, staff, kw=2000, now=OPEN)
    assert "Most load: 2,000 kW" in applicant.letters("limits")[-1].body


def test_only_arkansas_extends_its_window_and_then_prorates(applicant, staff):
    extension = {"until": date(2026, 7, 1), "reason": "Room left", "by": staff, "now": OPEN}
    with pytest.raises(Refused, match="does not let staff extend"):
        years.extend_window(applicant.year, **extension)
    sawmill = Applicant("AR-2017")
    years.extend_window(sawmill.year, **extension)
    assert sawmill.letters("extended") and not applicant.letters("extended")
    assert months(sawmill.enroll(staff, now=JULY)) == ["0.00", "2335.56", "2335.56", "2335.56"]
    assert not Applicant("AR-2017").offer(at("2026-07-02 00:00")).is_open


def test_a_changed_scl_weights_its_month_by_days_and_raises_the_revision(applicant, staff):
    agreement = change(applicant.enroll(staff), staff, 200)
    # July: 16 days of 300 kW with the share premium, and 15 of 200 kW without it.
    assert (months(agreement), agreement.revision) == (["2094.42", "1695.19", "1269.34", "1269.34"], 1)
    assert applicant.logged("SCL changed").before == {"Load to cut (SCL)": "300 kW", "Season's credit": "$8,377.68"}
    assert "Why" in applicant.letters("SCL changed")[0].body


@pytest.mark.parametrize(
    ("edition", "answers", "why"),
    [
        ("OK-2022", {"scl": 300}, "already 300 kW"),
        ("OK-2022", {"scl": 149}, "at least 150"),
        ("OK-2022", {"scl": 200, "starts": date(2027, 4, 1)}, "Apr 1, 2026 to Mar 31, 2027"),
        ("OK-2022", {"scl": 400, "ground": Ground.FAILURE}, "only for a lower"),
        ("OK-2022", {"scl": 200, "ground": Ground.DEMONSTRATION}, "after the day of this year's demonstration"),
        ("AR-2017", {"scl": 200, "ground": Ground.DEMONSTRATION}, "does not allow this on that ground"),
    ],
)
def test_an_scl_changes_only_within_the_rules(staff, edition, answers, why):
    with pytest.raises(Refused, match=why):
        change(Applicant(edition).enroll(staff), staff, **answers)


def test_a_removal_ends_the_credit_from_its_day(applicant, staff):
    removal = {"ends": date(2026, 8, 11), "ground": Ground.MANIPULATION, "reason": "Why", "by": staff, "now": JULY}
    agreement = amending.remove_site(applicant.enroll(staff), **removal)
    assert (months(agreement), agreement.revision) == (["2094.42", "2094.42", "675.62", "0.00"], 1)
    amending.remove_site(agreement, **removal)
    assert len(applicant.letters("removed")) == 1


def test_a_renewal_can_be_capped_refused_and_freed(applicant, staff):
    old = AgreementFactory(site=applicant.site, program_year=ProgramYearFactory(year=2025))

    def rule(refuse=False, cap=None):
        caps.restrict_renewal(old, refuse=refuse, cap_kw=cap, reason="Fell short.", by=staff, now=OPEN)

    signed = applicant.sign(300)
    rule(cap=Decimal(200))
    with pytest.raises(Refused, match=r"at most 200 kW\. Fell short"):
        applying.accept(signed, by=staff, now=OPEN)
    rule(refuse=True)
    with pytest.raises(Refused, match="Renewal was refused: Fell short"):
        applicant.draft(160)
    rule()
    assert applying.accept(signed, by=staff, now=OPEN).scl_kw == 300
    assert len(applicant.letters("renewal")) == 3
    with pytest.raises(Refused, match="already renewed"):
        rule(refuse=True)


def test_a_base_line_limits_the_scl_and_one_set_later_is_put_to_staff(applicant, staff):
    agreement = applicant.enroll(staff, 300)
    for _ in range(2):
        caps.set_base_line_cap(applicant.site, 2026, Decimal(250), by=None, now=OPEN)
    assert applicant.logged("Base line").after == {"Most SCL": "250 kW"}
    assert above_base_line(date(2026, 2, 10)) == [agreement]
    with pytest.raises(Refused, match="at most 250 kW"):
        change(agreement, staff, 260)
    change(agreement, staff, 250, date(2026, 4, 1))
    assert above_base_line(date(2026, 2, 10)) == []


def test_a_site_on_a_price_tariff_enrolls_only_where_the_edition_allows_both():
    applicant = Applicant("OK-2009")
    caps.set_base_line_cap(applicant.site, 2026, Decimal(1000), by=None, now=OPEN)
    with pytest.raises(Refused, match="Flex Price cannot enroll"):
        applicant.draft()


def test_a_peak_under_ninety_percent_complete_is_confirmed_before_acceptance(staff):
    assert Applicant(read=900).enroll(staff).status == "accepted"
    applicant = Applicant(read=899)
    signed = applicant.sign()
    assert [peak.site for peak in peaks_to_check(2026)] == [applicant.site]
    with pytest.raises(Refused, match=r"89\.9% of last summer's readings"):
        applying.accept(signed, by=staff, now=OPEN)
    with pytest.raises(Refused, match="New readings"):
        peaks.confirm_peak(applicant.site, applicant.year, kw=Decimal(1400), reason="Seen", by=staff, now=OPEN)
    peaks.confirm_peak(applicant.site, applicant.year, kw=Decimal(1500), reason="Seen", by=staff, now=OPEN)
    measure(applicant, 1500, 899)
    assert applying.accept(signed, by=staff, now=OPEN).status == "accepted"
    measure(applicant, 1600, 899)
    assert applicant.offer().peak.needs_confirming


def test_an_estimate_answers_the_customer_and_gives_way_to_a_measured_summer(staff):
    applicant = Applicant(peak=None)
    estimate = {"kw": Decimal(900), "reason": "Design load", "by": staff, "now": OPEN}
    peaks.ask_about_peak(applicant.site, applicant.year, by=applicant.user, now=OPEN)
    assert peaks_to_check(2026).count() == 1
    peaks.estimate_peak(applicant.site, applicant.year, **estimate)
    assert applicant.offer().may_apply and applicant.letters("estimated") and not peaks_to_check(2026)
    measure(applicant, 700, 500)
    assert applicant.offer().peak_kw == 900
    measure(applicant, 800, 950)
    assert applicant.offer().peak_kw == 800
    with pytest.raises(Refused, match="was measured"):
        peaks.estimate_peak(applicant.site, applicant.year, **estimate)
    sawmill = Applicant("AR-2017", peak=None)
    with pytest.raises(Refused, match="allows no estimate"):
        peaks.estimate_peak(sawmill.site, sawmill.year, **estimate)


def test_a_moved_holiday_changes_the_calendar_and_revises_the_agreements_that_it_can_touch(staff):
    for year in (2024, 2025, 2026):
        AgreementFactory(program_year=ProgramYearFactory(year=year))
    for bad in (date(2026, 7, 4), date(2026, 7, 13), date(2026, 7, 3)):
        with pytest.raises(Refused):
            years.correct_holiday(2026, "Independence Day", bad, reason="Why", by=staff, now=OPEN)
    years.correct_holiday(2026, "Independence Day", date(2026, 7, 6), reason="Why", by=staff, now=OPEN)
    assert [current_calendar().day_off(date(2026, 7, day)) for day in (3, 6)] == [None, "Independence Day"]
    assert list(Agreement.objects.order_by("pk").values_list("revision", flat=True)) == [0, 1, 1]


def test_reminders_go_once_at_the_opening_and_before_the_close_to_those_who_can_still_sign(applicant):
    too_small, early = Applicant(peak=100), Applicant()
    for day in ("2025-12-31", "2026-01-01", "2026-01-02", "2026-03-16", "2026-03-17", "2026-03-29", "2026-04-02"):
        for _ in range(2):
            send_reminders(now=at(f"{day} 08:00"))
        if day == "2026-01-02":
            early.sign()
    sent = [(letter.due_at.date().isoformat(), letter.subject[29:]) for letter in applicant.letters()]
    closes = "closes on Mar 31, 2026"
    assert sent == [("2026-01-01", "is open"), ("2026-03-17", closes), ("2026-03-29", closes)]
    assert len(early.letters("Enrollment for")) == 1 and not too_small.letters()


@pytest.mark.parametrize("year", [27, 1999, 2027])
def test_a_year_out_of_range_is_not_posted(staff, year):
    with pytest.raises(Refused, match="Enter a year from 2000 to 2026"):
        years.post_year(year, "OK-2022", sheet(), by=staff, now=DECEMBER)


def test_a_removal_after_renewal_makes_the_renewal_a_first_year_and_says_that_it_stands(applicant, staff):
    old = AgreementFactory(site=applicant.site, program_year=ProgramYearFactory(year=2025))
    renewal = applicant.enroll(staff, 300, 60, 80)
    assert months(renewal) == ["2787.67"] * 4
    amending.remove_site(old, ends=date(2026, 3, 1), reason="Why", by=staff, now=OPEN)
    renewal.refresh_from_db()
    assert (months(renewal), renewal.revision) == (["2534.25"] * 4, 1)
    assert f"{renewal}, still stands from Apr 1, 2026" in applicant.letters("Site removed")[0].body
    assert "$10,137.00" in applicant.letters("Standing changed")[0].body
    assert applicant.logged("Standing changed").before["Season's credit"] == "$11,150.68"


def test_accepting_last_years_application_after_this_years_makes_the_site_continuing(applicant, staff):
    last_year, march = ProgramYearFactory(year=2025), at("2025-03-01 09:00")
    add_peak(applicant.site, last_year, 1500)
    choices = {"scl_kw": Decimal(300), "notice_minutes": 60, "hour_limit": 80}
    draft = applying.save_draft(applicant.site, last_year, **choices, by=applicant.user, now=march)
    old = applying.submit(draft, by=applicant.user, now=march)
    new = applicant.enroll(staff, 300, 60, 80)
    applying.accept(old, by=staff, now=OPEN)
    new.refresh_from_db()
    assert months(new) == ["2787.67"] * 4


def test_a_site_that_had_to_sign_for_nothing_is_not_accepted_once_its_summer_is_measured(staff):
    applicant = Applicant("AR-2017", peak=None)
    signed = applicant.sign(0)
    measure(applicant, 900, 1000)
    with pytest.raises(Refused, match="Send it back"):
        applying.accept(signed, by=staff, now=OPEN)
    applying.send_back(signed, reason="Your readings are in", by=staff, now=OPEN)
    assert applicant.enroll(staff, 0).peak_kw == 900
