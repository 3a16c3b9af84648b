"""Where live load comes from, and the alert that it can set off."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse

from portal.management.commands.send_notices import CHORES
from settlement.events.actions.changes import extend_event
from settlement.live.actions.load import record_live_load
from settlement.live.figures import Figure
from settlement.live.models import LiveSite, Source
from settlement.live.queries import live_loads
from settlement.live.tasks import alert_sites_over_their_limit
from settlement.metering.models import MeterDay
from settlement.notices.models import Notice, OverLimit
from tests.factories import make_customer, make_staff, race
from tests.portal.api.conftest import api as api
from tests.portal.test_cache import redis_down as redis_down
from tests.settlement.live.conftest import called, draws, metered, read_meter, signed_in, words


def send(client, site, **figure):
    return client.post("live-load/", {"figures": [{"site": site.pk} | figure]})


def test_a_sites_key_and_the_utilitys_send_live_load_and_nobody_else_can(day, site, api, client):
    day.move("14:16")
    readings, own = MeterDay.objects.count(), api(site.manager, "load:write")
    assert send(own, site, kw="640", at="2026-07-14T14:00:00-05:00", minutes=15).json() == {"recorded": 1}
    assert "Load 640 kW, 2 min ago, from your own system" in words(client.get(site.link))
    assert send(api(make_staff("billing"), "load:write"), site, kw=652.123456789).status_code == 201
    assert "Load 652 kW, just now, from the utility's feed" in words(client.get(site.link))
    refused = (api(site.manager, "read"), api(make_customer(site.company, "reader")), api(day.site().manager))
    assert [send(each, site, kw=1).status_code for each in refused] == [403, 403, 400]
    assert own.post("readings/", {}).status_code == 403
    assert (LiveSite.objects.get().kw, MeterDay.objects.count()) == (Decimal("652.123"), readings)


def test_a_bad_figure_is_named_and_nothing_sent_with_it_is_kept(day, site, api, client):
    day.move("14:16")
    own = api(site.manager)
    for figure, why in (
        ({"kw": "1e999999999"}, "Figure 2: A load is under 1,000,000 kW"),
        ({"kw": "NaN"}, "valid number"),
        ({"kw": 1, "at": "2026-07-14T14:16:00-06:00"}, "time zone"),
        ({"kw": 1, "at": "2026-07-13T14:00:00-05:00"}, "24 hours old"),
        ({"kw": 1, "minutes": 15}, "start of the interval"),
    ):
        reply = own.post("live-load/", {"figures": [{"site": site.pk, "kw": 5}, {"site": site.pk} | figure]})
        assert (reply.status_code, why in reply.text) == (400, True), reply.text
    for typed in ("", "-5", "NaN", "1e9", "lots"):
        assert "There is a problem" in words(client.post(site.link, {"do": "load", "kw": typed}))
    assert not LiveSite.objects.exists()


def test_figures_may_come_twice_or_out_of_order_and_only_recent_ones_are_kept(day, site):
    now, minute = day.move("14:20"), timedelta(minutes=1)
    first, second = Figure(now - minute * 20, Decimal(900)), Figure(now - minute * 15, Decimal(600))
    for figure in (second, first, second, first):
        record_live_load({site.pk: [figure]}, Source.OPENADR, now=now)
    assert list(LiveSite.objects.get().quarters.values()) == [700 * 250_000]  # 900 for five minutes, then 600.
    assert live_loads([site.pk], now)[site.pk].kw == 600
    assert live_loads([site.pk], day.at("14:36")) == {}
    draws(day, site, {"2026-07-17 09:00": 1})
    assert [len(each) for each in LiveSite.objects.values_list("minutes", "quarters").get()] == [1, 1]


def test_a_site_over_its_limit_is_told_once_on_every_channel_what_it_costs(day):
    site = metered(day, "email", "text", "voice", notice_minutes=60)
    event = called(day)
    draws(day, site, {"13:58": 800})
    day.sweep("14:01")
    alert_sites_over_their_limit()
    draws(day, site, {"14:02": 700})
    assert not OverLimit.objects.exists()
    extend_event(event, day.at("20:00"), **day.by_staff("14:05"))  # Its news has yet to leave, and takes the alert.
    draws(day, site, {"14:20": 760, "14:21": 790})
    day.sweep("14:21")
    draws(day, site, {"14:30": 600, "15:30": 800})
    alert_sites_over_their_limit()
    day.sweep("15:30")
    messages = [*(each.body for each in day.mails), *(each.words for each in (*day.texts, *day.calls))]
    told = [each for each in messages if "over its limit" in each]
    assert len(told) == 3
    for message in told:
        assert "Cold Storage was over its limit at 2:20 PM: 760 k" in message
        assert "against 700. That costs about $45 an hour." in message


def test_the_utilitys_readings_set_off_the_alert_and_its_link_opens_the_screen(day, site, client):
    read_meter(day, site, 800, [50], "14:20", until=14 * 4 + 1)
    alert_sites_over_their_limit()
    day.sweep("14:20")
    assert day.headlines[-1] == "Over your limit"
    assert "Over by 50 kW" in words(client.get(day.link()))


def test_the_screen_live_load_and_acknowledging_work_with_redis_dead(day, site, client, redis_down):
    draws(day, site, {"14:20": 760})
    assert "Over by 60 kW" in words(client.get(site.link))
    assert "Acknowledged" in words(client.post(site.link, follow=True))


def test_the_senders_own_chores_find_a_site_over_its_limit_with_redis_dead(day, site, redis_down):
    read_meter(day, site, 800, [50], "14:20", until=14 * 4 + 1)
    for chore in CHORES:
        chore()
    assert OverLimit.objects.get().kw == 750


def test_alerts_can_be_turned_off_and_on_again(day, site):
    manager, address = signed_in(site.manager), reverse("live:alerts", args=[site.pk])
    assert "Turn alerts on" in words(manager.post(address, {"alerts": "off"}, follow=True))
    draws(day, site, {"14:20": 760})
    alert_sites_over_their_limit()
    assert not Notice.objects.filter(kind="over").exists()
    manager.post(address, {"alerts": "on"})
    alert_sites_over_their_limit()
    assert Notice.objects.filter(kind="over").count() == 2


def test_time_that_owes_nothing_sets_off_no_alert(day):
    site = metered(day, "email", hour_limit=1)
    called(day)
    draws(day, site, {"15:00": 900, "18:00": 900})
    assert not OverLimit.objects.exists()


@pytest.mark.postgres
def test_figures_at_once_are_all_kept_and_tell_the_site_once(day, site, transactional_db):
    now = day.move("14:10")
    figures = [Figure(now - timedelta(minutes=back), Decimal(780)) for back in range(4)]
    jobs = [lambda each=each: record_live_load({site.pk: [each]}, Source.API, now=now) for each in figures]
    assert race(*jobs, alert_sites_over_their_limit) == [None] * 5
    assert (len(LiveSite.objects.get().minutes), Notice.objects.filter(kind="over").count()) == (4, 2)
