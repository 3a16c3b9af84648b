import re
from datetime import date
from decimal import Decimal

import pytest

from settlement.metering.readers import Question, Unreadable
from tests.meter_files import green_button, starts

HOURS = starts(date(2026, 7, 13), 1, 60)
DELIVERED = {"uom": 72, "flowDirection": 1, "commodity": 1}


def hourly(value):
    return [(start, 3600, value) for start in HOURS]


@pytest.mark.parametrize(
    ("fields", "total"),
    [({}, "12"), ({"powerOfTenMultiplier": 3}, "12000"), ({"powerOfTenMultiplier": -2}, "0.12"), ({"uom": 38}, "12")],
)
def test_the_reading_type_gives_the_unit_and_multiplier(fields, total, series_of):
    assert series_of(green_button(("7", DELIVERED | fields, hourly(500)))).total_kwh == Decimal(total)


@pytest.mark.parametrize(
    "other",
    [{"flowDirection": 19}, {"flowDirection": 4}, {"commodity": 7}, {"uom": 73}, {"uom": 169}, {"uom": 38}],
    ids=str,
)
def test_nothing_else_mixes_with_delivered_energy(other, series_of):
    series = series_of(green_button(("7", DELIVERED | other, hourly(9)), ("7", DELIVERED, hourly(500))))
    assert (series.meter, series.readings, series.total_kwh) == ("7", 24, 12)


def test_one_meters_readings_join_across_multipliers(series_of):
    kilo = DELIVERED | {"powerOfTenMultiplier": 3}
    series = series_of(green_button(("7", DELIVERED, hourly(500)[:12]), ("7", kilo, hourly(2)[12:])))
    assert (series.readings, series.total_kwh, series.max_kw) == (24, 30, 2)


def test_daily_totals_beside_the_intervals_are_left_out(series_of):
    daily = [(HOURS[0], 86_400, 12_000)]
    assert series_of(green_button(("7", DELIVERED, daily), ("7", DELIVERED, hourly(500)))).total_kwh == 12
    with pytest.raises(Unreadable, match="1 daily total"):
        series_of(green_button(("7", DELIVERED, daily)))


def test_net_readings_alone_are_read_with_a_warning(series_of):
    assert "net readings" in series_of(green_button(("7", DELIVERED | {"flowDirection": 4}, hourly(5)))).warnings[0]


def test_a_running_total_is_read_at_the_end_of_each_interval(series_of):
    dial = [(start, 3600, 10**6 + 1000 * n * n) for n, start in enumerate(HOURS)]
    series = series_of(green_button(("7", DELIVERED | {"accumulationBehaviour": 3}, dial)))
    assert (series.first_start, series.total_kwh) == (HOURS[1], 23 * 23)


def test_two_delivered_series_for_the_same_times_ask_which(series_of):
    feed = green_button(("7", DELIVERED, hourly(1)), ("7", DELIVERED, hourly(500)))
    with pytest.raises(Question) as question:
        series_of(feed)
    assert series_of(feed, channel=question.value.choices[1][0]).total_kwh == 12


def test_readings_linked_to_none_of_several_types_are_refused(series_of):
    feed = green_button(("7", DELIVERED, hourly(1)), ("7", DELIVERED | {"flowDirection": 19}, hourly(5)))
    with pytest.raises(Unreadable, match="not linked"):
        series_of(re.sub('<link rel="related" href="ReadingType[^>]*>', "", feed))


def test_a_block_may_describe_itself_in_words(series_of):
    rows = "".join(
        f"<IntervalReading><timePeriod><start>{start.timestamp():.0f}</start></timePeriod><value>0.25</value></IntervalReading>"
        for start in HOURS
    )
    about = "<servicePointId>60</servicePointId><serviceType>ELECTRIC</serviceType><unitOfMeasure>kWH</unitOfMeasure>"
    series = series_of(
        f"<entry><content><IntervalBlock><interval>{about}</interval>{rows}</IntervalBlock></content></entry>"
    )
    assert (series.meter, series.minutes, series.total_kwh) == ("60", 60, 6)


def test_a_bad_value_is_reported_with_its_line(series_of):
    series = series_of(green_button(("7", DELIVERED, [*hourly(5)[:23], (HOURS[23], 3600, "x")])))
    assert series.warnings == ["Left out 1 reading whose value is not a number (line 25)."]


def test_a_feed_that_is_cut_short_is_refused(series_of):
    with pytest.raises(Unreadable, match="cut short"):
        series_of(green_button(("7", DELIVERED, hourly(5)))[:-400])
