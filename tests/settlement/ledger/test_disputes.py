from datetime import date

import pytest
from django.urls import reverse

from enrollment.core.models import Letter
from enrollment.customers.models import Membership
from enrollment.tariff.calendar import HOUR, QUARTER
from enrollment.tariff.refusal import Refused
from settlement.events.actions.baselines import name_baseline_days
from settlement.ledger.actions import disputes
from settlement.ledger.models import Dispute
from settlement.ledger.queries import agreed_requests_to_apply
from tests.factories import AgreementFactory, ProgramYearFactory, at, make_customer, make_staff
from tests.settlement.events.support import call, worked_example

NOW = at("2026-08-01 09:00")
DAYS = [date(2026, 7, day) for day in range(6, 11)]


@pytest.fixture
def arkansas(staff):
    return AgreementFactory(program_year=ProgramYearFactory(edition_code="AR-2017"))


def test_a_customer_disputes_and_staff_answer_in_the_portal(client, today, customer, staff, part):
    client.force_login(customer)
    url = reverse("ledger:dispute", args=[part.pk])
    assert "Q-" in client.post(url, {"message": "The meter was wrong"}, follow=True).text
    assert "already sent" in client.post(url, {"message": "The meter was wrong"}).text
    dispute = Dispute.objects.get()
    assert "The meter was wrong" in Letter.objects.get(to=staff.email).body
    client.force_login(staff)
    url, answer = reverse("ledger:answer", args=[dispute.pk]), {"outcome": "declined", "answer": "It tested true"}
    client.post(url, answer)
    assert "already answered" in client.post(url, answer | {"outcome": "agreed"}).text
    assert "Not agreed.\n\nIt tested true" in Letter.objects.get(to=customer.email).body
    client.force_login(customer)
    assert "It tested true" in client.get(dispute.get_absolute_url()).text


def test_only_a_manager_disputes_and_only_billing_or_program_staff_answer(client, today, customer, part):
    dispute = disputes.dispute_result(part, message="Wrong", by=customer, now=NOW)
    client.force_login(make_customer(part.site.company, Membership.Role.READER))
    assert client.post(reverse("ledger:dispute", args=[part.pk])).status_code == 403
    client.force_login(make_customer(AgreementFactory().site.company))
    assert client.get(dispute.get_absolute_url()).status_code == 404
    client.force_login(make_staff(None))
    assert client.post(reverse("ledger:answer", args=[dispute.pk])).status_code == 403


def test_an_event_cannot_be_disputed_before_it_ends(customer, part):
    with pytest.raises(Refused, match="until it has ended"):
        disputes.dispute_result(part, message="Wrong", by=customer, now=part.end - QUARTER)


def test_suggested_days_reach_the_page_on_which_staff_name_them(client, today, customer, staff, part):
    client.force_login(customer)
    answers = {"message": "A shutdown"} | {f"day_{number}": day for number, day in enumerate(DAYS, 1)}
    url = reverse("ledger:request_baseline_days", args=[part.pk])
    assert "5 different days" in client.post(url, answers | {"day_5": ""}).text
    assert "come before Jul 21, 2026" in client.post(url, answers | {"day_5": "2026-07-21"}).text
    client.post(url, answers)
    client.force_login(staff)
    page = client.get(Dispute.objects.get().get_absolute_url())
    assert f"{reverse('events:name_baseline_days', args=[part.pk])}?days=2026-07-06&amp;days=2026-07-07" in page.text


def test_in_arkansas_a_request_comes_48_hours_before_the_event(arkansas):
    part, customer = worked_example(arkansas), make_customer(arkansas.site.company)
    with pytest.raises(Refused, match="at least 48 hours before"):
        disputes.request_baseline_days(part, message="Shut", by=customer, now=part.start - HOUR * 48 + QUARTER)
    assert disputes.request_baseline_days(part, message="Shut", by=customer, now=part.start - HOUR * 48).pk


def test_in_arkansas_a_request_ahead_starts_48_hours_away_and_in_oklahoma_today(arkansas, agreement, customer):
    def ask(agreement, day):
        period = {"first_day": date(2026, 8, day), "last_day": date(2026, 8, 31)}
        return disputes.request_baseline_days_ahead(agreement, **period, message="Shut", by=customer, now=NOW)

    with pytest.raises(Refused, match="Choose Aug 4, 2026 or later"):
        ask(arkansas, 3)
    assert ask(arkansas, 4).pk
    assert ask(agreement, 1).pk


def test_staff_are_reminded_of_an_agreed_request_from_its_first_event_until_they_name_days(customer, staff, part):
    period = {"first_day": date(2026, 8, 3), "last_day": date(2026, 8, 7)}
    asked = disputes.request_baseline_days_ahead(part.agreement, **period, message="Shut", by=customer, now=NOW)
    disputes.answer_dispute(asked, agreed=True, answer="Noted", by=staff, now=NOW)
    assert not agreed_requests_to_apply()
    later = call(part.agreement, "2026-08-07 20:00").participations.get()
    assert list(agreed_requests_to_apply()) == [asked]
    name_baseline_days(later, DAYS, reason="As agreed", by=staff, now=later.end)
    assert not agreed_requests_to_apply()
