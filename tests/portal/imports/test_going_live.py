"""A July start. North's June event is the rules' worked example: a credit of $58.02 and a charge of $51.58."""

from datetime import date
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import call_command
from django.test import Client
from django.urls import reverse

from enrollment.agreements.actions.amending import change_scl
from enrollment.agreements.models import Agreement
from enrollment.core.models import Letter
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.corrections.effects import Proposal
from settlement.events.models import Participation
from settlement.ledger.models import Line
from settlement.ledger.outside import set_first_billed_month
from settlement.ledger.tasks import follow_results
from settlement.notices.models import Notice
from tests.factories import at, flat_load, make_customer
from tests.lists import FILES, bring, undo
from tests.settlement.corrections.helpers import correct
from tests.settlement.events.support import WORKED_CUTS, call, cut, deliver, money, operator
from tests.settlement.ledger.support import AUGUST, JULY, JUNE, close, posted

SUBSCRIPTIONS = [("subscription_credit", "634.67"), ("subscription_credit", "2787.67")]


def verified():
    call_command("verify", stdout=(said := StringIO()))
    return said.getvalue()


def june_readings(cuts=WORKED_CUTS):
    return cut(flat_load("2026-05-01", "2026-07-10", 500), "2026-06-16 14:00", cuts)


def bill_from_july(desk):
    desk.post(reverse("first_month"), {"month": "2026-07-01"})


def test_june_counts_for_hours_and_the_season_but_is_never_paid_again(desk, time_machine):
    assert reverse("going_live") in desk.get("/").text
    imported = {kind: bring(desk, kind) for kind in FILES}
    north = Site.objects.get(name="North")
    manager, agreement = make_customer(north.company), north.agreements.get()
    with pytest.raises(Refused, match="which month is the first"):
        close(JUNE)
    bill_from_july(desk)
    for site in Site.objects.all():
        deliver(site, june_readings(), now="2026-07-10 09:00")
    follow_results()
    june = Participation.objects.get()
    assert money(june) == ("settled", "58.02", "51.58")
    assert not (Letter.objects.exists() or Notice.objects.exists())
    assert "It remains to tell your customers" in desk.get(reverse("going_live")).text

    july = call(agreement, site_ids=[north.pk]).participations.get()
    assert "control@example.com" in Notice.objects.values_list("contact__address", flat=True)
    desk.post(reverse("going_live_tell"))
    follow_results()
    assert sorted(Letter.objects.values_list("to", flat=True)) == ["foods@example.com", "mill@example.com"]
    assert "The portal is live" in desk.get(reverse("going_live")).text
    assert reverse("going_live") not in desk.get("/").text.partition("<main")[2]

    deliver(north, cut(flat_load("2026-07-10", "2026-07-22", 500), "2026-07-21 14:00", [100] * 4))
    close(JULY)
    assert sorted(posted(JULY)) == sorted([*SUBSCRIPTIONS, ("performance_credit", "85.96")])
    assert desk.get(reverse("ledger:export_csv", args=[2026, 6])).status_code == 404
    assert "No differences" in verified()
    assert "has been closed" in undo(desk, imported["agreements"])
    with pytest.raises(Refused, match="has been closed"):
        set_first_billed_month(JUNE, by=operator(), now=at("2026-08-02 09:00"))

    time_machine.move_to(at("2026-08-01 10:00"))
    customer = Client()
    customer.force_login(manager)
    season = customer.get(reverse("ledger:site_season", args=[agreement.pk])).context["season"]
    assert [row.earned for row in season.months[:2]] == [Decimal("634.67")] * 2
    assert [(row.part, row.credit - row.charge) for row in season.events] == [
        (june, Decimal("6.44")),
        (july, Decimal("85.96")),
    ]
    assert "8 of 40 hours" in customer.get(reverse("events:history")).text
    assert "billed before this portal" in customer.get(reverse("ledger:statements")).text


def test_a_later_change_to_june_is_put_to_staff_once_and_never_exported(desk, time_machine):
    for kind in FILES:
        bring(desk, kind)
    bill_from_july(desk)
    desk.post(reverse("going_live_tell"))
    north = Site.objects.get(name="North")
    manager = make_customer(north.company)
    close(JULY)
    deliver(north, june_readings(), now="2026-08-03 09:00")  # Late: its first amounts are those that were paid.
    assert "Never exported" not in verified()
    close(AUGUST)
    follow_results()

    time_machine.move_to(now := at("2026-09-02 09:00"))
    desk.force_login(operator())
    deliver(north, june_readings([100] * 4), now="2026-09-02 09:00")
    follow_results()
    assert "posts no difference" in Letter.objects.filter(to=manager.email).latest("pk").body
    answers = {
        "agreement": Agreement.objects.get(site=north),
        "scl_kw": Decimal(90),
        "starts": JUNE,
        "reason": "A typo",
    }
    correct(Proposal("SCL changed", change_scl, answers, [north.pk], told=True), by=operator(), now=now)
    assert "posts no difference" in Letter.objects.filter(to=manager.email).latest("pk").body
    # 90 kW earns $571.21 a month. The event's credit rises to $85.96, and its charge goes.
    changes = ["$27.94", "$51.58", "−$63.46"]
    for said in (verified(), desk.get(reverse("ledger:month", args=[2026, 9])).text):
        assert [change for change in changes if change not in said] == []
    september = date(2026, 9, 1)
    close(september)
    assert sorted(amount for _, amount in posted(september)) == ["-63.46", "-63.46", "2787.67", "571.21"]
    assert not Line.objects.filter(day__lt=JULY).exists()
    assert north.audit_entries.filter(what__contains="billed outside").count() == 3
    assert "Never exported" not in verified()
