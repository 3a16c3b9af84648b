"""A wrong price sheet, wrong terms, the wrong site removed, and refiled holidays: each to the closed ledger."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from enrollment.agreements.actions.amending import remove_site
from enrollment.agreements.actions.years import add_holiday
from enrollment.agreements.document import amendment_pdf
from enrollment.agreements.models import Erratum, ExecutedCopy
from enrollment.tariff.refusal import Refused
from settlement.corrections.actions.agreements import correct_agreement
from settlement.corrections.actions.phoning import Reached, record_call
from settlement.corrections.actions.undoing import undo_removal
from settlement.events.actions.changes import cancel_event
from settlement.events.actions.revising import tell_changed_sites
from settlement.events.settling import settle_stale
from settlement.ledger.models import Line
from tests.factories import AgreementFactory, CompanyFactory, ProgramYearFactory, at, flat_load, make_customer
from tests.letters import letters_to
from tests.settlement.corrections.helpers import closed_ledger, link_to, preview, put_right, shown
from tests.settlement.events.support import START, WORKED_CUTS, a_call, call, cut, deliver
from tests.settlement.ledger.support import AUGUST, JULY, SEPTEMBER, close_through

NOW = "2026-08-10 09:00"


def test_a_mistyped_price_and_loss_factor_are_corrected_beside_the_signed_pdf(desk, part, customer):
    """$6.10 earns $661.80 a month. At an energy factor of 1.06 the event's credit is $57.24 and its charge $50.88."""
    agreement, year = part.agreement, part.event.program_year
    other_level = AgreementFactory(site__service_level=3)
    ExecutedCopy.objects.create(agreement=agreement, pdf=b"%PDF as signed")
    close_through(JULY)
    client = desk(NOW)
    url = link_to(client, year.get_absolute_url(), "Correct the prices")
    answers = shown(client, url) | {"subscription_per_kw": "6.10", "energy_5": "1.06", "reason": "The sheet says 6.10"}
    assert "Correct its price first" in preview(client, url, **answers | {"minimum_per_kwh": "0.21"})[0]
    assert b"2026-09,Subscription credit for September 2026,634.67,661.80,27.13" in (
        client.post(url, answers | {"previews": "yes", "download": ""}).content
    )
    assert "Change for 2 sites: " in put_right(client, url, **answers)
    assert closed_ledger(AUGUST, agreement) == [
        ("subscription Jun", "27.13"),
        ("buy Jul", "0.70"),
        ("performance Jul", "-0.78"),
        ("subscription Jul", "27.13"),
        ("subscription Aug", "661.80"),
    ]
    assert closed_ledger(AUGUST, other_level)[-1] == ("subscription Aug", "655.05")  # 610 × 1.07386
    assert [change[0] for change in other_level.errata.get().changes] == ["Subscription price"]
    assert Line.objects.filter(cause="Prices of Oklahoma 2026 corrected: The sheet says 6.10").count() == 6
    [letter] = (each.body for each in letters_to(customer.email) if "Prices of" in each.subject)
    assert "was $5.85 per kW a month, now $6.10" in letter and "Why: The sheet says 6.10" in letter

    client = desk(NOW, customer)
    assert client.get(reverse("agreements:pdf", args=[agreement.pk])).content == b"%PDF as signed"
    amendment = link_to(client, agreement.get_absolute_url(), "Download amendment 1")
    first = client.get(amendment).content
    correct_agreement(agreement, hour_limit=80, reason="Again", by=part.event.called_by, now=at(NOW))
    assert first.startswith(b"%PDF") and first == client.get(amendment).content != amendment_pdf(
        agreement.errata.last()
    )
    assert desk(NOW, make_customer(CompanyFactory())).get(amendment).status_code == 404


def test_an_agreements_level_peak_notice_hours_and_standing_are_corrected(desk, part):
    """100 × 5.85 × 1.1⁴ × 1.07386 = $919.76. At SL3 the event's credit is $56.08 and its charge $49.85."""
    agreement = part.agreement
    close_through(JULY)
    client = desk(NOW)
    url = link_to(client, agreement.get_absolute_url(), "Correct the terms")
    answers = shown(client, url) | {"reason": "The paper file"}
    assert "already has" in preview(client, url, **answers)[0]
    right = {"service_level": 3, "peak_kw": "600", "notice_minutes": 60, "hour_limit": 80, "continuing": "True"}
    put_right(client, url, **answers | right)
    assert closed_ledger(AUGUST, agreement) == [
        ("subscription Jun", "285.09"),
        ("buy Jul", "1.73"),
        ("performance Jul", "-1.94"),
        ("subscription Jul", "285.09"),
        ("subscription Aug", "919.76"),
    ]
    assert agreement.site.rate_on(JULY).service_level == 3
    assert ["Standing", "First year", "Continuing"] in Erratum.objects.get().changes


@pytest.mark.parametrize(
    ("terms", "why"),
    [
        ({"peak_kw": Decimal(1200)}, "Choose at least 120 kW"),
        ({"peak_kw": Decimal(150)}, "Remove it instead"),
        ({"notice_minutes": 30}, "offers notice of"),
        ({"service_level": 9}, "Choose service level"),
        ({"controlled_from": date(2026, 6, 1)}, "Direct Load Control needs this"),
        ({"scl_kw": Decimal("100.0001")}, "decimal places"),
    ],
)
def test_corrected_terms_must_be_ones_that_the_tariff_offers(agreement, staff, terms, why):
    with pytest.raises(Refused, match=why):
        correct_agreement(agreement, **terms, reason="Typo", by=staff, now=at(NOW))
    assert not agreement.errata.exists()


def test_a_designation_that_nobody_recorded_is_paid_from_its_day(staff):
    """5,000 × 5.85 × 1.1³ × 1.08491 = $42,237.44, and $54,908.68 with the 1.3."""
    mill = AgreementFactory(scl_kw=Decimal(5000), peak_kw=Decimal(9000), notice_minutes=60, hour_limit=80)
    assert closed_ledger(JULY, mill) == [("subscription Jul", "42237.44")]
    correct_agreement(mill, controlled_from=JULY, reason="The letter of June 20", by=staff, now=at(NOW))
    assert closed_ledger(AUGUST, mill) == [("subscription Jul", "12671.24"), ("subscription Aug", "54908.68")]


def test_a_site_whose_real_notice_was_longer_than_it_got_has_its_buy_through_held(staff):
    """On 1 hour's notice it earned $698.14 a month."""
    agreement, signed = AgreementFactory(notice_minutes=60), {"by": staff, "now": at("2026-07-22 09:00")}
    reached = {agreement.site_id: Reached("Pat", at("2026-07-21 12:00"))}
    record_call(agreement.program_year, a_call(), reached, reason="Down", **signed)
    deliver(agreement.site, cut(flat_load("2026-06-01", "2026-07-22", 500), START, WORKED_CUTS))
    assert ("buy Jul", "-51.58") in closed_ledger(JULY, agreement)
    correct_agreement(agreement, notice_minutes=240, reason="It signed for 4 hours", by=staff, now=at(NOW))
    assert closed_ledger(AUGUST, agreement)[:3] == [
        ("subscription Jun", "-63.47"),
        ("buy Jul", "51.58"),
        ("subscription Jul", "-63.47"),
    ]
    assert agreement.participations.get().hold == "held"


def test_the_wrong_site_is_removed_with_its_money_in_sight_and_put_back_a_month_later(desk, part, staff):
    agreement = part.agreement
    renewal = AgreementFactory(site=agreement.site, program_year=ProgramYearFactory(year=2027), continuing=True)
    close_through(JULY)
    client = desk(NOW)
    url = link_to(client, agreement.get_absolute_url(), "Remove the site")
    page = put_right(client, url, ends="2026-07-01", ground="agreed", reason="It asked")
    assert "Subscription credit for June 2027" in page and "−$2,164.33" in page  # 3 × 634.67 + 6.44 + 4 × 63.47
    assert closed_ledger(AUGUST, agreement) == [
        ("buy Jul", "51.58"),
        ("performance Jul", "-58.02"),
        ("subscription Jul", "-634.67"),
    ]
    client = desk("2026-09-10 09:00")
    url = link_to(client, agreement.get_absolute_url(), "Undo the removal")
    assert "+$2,164.33" in preview(client, url)[0]
    put_right(client, url, reason="It was the site next door")
    assert closed_ledger(SEPTEMBER, agreement) == [
        ("performance Jul", "58.02"),
        ("buy Jul", "-51.58"),
        ("subscription Jul", "634.67"),
        ("subscription Aug", "634.67"),
        ("subscription Sep", "634.67"),
    ]
    renewal.refresh_from_db()
    assert renewal.continuing and "has not been removed" in preview(client, url)[0]


def test_a_site_that_is_put_back_is_called_again_only_to_events_that_are_still_ahead(agreement, staff):
    def signed(when):
        return {"reason": "A slip", "by": staff, "now": at(when)}

    passed, by_staff, ahead = (
        call(agreement, f"2026-07-{day} 14:00", now=at("2026-07-20 08:00")) for day in (21, 23, 28)
    )
    cancel_event(by_staff, **signed("2026-07-20 08:30"))
    remove_site(agreement, ends=date(2026, 7, 20), **signed("2026-07-20 09:00"))
    settle_stale(now=at("2026-07-20 09:01"))
    tell_changed_sites(now=at("2026-07-20 09:01"))
    undo_removal(agreement, **signed("2026-07-22 09:00"))
    parts = [event.participations.get() for event in (passed, by_staff, ahead)]
    assert [part.status for part in parts] == ["cancelled", "cancelled", "waiting_for_data"]
    told = parts[2].announcements.latest("revision")
    assert (told.change, told.obligated_quarters, told.deadline) == ("called", 16, at("2026-07-28 10:00"))
    assert parts[2].event.cancelled_at is None


@pytest.mark.parametrize(
    ("day", "higher", "link", "answers"),
    [
        ("2026-07-21", "2026-07-13", "Add a holiday", {"name": "Founders Day", "day": "2026-07-17"}),
        ("2026-07-07", "2026-07-03", 'Drop<span class="visually-hidden"> Independence', {"name": "Independence Day"}),
    ],
)
def test_a_later_filing_adds_or_drops_a_holiday(desk, agreement, customer, day, higher, link, answers):
    """A day 50 kW higher joins the five: 310 kWh cut earns $66.62, and 110 kWh short costs $47.28."""
    call(agreement, f"{day} 14:00")
    load = cut(flat_load("2026-06-01", "2026-07-22", 500), f"{day} 14:00", WORKED_CUTS)
    deliver(agreement.site, cut(load, f"{higher} 14:00", [-50] * 4))
    assert ("performance Jul", "58.02") in closed_ledger(JULY, agreement)
    client, holidays = desk(NOW), reverse("agreements:holidays", args=[2026])
    put_right(client, link_to(client, holidays, link), **answers, filing="Order 712, sheet 51.34", reason="Refiled")
    assert closed_ledger(AUGUST, agreement)[:2] == [("buy Jul", "4.30"), ("performance Jul", "8.60")]
    assert "Order 712, sheet 51.34" in client.get(holidays).text
    assert any("Filing: Order 712" in each.body for each in letters_to(customer.email))


@pytest.mark.parametrize(
    ("name", "day", "why"),
    [
        ("labor day", date(2026, 9, 8), "already on the list"),
        ("Juneteenth", date(2026, 6, 20), "Choose the weekday"),
        ("Juneteenth", date(2027, 6, 18), "Choose the weekday in 2026"),
        ("Founders Day", date(2026, 7, 3), "already Independence Day"),
    ],
)
def test_an_added_holiday_is_a_work_day_of_its_year(staff, name, day, why):
    with pytest.raises(Refused, match=why):
        add_holiday(2026, name, day, filing="Order 712", reason="Refiled", by=staff, now=at(NOW))
