from array import array
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from enrollment.agreements.models import ObservedHoliday, Peak
from enrollment.core.access import Who
from enrollment.customers.models import AuditEntry
from enrollment.tariff.refusal import Refused
from settlement.events.models import Event, Participation
from settlement.metering import incoming, queries, store, tasks
from settlement.metering.actions import import_loads, importing
from settlement.metering.actions.importing import undo_import
from settlement.metering.models import Layer, MeterDay, Upload
from settlement.rules.load import MISSING
from tests.factories import AgreementFactory, SiteFactory, at, flat_load, make_customer, make_staff
from tests.settlement.metering.files import NOW, TUESDAY, stored


def send(site, values, day=TUESDAY, **arguments):
    """The day's first quarter hours, in kWh. The rest are blank."""
    load = {day: [MISSING if value is None else value * 10**6 for value in values] + [MISSING] * (96 - len(values))}
    return import_loads({site: load}, name="feed", by=None, now=NOW, **arguments)


def undo(upload, staff):
    undo_import(upload, reason="Wrong file", by=staff, now=NOW)


def peaks(site):
    return {peak.edition_code: peak.measured_kw for peak in Peak.objects.filter(site=site, year=2027)}


def test_a_blank_never_erases_a_stored_reading(site):
    send(site, [1, 2, None, 4])
    second = send(site, [None, 5, 3, 4])
    assert stored(site) == [1, 5, 3, 4]
    assert (second.added, second.replaced, second.report["unchanged"]) == (1, 1, 1)


def test_a_zero_is_a_reading_and_a_negative_is_kept(site):
    send(site, [1, 2])
    send(site, [0, -2])
    assert stored(site) == [0, -2, None, None]
    assert MeterDay.objects.get().quarters_read == 2


def test_a_day_that_one_import_gave_is_stored_once(site):
    send(site, [1])
    assert (MeterDay.objects.count(), Layer.objects.count()) == (1, 0)


def test_a_day_of_blanks_makes_no_row(site):
    send(site, [None])
    assert not MeterDay.objects.exists()


def test_the_days_when_clocks_change_keep_their_length(site):
    load = flat_load("2026-03-08", "2026-03-09", 4) | flat_load("2026-11-01", "2026-11-02", 4)
    import_loads({site: load}, name="feed", by=None, now=NOW)
    assert store.loads_on([site.pk, 0], list(load)) == {site.pk: load, 0: {}}


@pytest.mark.parametrize(
    ("day", "values", "cause"),
    [
        (date(2026, 11, 1), [1] * 96, "has 100 quarter hours"),
        (date(9999, 12, 31), [1] * 96, "dated 9999"),
        (TUESDAY, [10**30] * 96, "too large"),
        (TUESDAY, [1.5] * 96, "whole number"),
        (TUESDAY, [1] * 95 + [25 * 10**11 + 1], "Check the unit"),
        (TUESDAY, [MISSING] * 95 + [-(10**15)], "Check the unit"),
    ],
)
def test_one_impossible_day_stops_the_whole_import(site, monkeypatch, day, values, cause):
    monkeypatch.setattr(incoming, "DAYS_AT_ONCE", 1)
    loads = {site: flat_load("2026-07-01", "2026-07-03", 300), SiteFactory(): {day: values}}
    with pytest.raises(Refused, match=cause):
        import_loads(loads, name="feed", by=None, now=NOW)
    assert not (MeterDay.objects.exists() or Upload.objects.exists() or Peak.objects.exists())


def test_a_customer_cannot_import_readings_that_count(site):
    with pytest.raises(Refused, match="staff"):
        import_loads(
            {site: flat_load("2026-07-01", "2026-07-02", 1)}, name="x", by=make_customer(site.company), now=NOW
        )


def test_undo_brings_back_what_was_replaced_and_removes_what_was_added(site, staff):
    send(site, [1, 2])
    undo(send(site, [None, 7, 8]), staff)
    assert stored(site) == [1, 2, None, None]
    assert AuditEntry.objects.filter(site=site, reason="Wrong file", by=staff).count() == 1


def test_a_later_import_that_agreed_still_stands_when_the_earlier_is_undone(site, staff):
    first = send(site, [1, 2, 3])
    send(site, [1, 9])
    undo(first, staff)
    assert stored(site) == [1, 9, None, None]


@pytest.mark.parametrize("seed", range(6))
def test_after_any_imports_and_undos_the_store_is_the_standing_imports_replayed(site, staff, monkeypatch, seed):
    monkeypatch.setattr(incoming, "DAYS_AT_ONCE", 3)
    monkeypatch.setattr(importing, "DAYS_AT_ONCE", 3)
    random, sites, standing = Random(seed), [site, SiteFactory()], {}
    days = [date(2026, 1, 5) + timedelta(offset) for offset in range(3)]

    def some_day():
        choices = random.choice([[1, 2], [1, 2, MISSING], [MISSING] * 60 + [3]])
        return array("q", random.choices(choices, k=96))

    for _ in range(14):
        if standing and random.random() < 0.4:
            undo(gone := random.choice(list(standing)), staff)
            del standing[gone]
        else:
            loads = {each: {day: some_day() for day in random.sample(days, random.randint(1, 3))} for each in sites}
            standing[import_loads(loads, name="feed", by=None, now=NOW)] = loads
        expected = {each.pk: {} for each in sites}
        for loads in standing.values():
            for each, load in loads.items():
                for day, values in load.items():
                    for position, value in enumerate(values):
                        if value != MISSING:
                            expected[each.pk].setdefault(day, array("q", [MISSING] * 96))[position] = value
        assert store.loads_on(list(expected), days) == expected


def test_every_value_ever_given_can_be_traced(site, staff):
    first, second, third = send(site, [1]), send(site, [2]), send(site, [3])
    undo(second, staff)
    assert [(word.upload, word.values[0]) for word in queries.history(site, TUESDAY)] == [
        (first, 1),
        (second, 2),
        (third, 3),
    ]


def test_an_undo_needs_the_role_and_a_reason_and_happens_once(site, staff):
    upload = send(site, [1])
    for user in (make_staff(Who.DISPATCH), make_customer(site.company)):
        with pytest.raises(Refused, match="Only a program manager"):
            undo(upload, user)
    with pytest.raises(Refused, match="Say why"):
        undo_import(upload, reason=" ", by=staff, now=NOW)
    undo(upload, staff)
    with pytest.raises(Refused, match="already been undone"):
        undo(upload, staff)


def test_a_day_is_coarse_only_while_a_spread_reading_shows(site, staff):
    send(site, [1] * 8, minutes=60)
    send(site, [2] * 4)
    assert store.coarse_days(site.pk, [TUESDAY]) == [TUESDAY]
    last = send(site, [None] * 4 + [2] * 4)
    assert store.coarse_days(site.pk, [TUESDAY]) == []
    undo(last, staff)
    assert store.coarse_days(site.pk, [TUESDAY]) == [TUESDAY]


def test_each_edition_measures_the_peak_in_its_own_hours_and_again_after_an_undo(site, staff):
    first = send(site, [100] + [50] * 95)
    assert peaks(site) == {"OK-2022": 400, "OK-2009": 400, "AR-2017": 200}
    second = send(site, [None] * 50 + [300])
    assert set(peaks(site).values()) == {1200}
    assert Peak.objects.filter(site=site).first().measured_at == at("2026-07-14 12:30")
    undo(second, staff)
    assert peaks(site) == {"OK-2022": 400, "OK-2009": 400, "AR-2017": 200}
    undo(first, staff)
    assert not any(peaks(site).values())


def test_a_holiday_correction_measures_the_peak_again_and_so_does_its_withdrawal(site):
    send(site, [100])
    send(site, [500], day=date(2026, 7, 3))
    assert peaks(site)["OK-2022"] == 400
    correction = ObservedHoliday.objects.create(year=2026, name="Independence Day", day=date(2026, 7, 6))
    tasks.follow_holiday_corrections()
    assert peaks(site)["OK-2022"] == 2000
    correction.delete()
    tasks.follow_holiday_corrections()
    assert peaks(site)["OK-2022"] == 400


def test_readings_settle_an_event_a_correction_settles_it_again_and_an_undo_puts_it_back(site, staff):
    agreement, start, end = AgreementFactory(site=site), at("2026-07-14 14:00"), at("2026-07-14 18:00")
    called = {"price_per_kwh": Decimal("0.20"), "called_by": staff, "called_at": at("2026-07-14 08:00")}
    event = Event.objects.create(program_year=agreement.program_year, start=start, end=end, **called)
    part = Participation.objects.create(
        event=event, agreement=agreement, site=site, start=start, end=end, called_end=end, scl_kw=100
    )

    def result():
        part.refresh_from_db()
        return part.status, part.performance_credit, part.buy_through_charge

    first = import_loads({site: flat_load("2026-07-01", "2026-07-15", 400)}, name="feed", by=None, now=NOW)
    assert result() == ("settled", 0, Decimal("171.92"))
    correction = send(site, [None] * 56 + [75] * 16)
    assert result() == ("settled", Decimal("85.96"), 0)
    undo(correction, staff)
    assert result() == ("settled", 0, Decimal("171.92"))
    undo(first, staff)
    assert result() == ("waiting_for_data", None, None)


def test_importing_many_sites_takes_no_more_queries_than_a_few(db):
    def queries_for(count):
        loads = {site: flat_load("2026-07-14", "2026-07-15", 300) for site in SiteFactory.create_batch(count)}
        with CaptureQueriesContext(connection) as captured:
            import_loads(loads, name="feed", by=None, now=NOW)
        return len(captured)

    assert queries_for(20) == queries_for(2)
