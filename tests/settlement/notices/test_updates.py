"""What a site owes can change while its event does not."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from enrollment.agreements.actions.amending import change_scl, remove_site
from settlement.events.actions.changes import cancel_event, extend_event, void_site
from settlement.events.models import Participation
from settlement.events.settling import settle_stale
from settlement.events.tasks import settle_changed_agreements
from settlement.events.told import Announcement


def hold(event):
    return Participation.objects.get(event=event).hold


def change_load(day, site, kw, wall):
    given = {"scl_kw": Decimal(kw), "starts": date(2026, 7, 14), "reason": "Agreed"}
    change_scl(site.agreements.get(), **given, **day.by_staff(wall))


def past_the_limit(day, used_until="2026-07-13 16:00"):
    """By default an earlier event takes all 40 hours. Gives it, and the event of July 14."""
    day.site("email", "text", "voice")
    earlier = day.call("2026-07-11 08:00", "2026-07-12 00:00", used_until)
    event = day.call("2026-07-11 09:00")
    day.sweep("2026-07-11 09:00")
    return earlier, event


@pytest.mark.parametrize(("kw", "changed"), [(150, "09:05"), (90, "10:05")])
def test_a_new_scl_is_told(day, client, kw, changed):
    site = day.site("text")
    event = day.call()
    day.sweep("09:00")
    client.post(day.link(day.texts[0].words))
    change_load(day, site, kw, changed)
    settle_changed_agreements()
    settle_changed_agreements()
    day.sweep(changed, "13:30")
    assert [text.words.split(" at ")[0].removeprefix("Demo Electric: ") for text in day.texts] == [
        "Cut 100 kW",
        f"CHANGED. Cut {kw} kW (required)",
        f"Reminder. Cut {kw} kW",
    ]
    assert hold(event) == ""


def test_a_higher_scl_whose_notice_does_not_leave_in_time_is_held(day):
    site = day.site("email")
    event = day.call()
    day.sweep("09:00")
    change_load(day, site, 150, "09:55")
    settle_changed_agreements()
    day.sweep("10:05")
    assert hold(event) == "held"


def test_a_higher_scl_that_cannot_have_its_notice_is_not_asked_for_even_by_an_extension(day):
    site = day.site("email")
    event = day.call()
    day.sweep("09:00")
    change_load(day, site, 150, "11:00")
    settle_changed_agreements()
    extend_event(event, day.at("20:00"), **day.by_staff("11:00"))
    day.sweep("11:00", "11:01")
    assert (list(Announcement.objects.values_list("scl_kw", flat=True)), hold(event)) == ([100, 100], "")


def test_an_scl_corrected_after_the_event_sends_no_notice(day):
    site = day.site("email")
    event = day.call()
    day.sweep("09:00")
    change_load(day, site, 150, "19:00")
    settle_changed_agreements()
    day.sweep("19:01")
    assert (Announcement.objects.count(), hold(event)) == (1, "")


def test_an_update_in_the_last_minutes_still_leaves_word_of_the_end(day, client):
    site = day.site("email")
    day.call()
    day.sweep("09:00")
    client.post(day.link())
    change_load(day, site, 90, "17:50")
    settle_changed_agreements()
    day.sweep("17:50", "18:00")
    assert day.headlines == ["Load reduction event", "Your cut has changed", "Event over"]


@pytest.mark.parametrize(
    ("used_until", "in_text", "spoken"),
    [
        ("2026-07-13 16:00", "(voluntary)", "this event is past your limit"),
        ("2026-07-13 14:00", "(voluntary from 4PM)", "the time from 4:00 PM is past your limit"),
    ],
)
def test_every_channel_says_what_is_voluntary(day, used_until, in_text, spoken):
    past_the_limit(day, used_until)
    assert f"Cut 100 kW {in_text} at" in day.texts[-1].words
    assert spoken in day.calls[-1].words
    assert spoken in day.mails[-1].body


def test_a_site_is_told_when_a_cancellation_makes_its_voluntary_event_required(day):
    earlier, event = past_the_limit(day)
    cancel_event(earlier, **day.by_staff("2026-07-11 09:05"))
    day.sweep("2026-07-11 09:05", "10:05")
    (update,) = (mail for mail in day.mails if mail.message["Subject"].startswith("Your cut has changed"))
    assert "Jul 14, 2026, 2:00–6:00 PM CDT. None of this time is voluntary." in update.body
    assert hold(event) == ""


def test_time_told_as_voluntary_stays_so_when_a_later_void_frees_hours(day, client):
    earlier, event = past_the_limit(day)
    void_site(earlier.participations.get(), reason="Feeder fault", **day.by_staff("2026-07-20 09:00"))
    day.sweep("2026-07-20 09:00")
    assert (day.headlines[2:], hold(event)) == (["Event voided"], "")
    client.force_login(day.staff)
    proof = client.get(reverse("notices:proof", args=[event.participations.get().pk])).text
    assert proof.count("voluntary from 2:00 PM") == 1
    assert event.participations.get().obligated_quarters == 0


def test_a_removed_site_is_told_even_if_an_extension_came_before_the_sweep(day):
    site, _ = day.site("email"), day.site()
    event = day.call()
    day.sweep("09:00")
    remove_site(site.agreements.get(), ends=date(2026, 7, 14), reason="Closed", **day.by_staff("09:05"))
    extend_event(event, day.at("20:00"), **day.by_staff("09:05"))
    settle_changed_agreements()
    day.sweep("09:06")
    assert day.headlines == ["Load reduction event", "Event cancelled"]


def test_a_removed_site_is_told_even_if_the_event_is_then_cancelled_for_the_rest(day):
    site, _ = day.site("email"), day.site()
    event = day.call()
    day.sweep("09:00")
    remove_site(site.agreements.get(), ends=date(2026, 7, 14), reason="Closed", **day.by_staff("09:05"))
    settle_stale(now=day.at("09:05"))
    cancel_event(event, **day.by_staff("09:05"))
    day.sweep("09:06")
    assert day.headlines == ["Load reduction event", "Event cancelled"]
