from datetime import date, timedelta
from decimal import Decimal

from settlement.events.actions.changes import cancel_event, release_event
from settlement.live.actions.cannot_cut import mark_shutdown, say_cannot_cut
from settlement.live.models import CannotCut, Shutdown
from tests.settlement.controls.support import Ven, credentials
from tests.settlement.events.support import call


def signals(event):
    return {
        each["signal_name"]: ([part["signal_payload"] for part in each["intervals"]], each["current_value"])
        for each in event["event_signals"]
    }


def test_each_device_is_sent_an_event_and_its_cancellation_until_it_answers_that_number(day):
    made = credentials(day.site("email", name="A <b>&\x0b"))
    ven, other = Ven(made), Ven(made, "second")
    assert ven.poll() is None
    event = day.call()
    part = event.participations.get()
    assert [ven.seen(), ven.seen(), ven.answer(part, 0), ven.seen()] == [[("far", 0)], [("far", 0)], 200, None]
    assert other.seen() == [("far", 0)]
    cancel_event(event, **day.by_staff("10:00"))
    assert [ven.seen(), ven.answer(part, 0), ven.seen()] == [[("cancelled", 1)], 450, [("cancelled", 1)]]
    assert [ven.answer(part, 1), ven.seen(), other.seen()] == [200, None, [("cancelled", 1)]]
    assert Ven(made).ven_id == ven.ven_id
    assert "events" not in ven.send("EiEvent", "oadrRequestEvent")
    assert not part.announcements.exclude(acknowledged_at=None).exists()


def test_voluntary_time_commands_no_cut_and_the_current_value_waits_for_the_start(day):
    site = day.site("email")
    for number, hours in enumerate((8, 8, 8, 8, 5)):
        call(site.agreements.get(), f"2026-06-{2 * number + 1:02} 10:00", hours=hours)
    ven, event = Ven(credentials(site)), day.call()
    expected = {"SIMPLE": [1, 0], "ELECTRICITY_PRICE": [0.35, 0.35], "LOAD_DISPATCH": [-100, 0]}
    assert signals(ven.poll()[0]) == {name: (values, 0) for name, values in expected.items()}
    ven.answer(event.participations.get(), 0)
    day.move("14:00")
    [running] = ven.poll()
    assert signals(running) == {name: (values, values[0]) for name, values in expected.items()}
    assert [each["duration"].seconds for each in running["event_signals"][0]["intervals"]] == [3 * 3600, 3600]
    release_event(event, day.at("15:00"), **day.by_staff("14:50"))
    day.move("15:05")
    assert [ven.seen(), ven.seen()] == [[("completed", 1)], None]


def test_a_device_has_no_way_to_another_sites_event(day):
    own, _ = day.sites(2, "email")
    ven = Ven(credentials(own))
    theirs = day.call().participations.exclude(site=own).get()
    assert len(ven.poll()) == 1
    assert [ven.answer(theirs, 0, "optOut"), ven.opt("o", event_id=theirs.pk, modification_number=0)] == [452, 452]
    assert not CannotCut.objects.exists()


def test_an_opt_out_is_we_cannot_cut_and_a_device_never_takes_back_a_persons_word(day):
    ven = Ven(credentials(day.site("email")))
    part = day.call().participations.get()
    ven.poll()
    ven.answer(part, 0)
    assert ven.opt("o1", event_id=part.pk, modification_number=0) == 200
    ven.answer(part, 0)  # As it does with each distribution.
    assert (CannotCut.objects.get().who, CannotCut.objects.get().reason) == ("building controls (bms)", "emergency")
    ven.send("EiOpt", "oadrCancelOpt", opt_id="o1")
    assert (ven.reply_name, CannotCut.objects.count()) == ("oadrCanceledOpt", 0)
    ven.answer(part, 0, "optOut")
    say_cannot_cut(part, Decimal(60), who="Dana", now=day.at("09:00"))
    for opt in ("optOut", "optIn"):
        ven.answer(part, 0, opt)
        assert CannotCut.objects.get().can_cut_kw == 60
    day.move("18:00")
    assert ven.opt("o2", event_id=part.pk, modification_number=0) == 451


def test_an_opt_schedule_marks_shutdown_days_and_cancelling_it_spares_the_sites_own(day):
    site = day.site("email")
    ven = Ven(credentials(site))
    own = mark_shutdown(site, date(2026, 8, 3), date(2026, 8, 3), "Stocktaking", by=None, now=day.at("09:00"))
    periods = [("2026-07-20 00:00", 48), ("2026-08-03 13:00", 2), ("2026-07-01 13:00", 2)]
    windows = [{"dtstart": day.at(start), "duration": timedelta(hours=hours)} for start, hours in periods]
    for _ in range(2):
        assert ven.opt("s", vavailability={"components": windows}) == 200
    assert [str(each) for each in Shutdown.objects.all()] == ["Jul 20, 2026 to Jul 21, 2026", "Aug 3, 2026"]
    ven.send("EiOpt", "oadrCancelOpt", opt_id="s")
    assert Shutdown.objects.get() == own
    assert ven.opt("t") == 454
