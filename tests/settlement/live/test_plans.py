"""Plans, "we cannot cut" and shutdown days."""

from datetime import date

from django.urls import reverse

from enrollment.agreements.models import Amendment
from settlement.live.models import CannotCut, Shutdown, Step
from settlement.live.queries import shutdowns
from tests.screens import OpenScreen
from tests.settlement.events.support import money
from tests.settlement.live.conftest import read_meter, signed_in, words

CHILLER = {"what": "Stop <b>chiller</b> 2", "kw": 60, "minutes_before": 30, "who": "Maintenance"}
LIGHTS = {"what": "Lights off", "kw": 40, "minutes_before": 0}


def add(manager, site, step):
    return words(manager.post(reverse("live:add_step", args=[site.pk]), step, follow=True))


def test_the_portal_says_when_a_plan_falls_short_of_the_scl(day, site, client):
    manager = signed_in(site.manager)
    short = "This plan saves 60 kW. That is 40 kW short of the 100 kW that you promised"
    assert short in add(manager, site, CHILLER)
    assert short in words(client.get(site.link))
    assert "40 kW short" in words(manager.get(site.get_absolute_url()))
    assert "Covers your promise" in add(manager, site, LIGHTS)
    Amendment.objects.create(agreement=site.agreements.get(), starts=date(2026, 8, 1), scl_kw=150)
    assert "50 kW short" in words(manager.get(reverse("live:plans")))
    lights = Step.objects.get(what="Lights off")
    page = words(
        manager.post(reverse("live:change_step", args=[lights.pk]), LIGHTS | {"minutes_before": 300}, follow=True)
    )
    assert "which is too little for: Lights off" in page
    assert "90 kW short" in words(manager.post(reverse("live:remove_step", args=[lights.pk]), follow=True))


def test_a_plan_is_short(day, site):
    manager = signed_in(site.manager)
    Step.objects.bulk_create(Step(site=site, **LIGHTS) for _ in range(20))
    assert "at most 20 steps" in add(manager, site, CHILLER)


def test_steps_have_clock_times_and_a_tick_shows_on_every_screen_for_that_event_only(day, site, client):
    manager = signed_in(site.manager)
    add(manager, site, LIGHTS), add(manager, site, CHILLER)
    day.move("13:35")
    page = words(client.get(site.link))
    assert "Stop <b>chiller</b> 2 60 kW · Maintenance 1:30 PM Due Lights off 40 kW 2:00 PM" in page
    colleague = OpenScreen(reverse("live:screen", args=[site.event.pk]), manager)
    tick = {"do": "tick", "step": Step.objects.first().pk}
    for _ in range(2):
        client.post(site.link, tick | {"done": "true"})
    assert "1 of 2 done" in words(colleague.refresh())
    tomorrow = day.call("13:40", "2026-07-15 14:00", "2026-07-15 18:00")
    assert "0 of 2 done" in words(manager.get(reverse("live:screen", args=[tomorrow.pk])))
    client.post(site.link, tick)
    assert "0 of 2 done" in words(colleague.refresh())


def test_saying_that_it_cannot_cut_reaches_the_dispatcher_and_changes_no_money(day, site, client):
    said = {"do": "cannot_cut", "can_cut_kw": 100, "reason": "A compressor has failed"}
    refused = client.post(site.link, said)
    assert "less than the 100 kW that you promised" in words(refused)
    assert 'value="A compressor has failed"' in refused.text
    page = words(client.post(site.link, said | {"can_cut_kw": 40}, follow=True))
    # 60 kW short and 40 cut, for four hours.
    assert "This changes no money. Over the whole event that would be charged about $181, and earn about $60" in page
    assert CannotCut.objects.get().can_cut_kw == 40
    assert "A compressor has failed" in signed_in(day.staff).get(reverse("notices:board", args=[site.event.pk])).text
    client.post(site.link, {"do": "can_cut"})
    assert not CannotCut.objects.exists()
    client.post(site.link, said | {"can_cut_kw": 0})
    signed_in(site.manager).post(reverse("live:add_shutdown", args=[site.pk]), {"first_day": "2026-07-14"})
    read_meter(day, site, 800, [40] * 4)
    assert money(site.part) == ("settled", "60.17", "180.52")


def test_shutdown_days_are_marked_ahead_and_can_be_removed(day, site, client):
    manager, address = signed_in(site.manager), reverse("live:add_shutdown", args=[site.pk])
    for first, last, why in (
        ("2026-07-13", "", "today or a later day"),
        ("2026-07-20", "2026-07-19", "cannot be before the first"),
        ("2026-07-20", "2029-01-01", "within two years"),
    ):
        assert why in words(manager.post(address, {"first_day": first, "last_day": last}))
    days = {"first_day": "2026-07-14", "last_day": "2026-07-16", "note": "Retooling"}
    for _ in range(2):
        assert "This changes no money" in words(manager.post(address, days, follow=True))
    assert [bool(shutdowns([site.pk], [date(2026, 7, each)])) for each in (13, 14, 16, 17)] == [
        False,
        True,
        True,
        False,
    ]
    page = words(client.get(site.link))
    assert ("You marked this day as a shutdown" in page, "Retooling" in page) == (True, False)
    manager.post(reverse("live:remove_shutdown", args=[Shutdown.objects.get().pk]))
    assert "You marked" not in words(client.get(site.link))
