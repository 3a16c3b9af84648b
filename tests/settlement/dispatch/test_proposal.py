from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from django.urls import reverse

from settlement.dispatch.proposal import propose
from settlement.events.actions.changes import cancel_event
from settlement.events.models import Event
from settlement.live.actions.cannot_cut import mark_shutdown, say_cannot_cut
from tests.factories import ProgramYearFactory, flat_load
from tests.settlement.events.support import a_call, call, cut, deliver

START, DAY = "2026-07-14 14:00", date(2026, 7, 14)
ASKED = {"state": "OK", "start": "2026-07-14T14:00", "hours": 4, "price_per_kwh": "0.35", "who": "proposed"}


def proposed(day, kw):
    return propose(ProgramYearFactory(), a_call(START), Decimal(kw), now=day.at("09:00"))


def names(candidates):
    return [each.included.site.name for each in candidates]


def past_event(cuts, start="2026-07-07 14:00"):
    """Each site cuts this many kW for four hours."""
    agreement = next(iter(cuts)).agreements.get()
    call(agreement, start, site_ids=[site.pk for site in cuts])
    for site, kw in cuts.items():
        deliver(site, cut(flat_load("2026-06-15", "2026-07-09", 500), start, [kw] * 4), now="2026-07-09 06:00")


def test_those_called_least_go_first_and_each_counts_for_what_it_delivered(day):
    half, over, spent, _ = (day.site(name=name) for name in ("Half", "Over", "Spent", "Fresh"))
    past_event({half: 50, over: 150})
    for number in range(5):
        call(spent.agreements.get(), f"2026-06-{2 * number + 1:02} 10:00", hours=8, site_ids=[spent.pk])
    assert names(proposed(day, 100).chosen) == ["Fresh"]
    proposal = proposed(day, 201)
    assert (names(proposal.chosen), names(proposal.waiting)) == (["Fresh", "Over", "Half"], ["Spent"])
    assert [each.outlook.likely_kw for each in proposal.chosen] == [100, 100, 50]
    assert proposal.chosen[2].why == "Called for 4 h this season, 36 h left. Delivered 50% over 1 event."
    everyone = proposed(day, 400)
    assert (everyone.plan.megawatts, everyone.short_megawatts) == (Decimal("0.4"), Fraction(150, 1000))


def test_a_cancelled_event_is_nobodys_turn(day):
    first, _ = day.sites(2)
    event = call(first.agreements.get(), "2026-07-07 14:00", site_ids=[first.pk])
    cancel_event(event, by=day.staff, now=day.at("2026-07-07 08:00"))
    assert names(proposed(day, 100).chosen) == ["Site 1"]


@pytest.mark.parametrize("shut", [0, 1, 2])
def test_saying_that_it_cannot_cut_takes_no_site_out_and_brings_others_in(day, shut):
    sites = day.sites(3)
    assert names(proposed(day, 200).chosen) == ["Site 1", "Site 2"]
    mark_shutdown(sites[shut], DAY, DAY, by=None, now=day.at("08:00"))
    assert names(proposed(day, 200).chosen) == ["Site 1", "Site 2", "Site 3"][: 2 if shut == 2 else 3]


def test_a_dispatcher_asks_for_megawatts_and_calls_only_what_the_preview_showed(day, client):
    first, second, _ = day.sites(3, "email")
    client.force_login(day.staff)
    url, asked = reverse("events:call"), ASKED | {"megawatts": "0.1"}
    assert "how many MW" in client.post(url, ASKED).text

    def confirm(preview):
        seen = {"fingerprint": preview.context["plan"].fingerprint, "request_key": preview.context["request_key"]}
        return client.post(url, asked | seen | {"step": "confirm"})

    stale = client.post(url, asked)
    mark_shutdown(first, DAY, DAY, "Retooling", by=None, now=day.at("09:00"))
    again = confirm(stale)
    assert not Event.objects.exists()
    assert (again.context["plan"].megawatts, again.context["likely_megawatts"]) == (Decimal("0.2"), Fraction(1, 10))
    assert "Retooling" in again.text
    ticked = client.post(url, asked | {"step": "adjust"}).context["form"]
    assert (ticked["who"].value(), ticked["sites"].value()) == ("chosen", [str(first.pk), str(second.pk)])
    confirm(again)
    assert confirm(again).status_code == 302
    event = Event.objects.get()
    assert {part.site for part in event.participations.all()} == {first, second}

    say_cannot_cut(event.participations.get(site=second), Decimal(30), who="Dana", now=day.at("09:00"))
    longer = {"end": "2026-07-14T19:00", "who": "all", "revision": event.revision}
    preview = client.post(reverse("events:extend", args=[event.pk]), longer)
    assert preview.context["likely_megawatts"] == Fraction(30, 1000)
    more = asked | {"revision": event.revision}
    assert names(client.post(reverse("events:add_sites", args=[event.pk]), more).context["rows"]) == ["Site 3"]
