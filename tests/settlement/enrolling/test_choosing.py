"""The recommendation, risk beside reward, and the ways in."""

import re
from datetime import date
from decimal import Decimal

import pytest
from django.test import Client
from django.urls import reverse

from enrollment.agreements.actions.caps import allow_late_enrollment, set_base_line_cap
from enrollment.agreements.models import Agreement
from enrollment.agreements.projection import Choices
from enrollment.customers.actions.invitations import invite
from settlement.events.advice import PastYear
from settlement.events.recommending import recommend
from tests.enrollment.agreements.applicants import OPEN, Applicant
from tests.factories import PASSWORD, AgreementFactory, ProgramYearFactory, SiteFactory, at, make_staff
from tests.letters import code_sent_to, link_sent_to
from tests.settlement.enrolling.pages import as_user, past_event, signature, url, words


def recommended(applicant, cut, now=OPEN):
    return recommend(PastYear(applicant.offer(now)), cut and Decimal(cut), now)


def test_the_recommendation_takes_the_most_hours_on_which_a_bad_year_loses_nothing(plant):
    # At 80 hours, 4 × $1,535.91. The three events add $171.92, $773.64 and $322.35.
    # Half of 16,000 kWh at 60¢ earns $5,157.60 and owes twice that. At 160 hours the year would lose $3,333.80.
    found = recommended(plant, 200)
    assert found.choices == Choices(Decimal(200), 240, 80)
    assert (found.likely, found.bad) == (Decimal("7411.55"), Decimal("986.04"))
    page = words(as_user(plant.user).get(url("enroll", plant.site.pk, cut_kw="0.2 MW")))
    assert "Promise 200 kW, with 4 hours of warning, for up to 80 hours a year." in page
    assert "you would earn about $7,410" in page and "you would still earn about $986" in page

    past_event("2024-08-06", 4, "2.00")  # Half of 8,000 kWh at $2 owes $8,596 more than it earns, against $5,585.12.
    found = recommended(plant, 200)
    assert (found.choices.hour_limit, found.bad) == (40, Decimal("-3010.88"))
    assert "you would lose about $3,010" in words(as_user(plant.user).get(url("enroll", plant.site.pk, cut_kw=200)))


def test_the_recommendation_never_promises_more_than_the_site_can_cut_without_saying_so(plant):
    client = as_user(plant.user)
    assert recommended(plant, None).choices.scl_kw == 150
    assert recommended(plant, "149.9").choices.scl_kw == 149
    assert "we advise against it" in words(client.get(url("enroll", plant.site.pk, cut_kw=60)))
    assert recommended(plant, 60).choices.scl_kw == 100
    plant.site.peaks.update(estimated_kw=3000)
    page = words(client.get(url("enroll", plant.site.pk, cut_kw="2 MW")))
    assert "Promise 1,000 kW" in page and "whole load has been that low" in page
    set_base_line_cap(plant.site, 2026, Decimal(400), by=None, now=OPEN)
    page = words(client.get(url("enroll", plant.site.pk, cut_kw="2 MW")))
    assert "Promise 400 kW" in page and "the most that this site may promise" in page
    assert "such as 300 kW" in words(client.get(url("enroll", plant.site.pk, cut_kw="plenty")))


@pytest.mark.parametrize(
    ("edition", "peak", "cut", "terms"),
    [("OK-2022", 90_000, 60_000, (60, 80)), ("OK-2009", 900, 100, (240, 120)), ("AR-2017", 900, 100, (240, 160))],
)
def test_with_no_readings_or_events_each_edition_still_gets_terms_that_it_offers(edition, peak, cut, terms):
    found = recommended(Applicant(edition, peak), cut)
    assert (found.choices, found.events) == (Choices(Decimal(cut), *terms), 0)


def test_a_late_start_is_recommended_on_the_credit_that_is_left(plant):
    august = at("2026-08-01 09:00")
    allow_late_enrollment(plant.site, plant.year, until=date(2026, 8, 31), reason="New", by=make_staff(), now=august)
    found = recommended(plant, 200, august)
    assert (found.choices.hour_limit, found.likely) == (40, 2 * Decimal("1396.28") + Decimal("1267.91"))


def test_wherever_someone_signs_an_ignored_event_is_priced_as_events_have_been(last_summer):
    # 300 kW × 2 × 1.0745: for 5 hours at 30¢, $967.05, and for 6 at 60¢, $2,320.92.
    past_event("2025-08-19", 8, "9.00", cancelled_at=OPEN), past_event("2025-08-20", 8, "9.00", "AR-2017")
    past_event("2021-08-19", 8, "9.00")
    new = Applicant()
    renewing = Applicant(company=new.site.company)
    AgreementFactory(site=renewing.site, program_year=ProgramYearFactory(year=2025), scl_kw=300)
    new.draft(300)
    client, risk = as_user(new.user), "event −$967 at typical past prices, and −$2,320 at the worst"
    estimate = url("program", scl_kw=300, peak_kw=1500, service_level=5, notice_minutes=60, hour_limit=40)
    for address in (url("check", new.site.pk), url("check", renewing.site.pk), estimate):
        page = client.get(address)
        assert risk in words(page) and "−$967.05" in page.text and "−$2,320.92" in page.text
        assert "−$15,472.80" in page.text  # All 40 hours at 60¢.
    choosing = client.get(url("enroll", new.site.pk)).text
    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', choosing))
    assert risk in words(
        client.get(url("projection", **hidden | {"scl_kw": "0.3 MW", "notice_minutes": 60, "hour_limit": 40}))
    )
    both = words(client.get(url("check_many", sites=f"{new.site.pk}.{renewing.site.pk}")))
    assert "event −$1,930 at typical past prices, and −$4,640 at the worst" in both
    assert both.count("An ignored event: −$967, at worst −$2,320") == 2


def test_before_any_event_the_risk_is_at_the_minimum_and_says_so():
    applicant = Applicant()
    applicant.draft(300)  # 1,200 kWh × 2 × 15¢ × 1.0745
    page = words(as_user(applicant.user).get(url("check", applicant.site.pk)))
    assert "event −$387 at the minimum price. Prices can be far higher" in page


def test_an_invited_manager_lands_on_the_choice_and_signs_on_the_next_page(plant):
    invite(plant.site.company, "new@example.com", "manager", by=plant.user, now=OPEN)
    client = Client()
    page = client.post(link_sent_to("new@example.com"), {"name": "New", "password": PASSWORD}, follow=True)
    assert "How much can you really cut?" in page.text
    page = client.post(url("enroll", plant.site.pk), page.context["recommended"].choices.as_query(), follow=True)
    assert "The Load Reduction Rider" in page.text and "Failing to cut" in page.text
    assert "Application received" in client.post(url("check", plant.site.pk), signature(page), follow=True).text


def test_the_estimates_choices_are_kept_through_signing_up_and_claiming_an_account():
    site, client = Applicant(email_on_file="bills@example.com").site, Client()
    client.get(url("start", scl_kw="0.3 MW", notice_minutes=60, hour_limit=80))
    client.post(reverse("account_signup"), {"name": "New", "email": "new@example.com", "password1": PASSWORD})
    assert "Claim your utility account" in client.post(link_sent_to("new@example.com"), follow=True).text
    code_page = client.post(reverse("customers:claim"), {"account_number": site.account_number}).url
    page = client.post(code_page, {"code": code_sent_to("bills@example.com")}, follow=True)
    assert page.context["own_first"] and page.context["projection"].total == Decimal("10137.00")
    client.post(url("enroll", site.pk), page.context["form"].initial)
    assert Choices.of(Agreement.objects.get().terms) == Choices(Decimal(300), 60, 80)
    assert not client.cookies["estimate"].value


def test_an_estimate_for_another_state_keeps_what_this_one_offers():
    applicant = Applicant("AR-2017")
    SiteFactory(company=applicant.site.company)
    page = as_user(applicant.user).get(url("start", scl_kw=300, notice_minutes=60, hour_limit=80), follow=True)
    assert Choices.of(page.context["projection"].terms) == Choices(Decimal(300), 240, 80)


def test_choices_and_a_signature_outlive_the_session():
    applicant, client = Applicant(), Client()
    site, credentials = applicant.site.pk, {"login": applicant.user.email, "password": PASSWORD}

    def sent_signed_out(address, answers):
        client.logout()
        return client.post(client.post(address, answers).url, credentials, follow=True)

    page = sent_signed_out(url("enroll", site), {"scl_kw": "300 kW", "notice_minutes": 60, "hour_limit": 80})
    assert 'value="300 kW"' in page.text and "$10,137.00" in page.text
    row = {"chosen": "on", "scl_kw": "444", "notice_minutes": 60, "hour_limit": 80}
    page = sent_signed_out(url("enroll_many"), {f"site{site}-{name}": value for name, value in row.items()})
    assert 'value="444"' in page.text and 'value="80" selected' in page.text and not Agreement.objects.exists()
    applicant.draft()
    assert 'value="Pat Example"' in sent_signed_out(url("check", site), signature(page)).text
    assert Agreement.objects.get().status == "draft"
