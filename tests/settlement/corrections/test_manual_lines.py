from decimal import Decimal

import pytest
from django.db import IntegrityError
from django.urls import reverse

from enrollment.tariff.refusal import Refused
from settlement.corrections.actions.manual_lines import approve_line, ask_for_line, decline_line
from settlement.ledger.actions.disputes import dispute_result
from settlement.ledger.models import Line, ManualLine
from tests.factories import at, make_staff
from tests.letters import letters_to
from tests.settlement.corrections.helpers import closed_ledger, link_to, preview, put_right
from tests.settlement.ledger.support import AUGUST, JULY, close_through

NOW = "2026-08-10 09:00"


def test_a_dispute_is_settled_for_a_sum_that_a_second_person_approves(desk, part, staff, customer):
    second = make_staff("billing")
    close_through(JULY)
    dispute = dispute_result(part, message="The notice was garbled", by=customer, now=at(NOW))
    client = desk(NOW)
    url = link_to(client, dispute.staff_url(), "Settle for a sum")
    for _ in range(2):
        client.post(url, {"sign": 1, "amount": "25.79", "description": "Half the buy-through", "reason": "Garbled"})
    line = ManualLine.objects.get()
    approve = reverse("corrections:approve_line", args=[line.pk])
    assert "someone else must approve it" in client.post(approve, {"seen": "anything"}).text
    assert "25.79" not in desk(NOW, customer).get(dispute.get_absolute_url()).text
    assert "a credit of $25.79" in letters_to(second.email)[-1].body

    client = desk("2026-08-11 09:00", second)
    assert "1 manual line is waiting for your approval" in client.get("/").text
    assert "+$25.79" in put_right(client, link_to(client, line.get_absolute_url(), "Approve"))
    assert "already been approved" in preview(client, approve)[0]
    assert closed_ledger(AUGUST, part.agreement) == [("manual Aug", "25.79"), ("subscription Aug", "634.67")]
    posted, client = Line.objects.get(kind="manual_adjustment"), desk("2026-09-02 09:00", customer)
    assert f"Entered by staff as {line}: Garbled" in client.get(posted.get_absolute_url()).text
    assert "Settled with a credit of $25.79" in client.get(dispute.get_absolute_url()).text
    assert any("a credit of $25.79" in each.body and "Why: Garbled" in each.body for each in letters_to(customer.email))


def test_only_an_approved_line_moves_money(desk, agreement, staff):
    second, signed = make_staff("program"), {"reason": "Goodwill", "now": at("2026-07-10 09:00")}
    client = desk("2026-07-10 09:00")
    url = link_to(client, agreement.site.get_absolute_url(), "Add a manual line")
    client.post(url, {"sign": -1, "amount": "1,200", "description": "Paid twice by cheque", "reason": "Refund"})
    approve_line(ManualLine.objects.get(), by=second, now=signed["now"])
    declined, waiting = (
        ask_for_line(agreement.site, Decimal(n), description="Gift", by=staff, **signed) for n in (5, 6)
    )
    decline_line(declined, by=second, **signed)
    with pytest.raises(Refused, match="already been declined"):
        approve_line(declined, by=second, now=signed["now"])
    with pytest.raises(Refused, match="Only program managers and billing"):
        approve_line(waiting, by=make_staff("dispatch"), now=signed["now"])
    for amount in ("0", "0.001", "NaN", "1e9"):
        with pytest.raises(Refused, match="dollars and cents"):
            ask_for_line(agreement.site, Decimal(amount), description="Gift", by=staff, **signed)
    assert closed_ledger(JULY, agreement) == [("manual Jul", "-1200.00"), ("subscription Jul", "634.67")]
    with pytest.raises(IntegrityError):
        ManualLine.objects.filter(pk=waiting.pk).update(status="approved", decided_by=staff, day=JULY)
