import json
from decimal import Decimal
from pathlib import Path

import pytest
from django.urls import reverse

from settlement.events.actions.holds import hold_buy_through, resolve_hold
from settlement.ledger.actions.closing import preview
from settlement.ledger.models import Line
from settlement.ledger.statements import statement
from settlement.pricing.actions.subscriptions import correct_billing, give_notice
from settlement.rules.cases import settle_case
from settlement.rules.dynamic.tariffs import DAP, FP
from tests.factories import at, flat_load
from tests.settlement.events.support import call, deliver
from tests.settlement.ledger.support import JULY, JUNE, after, close
from tests.settlement.pricing.steps import enter_rate, join, post


@pytest.fixture(params=[DAP, FP], ids=["DAP", "FP"])
def co_subscribed(request, agreement, staff, customer):
    """A June event in which the site uses 600 kW against a base line of 500."""
    join(agreement.site, request.param, staff, customer)
    enter_rate(staff)
    post(JUNE.replace(month=5, day=31), JULY.replace(day=2), "0.02")
    part = call(agreement, "2026-06-16 14:15").participations.get()
    deliver(agreement.site, flat_load("2026-06-01", "2026-07-01", 600))
    return part


def test_a_case_file_gives_the_energy_charge_that_was_posted(client, today, customer, co_subscribed):
    lines = {line.kind: line.amount for line in close(JUNE).lines.all()}
    assert lines.keys() == {"subscription_credit", "standard_bill", "energy_charge"}
    client.force_login(customer)
    for route, pk in (("case_file", co_subscribed.pk), ("season_case_file", co_subscribed.agreement_id)):
        answer = settle_case(json.loads(client.get(reverse(f"ledger:{route}", args=[pk])).content), Path())
        assert answer["events"] == [{"status": "co_subscribed"}]
        assert Decimal(answer["energy_charges"]["2026-06"]) == -lines["energy_charge"]


def test_a_hold_is_listed_and_upholding_it_corrects_the_energy_charge(co_subscribed, staff):
    hold_buy_through([co_subscribed.pk], now=after(JUNE))
    assert [item.held for item in preview(JUNE, now=after(JUNE)).waiting] == [True]
    close(JUNE)
    resolve_hold(co_subscribed, waive=False, reason="It was told by phone", by=staff, now=after(JUNE))
    close(JULY)
    first, correction = Line.objects.filter(kind="energy_charge")
    assert (correction.original, correction.cents < 0) == (first, True)


def test_a_bill_that_a_backdated_notice_takes_away_is_reversed_and_its_link_says_why(
    client, today, customer, co_subscribed, staff
):
    billed = close(JUNE).lines.get(kind="standard_bill")
    subscription = co_subscribed.site.price_subscriptions.get()
    give_notice(subscription, notice_on=subscription.asked_on, by=staff, now=after(JUNE))
    reversal = close(JULY).lines.get(kind="standard_bill")
    assert (reversal.cents, reversal.cause) == (-billed.cents, "The site had left its price tariff")
    client.force_login(customer)
    assert "so it has no bill here for that month" in client.get(billed.url, follow=True).text


def test_a_franchise_payment_corrected_to_nothing_is_reversed_as_a_change_of_terms(co_subscribed, staff):
    subscription = co_subscribed.site.price_subscriptions.get()
    details = {"schedule": subscription.schedule, "exempt_from": [], "reason": "City limits", "by": staff}
    correct_billing(subscription, franchise_percent=Decimal(3), now=after(JUNE), **details)
    paid = close(JUNE).lines.get(kind="franchise_payment")
    correct_billing(subscription, franchise_percent=Decimal(0), now=after(JUNE), **details)
    reversal = close(JULY).lines.get(kind="franchise_payment")
    assert (reversal.cents, reversal.cause.partition("\n")[2]) == (
        -paid.cents,
        "The latest change of terms: Franchise payment: corrected from 3% to 0%, from the start. City limits",
    )


def test_an_open_statement_does_not_call_future_readings_missing(co_subscribed):
    def causes(now):
        return {item.cause for item in statement(co_subscribed.site, JULY, now=at(now)).waiting}

    assert causes("2026-07-31 23:00") == {"It is worked out when the month has ended"}
    assert all(cause.startswith("744 hours lack a reading") for cause in causes("2026-08-01 00:00"))


def test_an_event_still_to_come_is_not_said_to_wait_for_readings(agreement):
    call(agreement, "2026-06-16 14:00")
    for now, cause in (("06-15", "The event is still to come"), ("06-17", "Waiting for meter readings")):
        assert [item.cause for item in statement(agreement.site, JUNE, now=at(f"2026-{now} 12:00")).waiting] == [cause]
