"""What every correction shares: a preview that keeps nothing, a confirmation of those figures, and the record."""

from datetime import date
from decimal import Decimal
from functools import partial

import pytest
from django.apps import apps
from django.core import mail
from django.urls import reverse

from enrollment.agreements.actions.amending import change_scl
from settlement.corrections.actions.agreements import correct_agreement
from settlement.corrections.actions.phoning import Reached, record_call
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import Proposal, Stale, try_out
from settlement.corrections.models import Correction
from settlement.ledger.models import ClosedMonth, Line
from settlement.ledger.tasks import follow_results
from tests.factories import at, flat_load, make_contact, race
from tests.letters import letters_to
from tests.settlement.corrections.helpers import closed_ledger, correct, link_to, preview, put_right
from tests.settlement.events.support import START, WORKED_CUTS, a_call, call, cut, deliver
from tests.settlement.ledger.support import AUGUST, JULY, close_through
from tests.settlement.ledger.support import correct as revise_readings

NOW = "2026-08-10 09:00"
LOWER = {"scl_kw": "80", "starts": "2026-07-01", "ground": "agreed"}


def everything():
    return {model: list(model._default_manager.order_by("pk").values()) for model in apps.get_models()}


def test_a_change_of_terms_is_shown_in_dollars_and_kept_only_when_confirmed(desk, part, customer):
    """80 kW earns $507.74 a month, and leaves the event 80 kWh short: $34.38."""
    agreement = part.agreement
    digest = close_through(JULY).digest
    client = desk(NOW)
    url = link_to(client, agreement.get_absolute_url(), "Change the SCL")
    page, confirming = preview(client, url, **LOWER)
    assert all(words in page for words in ("−$363.59", "+$507.74", "+$17.20", "statement for August 2026"))
    assert "Subscription credit for September 2026" in page and "for June" not in page
    assert "Give a reason" in client.post(url, confirming).text
    assert "figures have changed" in client.post(url, confirming | {"reason": "Agreed", "scl_kw": "81"}).text
    assert not (agreement.amendments.exists() or Correction.objects.exists())

    client.post(url, confirming | {"reason": "Its second line closed in June."})
    assert closed_ledger(AUGUST, agreement) == [
        ("buy Jul", "17.20"),
        ("subscription Jul", "-126.93"),
        ("subscription Aug", "507.74"),
    ]
    causes = [line.cause for line in Line.objects.filter(closed_month=AUGUST)]
    assert causes == ["SCL changed: Its second line closed in June."] * 2 + [""]
    assert ClosedMonth.objects.get(month=JULY).digest == digest
    assert any("Difference for July 2026: a charge of $109.73" in each.body for each in letters_to(customer.email))
    record = client.get(link_to(client, reverse("corrections:corrections"), str(Correction.objects.get()))).text
    assert "−$363.59" in record and "<del>100 kW</del>" in record
    history = desk(NOW, customer).get(reverse("customers:site_history", args=[part.site_id])).text
    assert "<del>$634.67</del>" in history and "Its second line closed in June." in history


def test_a_preview_leaves_no_row_no_file_and_no_message(
    part, staff, customer, settings, tmp_path, django_capture_on_commit_callbacks
):
    settings.MEDIA_ROOT = tmp_path
    make_contact(part.site)
    ahead, reached = a_call("2026-08-11 14:00"), {part.site_id: Reached("Pat", at("2026-08-10 08:00"))}
    phoned = Proposal(
        "Phoned", partial(record_call, part.event.program_year, ahead, reached), {"reason": "Down"}, reached
    )
    before, mail.outbox = everything(), []
    with django_capture_on_commit_callbacks() as woken:
        effect = try_out(phoned, by=staff, now=at(NOW))
    assert [each.amounts for each in effect.differences] == [[0, None]]
    assert (everything(), woken, mail.outbox, list(tmp_path.iterdir())) == (before, [], [], [])
    made = confirm(phoned, seen=[effect.fingerprint], by=staff, now=at(NOW))
    assert made.result.participations.get().announcements.get().notices.count() == 1


def lowering(agreement):
    answers = {"scl_kw": Decimal(80), "starts": date(2026, 7, 1), "reason": "Agreed"}
    return Proposal("SCL changed", partial(change_scl, agreement), answers, [agreement.site_id], told=True)


def test_the_letter_of_a_correction_has_the_events_new_result_and_no_second_follows(part, staff, customer):
    follow_results()
    heard = len(letters_to(customer.email))
    answers = {"scl_kw": Decimal(80), "reason": "A typo"}
    typo = Proposal("Agreement corrected", partial(correct_agreement, part.agreement), answers, [part.site_id])
    correct(typo, by=staff, now=at(NOW))
    follow_results()
    [letter] = letters_to(customer.email)[heard:]
    assert "Was: Credit $58.02, buy-through $51.58.\nNow: Credit $58.02, buy-through $34.38." in letter.body
    revise_readings(part)
    follow_results()
    assert "$34.38.\nNow: Credit $85.96" in letters_to(customer.email)[-1].body


def test_readings_that_arrive_after_the_preview_make_it_stale(part, staff):
    seen = [try_out(lowering(part.agreement), by=staff, now=at(NOW)).fingerprint]
    revise_readings(part)
    with pytest.raises(Stale):
        confirm(lowering(part.agreement), seen=seen, by=staff, now=at(NOW))
    assert not part.agreement.amendments.exists()


def test_a_line_that_staffs_reason_explains_only_in_part_keeps_its_own_cause_too(part, staff):
    close_through(JULY)
    correct(lowering(part.agreement), by=staff, now=at(NOW))
    revise_readings(part)
    assert ("buy Jul", "51.58") in closed_ledger(AUGUST, part.agreement)
    staffs, own = Line.objects.get(closed_month=AUGUST, kind="buy_through_charge").cause.split("\n")
    assert staffs == "SCL changed: Agreed" and "a test" in own


def test_a_released_route_still_acts_on_one_post_and_is_put_on_record(desk, agreement):
    client, url = desk(NOW), reverse("agreements:change_scl", args=[agreement.pk])
    assert "This field is required" in client.post(url, LOWER).text
    assert client.post(url, LOWER | {"reason": "Agreed"}).status_code == 302
    assert (agreement.amendments.get().scl_kw, Correction.objects.get().change) == (80, Decimal("-380.79"))


def test_other_baseline_days_go_through_the_same_preview(desk, agreement):
    """July 8 was 50 kW higher, which lifts the baseline by 10 kW: 310 kWh cut, and 110 short."""
    part = call(agreement).participations.get()
    load = cut(cut(flat_load("2026-06-01", "2026-07-22", 500), START, WORKED_CUTS), "2026-07-08 14:00", [-50] * 4)
    deliver(agreement.site, load)
    close_through(JULY)
    client, days = desk(NOW), {f"day{place}": f"2026-07-{day:02}" for place, day in enumerate((8, 15, 16, 17, 20))}
    url = link_to(client, part.get_absolute_url(), "Name baseline days")
    assert "+$12.90" in put_right(client, url, **days, reason="Shut on July 14")
    assert closed_ledger(AUGUST, agreement)[:2] == [("buy Jul", "4.30"), ("performance Jul", "8.60")]


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_of_two_clerks_who_confirm_one_preview_only_one_is_heard(agreement, staff):
    reached = {agreement.site_id: Reached("Pat", at("2026-07-21 08:00"))}
    phoned = Proposal(
        "Phoned", partial(record_call, agreement.program_year, a_call(), reached), {"reason": "x"}, reached
    )
    keep = partial(confirm, phoned, seen=[try_out(phoned, by=staff, now=at(NOW)).fingerprint], by=staff, now=at(NOW))
    assert sorted(type(each).__name__ for each in race(keep, keep)) == ["Correction", "Refused"]
    assert agreement.participations.count() == 1
