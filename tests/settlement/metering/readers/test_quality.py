"""However a file marks a reading as missing or estimated, the mark is honoured or asked about."""

from datetime import date, datetime, timedelta

import pytest

from settlement.metering.readers import Options, Question, Unreadable, read
from settlement.rules.load import MISSING
from tests.meter_files import green_button, starts, workbook

DAY = date(2026, 7, 13)
BAD = range(14, 18)  # hours
BAD_QUARTERS = list(range(56, 72))
HOURS = range(24)


def use(hour):
    return 100 + hour * 7 % 11


def hourly(header, good, bad, days=1):
    """`good` and `bad` are what follows the time, with {} for the hour's use. Only the first day has bad hours."""
    first = datetime(2026, 7, 13)
    rows = (f"{first + timedelta(hours=n)},{(bad if n in BAD else good).format(use(n))}" for n in range(24 * days))
    return [f"Start,{header}", *rows] if header else list(rows)


def qualities(series):
    """The day's missing quarters and its estimated ones."""
    values, bits = series.load()[DAY], series.estimated.get(DAY, 0)
    return [n for n, value in enumerate(values) if value == MISSING], [n for n in range(96) if bits >> n & 1]


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("kWh,Status", "{},A", "0,M"),
        ("kWh,Status", "{},A", "{},N"),
        ("kWh,Flag", "{},", "0,m"),
        ("kWh,Quality", "{},Good", "0,Bad"),
        ("kWh,Data Quality", "{},Not estimated", "{},Suspect"),
        ("kWh,VEE Result", "{},Passed", "0,Failed"),
        ("kWh,IntervalStatus", "{},NORMAL", "0,ESTNEEDED"),
        ("kWh,Read Type", "{},Actual", "0,No Read"),
        ("kWh,Valid", "{},TRUE", "0,FALSE"),
        ("kWh,is_valid", "{},1", "0,0"),
        ("kWh,Missing", "{},N", "0,Y"),
        ("kWh,Error", "{},0", "0,1"),
        ("kWh,Notes", "{},", "0,Meter offline - no data"),
        ("kWh,ReadingQuality", "{},19", "0,10"),
        ("kWh,Channel Status", "{},", "0,Missing"),
        ("kWh,State", "{},OK", "0,Comm Fail"),
        ("Status,kWh", "V,{}", "Invalid,0"),
        ("kWh,Status,Estimated", "{},OK,N", "0,Missing,Y"),
        ("kWh,Status,kVARh,Status", "{},A,5,E", "0,M,5,A"),
        ("kVARh,kWh,kVARh Flag,kWh Flag", "5,{},M,A", "5,0,A,M"),
        ("", "{},A", "0,M"),
        ("kWh", "{}", "0 M"),
        *(
            ("kWh", "{}", number)
            for number in ("-999", "-9999.0", "-99.9", "-1", "99999", "9999.99", "65535", "-32768")
        ),
    ],
)
def test_a_reading_marked_as_missing_is_a_gap(header, good, bad, series_of):
    series = series_of(hourly(header, good, bad), unit="kWh")
    assert qualities(series) == (BAD_QUARTERS, [])
    assert series.total_kwh == sum(use(hour) for hour in HOURS if hour not in BAD)
    assert "Left out 4 readings" in " ".join(series.warnings)
    assert series.flagged == {DAY: sum(1 << quarter for quarter in BAD_QUARTERS)}


def test_a_blank_is_flagged_only_if_the_file_marks_it(series_of):
    assert series_of(hourly("kWh,Status", "{},A", ",")).flagged == {}
    assert series_of(hourly("kWh,Status", "{},A", ",M")).flagged == {DAY: 0xFFFF << 56}


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("kWh,Status", "{},A", "{},E"),
        ("kWh,QualityMethod", "{},A", "{},S"),
        ("kWh,ESTIMATED_ACTUAL", "{},A", "{},E"),
        ("kWh,A/E", "{},A", "{},E"),
        ("kWh,ReadingType", "{},R", "{},E"),
        ("kWh,Estimated", "{},No", "{},Yes"),
        ("kWh,Estimated Usage", "{},", "{},*"),
        ("kWh,IsEstimate", "{},0", "{},1"),
        ("kWh,Actual", "{},Y", "{},N"),
        ("kWh,Type", "{},Measured", "{},Interpolated"),
        ("kWh,Source", "{},AMI", "{},Manual"),
        ("kWh,Status", "{},Valid", "{},Missing - estimated"),
        ("kWh,NOTES", "{},", "{},* This data was estimated by the utility for billing"),
        ("kWh,QualityOfReading", "{},0", "{},8"),
        ("", "{},", "{},E"),
        *(("kWh", "{}", cell) for cell in ("{} E", "{}e", "{}.0 (est)", "E {}", "{} kWh E")),
        ("kWh", "{} A", "{} E"),
    ],
)
def test_an_estimate_counts_and_is_known_as_one(header, good, bad, series_of):
    series = series_of(hourly(header, good, bad), unit="kWh")
    assert qualities(series) == ([], BAD_QUARTERS)
    assert (series.total_kwh, series.estimates) == (sum(map(use, HOURS)), 4)
    assert "marks 4 readings as estimated" in " ".join(series.warnings)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("kWh,Status", "{},0", "{},0"),
        ("kWh,Estimated", "{},N", "{},N"),
        ("kWh,WeekStatus", "{},Weekday", "{},Weekend"),
        ("kWh,TOU Flag", "{},A", "{},E"),
        ("kWh,Commodity", "{},E", "{},E"),
        ("kWh,Conditions", "{},Sunny", "{},Rain"),
        ("kWh,Temperature", "{},Missing", "{},Missing"),
        ("kWh,kVARh", "{},", "{},No data"),
        ("kWh,Building Type", "{},Mixed use", "{},Mixed use"),
        ("kWh,Type", "{},Usage", "{},Credit"),
        ("kWh,Shift", "{},A", "{},B"),
        ("kWh,Notes", "{},", "{},Chiller serviced"),
        ("kWh,kVARh,kVARh Status", "{},5,A", "{},0,M"),
        ("kWh,Estimated Cost", "{},1.50", "{},2.25"),
    ],
)
def test_other_columns_say_nothing_of_quality(header, good, bad, series_of):
    series = series_of(hourly(header, good, bad))
    assert (qualities(series), series.warnings) == (([], []), [])


@pytest.mark.parametrize(
    ("header", "good", "bad", "answer"),
    [
        ("kWh,Status", "{},A", "0,Z9", "Z9=missing"),
        ("kWh,Status Code", "{},0", "0,64", "64=missing"),
        ("kWh,Quality", "{},192", "0,0", "192=actual, 0=missing"),
        ("kWh,Flag", "{},", "0,Power Outage", "Power Outage=missing"),
        ("kWh,Flag", "{},", "{},M", "M=missing"),
        ("kWh", "{}", "{}*", "*=missing"),
    ],
)
def test_an_unknown_code_is_asked_about(header, good, bad, answer, series_of):
    lines = hourly(header, good, bad)
    with pytest.raises(Question) as question:
        series_of(lines)
    assert question.value.option == "flags"
    assert answer in dict(question.value.choices)
    assert qualities(series_of(lines, flags=answer)) == (BAD_QUARTERS, [])
    assert qualities(series_of(lines, flags=answer.replace("missing", "estimated"))) == ([], BAD_QUARTERS)


def test_a_later_question_keeps_the_earlier_answers(series_of):
    lines = hourly("kWh,Status", "{},P", "0,Q")
    with pytest.raises(Question) as question:
        series_of(lines, flags="p=actual")
    assert [value for value, _ in question.value.choices][-1] == "p=actual, Q=missing"


def test_one_unknown_code_on_every_reading_is_only_a_warning(series_of):
    assert "same unknown flag, “P”" in series_of(hourly("kWh,Status", "{},P", "{},P")).warnings[0]
    with pytest.raises(Question):
        series_of(hourly("kWh,Status", "0,P", "0,P"))


def test_an_answer_overrules_the_usual_meaning_and_must_be_well_formed(series_of):
    lines = hourly("kWh,Status", "{},A", "{},E")
    assert series_of(lines, flags="E=actual").estimated == {}
    with pytest.raises(Unreadable, match="X=missing") as refusal:
        series_of(lines, flags="E is fine")
    assert refusal.value.field == "flags"


@pytest.mark.parametrize("flag", ["HE{} Status", "Status", "Q{}", "", "Flag {}"])
@pytest.mark.parametrize("beside", [True, False])
def test_a_day_a_row_may_have_a_flag_for_each_value(flag, beside, series_of):
    def row(values, flags):
        return [cell for pair in zip(values, flags, strict=True) for cell in pair] if beside else [*values, *flags]

    header = row([f"HE{hour + 1} kWh" for hour in HOURS], [flag.format(hour + 1) for hour in HOURS])
    values = [use(hour) for hour in HOURS]
    marked = row(values, ["M" if hour in BAD else "E" if hour == 0 else "A" for hour in HOURS])
    table = [["Date", *header], ["2026-07-13", *marked], ["2026-07-14", *row(values, "A" * 24)]]
    series = series_of([",".join(map(str, cells)) for cells in table])
    assert (qualities(series), series.readings) == ((BAD_QUARTERS, [0, 1, 2, 3]), 44)


def test_a_day_a_row_may_have_one_flag_for_the_day_or_one_in_the_cell(series_of):
    values = [use(hour) for hour in HOURS]
    header = ["Date", "Quality", *(f"{hour}:00" for hour in HOURS)]
    rows = [["2026-07-13", "A", "7 E", *values[1:]], ["2026-07-14", "E", *values], ["2026-07-15", "M", *[0] * 24]]
    series = series_of(workbook({"Data": [header, *rows]}), unit="kWh")
    assert (series.readings, series.estimated) == (48, {DAY: 0b1111, DAY + timedelta(1): 2**96 - 1})


def test_a_day_of_values_may_have_a_row_of_flags_below_it(series_of):
    rows = [["Date", "Type", *(f"HE{hour + 1}" for hour in HOURS)]]
    for day in ("2026-07-13", "2026-07-14"):
        rows += [[day, "kWh", *map(use, HOURS)], [day, "Status", *("M" if hour in BAD else "A" for hour in HOURS)]]
    series = series_of([",".join(map(str, row)) for row in rows])
    assert (qualities(series), series.readings, len(series.warnings)) == ((BAD_QUARTERS, []), 40, 1)


def test_a_column_of_estimates_added_to_the_actual_readings_stays_estimated(series_of):
    series = series_of(hourly("Actual kWh,Estimated kWh", "{},0", "0,{}"), column="2+3")
    assert (qualities(series), series.total_kwh) == (([], BAD_QUARTERS), sum(map(use, HOURS)))


def test_an_hour_written_as_missing_costs_only_itself(series_of):
    header = ",".join(["Date", *(f"HE{hour + 1} kWh" for hour in HOURS)])
    row = ",".join(["2026-07-13", *("Missing" if hour in BAD else str(use(hour)) for hour in HOURS)])
    assert qualities(series_of([header, row])) == (BAD_QUARTERS, [])


def test_letters_that_name_meters_are_not_flags(saved):
    lines = ["Start,kWh,Feeder", *(line for name in "ABCDE" for line in hourly("", f"{{}},{name}", f"{{}},{name}"))]
    assert [series.meter for series in read(saved(lines), Options()).series] == list("ABCDE")


def test_meters_side_by_side_have_their_own_flags(saved):
    lines = hourly("Meter 1001 kWh,Status,Meter 1002 kWh,Status", "{0},A,{0},A", "0,M,{0},E")
    assert list(map(qualities, read(saved(lines), Options()).series)) == [(BAD_QUARTERS, []), ([], BAD_QUARTERS)]


def test_an_actual_reading_beats_an_estimate_for_the_same_time(series_of):
    lines = hourly("kWh,Status", "{},A", "1,E") + hourly("kWh,Status", "{},A", "{},A")[15:19]
    series = series_of(lines)
    assert (series.total_kwh, series.estimated) == (sum(map(use, HOURS)), {})


def test_a_quarter_with_an_estimated_part_is_an_estimate(series_of):
    rows = (f"2026-07-13 00:{minute:02},1,{'E' if minute == 20 else 'A'}" for minute in range(0, 60, 5))
    assert series_of(["Start,kWh,Status", *rows]).estimated == {DAY: 0b10}


def test_an_estimated_running_total_makes_estimates_on_both_sides(series_of):
    rows = (f"2026-07-13 {hour:02}:00,{5000 + hour * 9},{'E' if hour == 2 else 'A'}" for hour in range(6))
    assert qualities(series_of(["Time,Cumulative kWh,Status", *rows]))[1] == list(range(4, 12))


@pytest.mark.parametrize(("good", "odd"), [("9{}", "9999"), ("-9{}", "-999")])
def test_nines_among_readings_of_their_size_are_real(good, odd, series_of):
    assert series_of(hourly("kWh", good, odd)).readings == 24


def feed(codes, **fields):
    """A value's closing tag is where the generator lets a reading's qualities in."""
    tags = "".join(f"<e:ReadingQuality><e:quality>{code}</e:quality></e:ReadingQuality>" for code in codes)
    readings = [(start, 3600, "BAD" if n in BAD else 5) for n, start in enumerate(starts(DAY, 1, 60))]
    return green_button(("1", {"uom": 72} | fields, readings)).replace("BAD</e:value>", f"6</e:value>{tags}")


@pytest.mark.parametrize(
    ("codes", "missing", "estimated"),
    [
        *(([code], [], []) for code in (0, 14, 17, 18, 19)),
        *(([code], [], BAD_QUARTERS) for code in (7, 8, 9, 11, 12, 13, 15)),
        ([10], BAD_QUARTERS, []),
        ([8, 17], [], BAD_QUARTERS),
        ([10, 14], BAD_QUARTERS, []),
    ],
)
def test_the_worst_of_a_green_button_readings_qualities_counts(codes, missing, estimated, series_of):
    assert qualities(series_of(feed(codes))) == (missing, estimated)


def test_the_default_quality_applies_to_readings_with_none(series_of):
    assert qualities(series_of(feed([17], defaultQuality=8)))[1] == [n for n in range(96) if n not in BAD_QUARTERS]


def test_commodity_26_is_electricity_and_maxima_are_not_energy(series_of):
    assert series_of(feed([], commodity=26)).readings == 24
    for qualifier in (8, 9):
        with pytest.raises(Unreadable, match="maximum or minimum"):
            series_of(feed([], dataQualifier=qualifier))


def test_zeros_are_warned_of_only_where_they_are_out_of_character(series_of):
    (warning,) = series_of(hourly("kWh", "{}", "0", days=3)).warnings
    assert "4 readings of exactly zero" in warning
    every_day = [
        line if n % 24 - 1 not in BAD else f"{line[:19]},0" for n, line in enumerate(hourly("kWh", "{}", "0", 3))
    ]
    often_idle = [f"{line[:19]},0.01" if 0 < n < 7 else line for n, line in enumerate(hourly("kWh", "{}", "0"))]
    assert series_of(every_day).warnings == series_of(often_idle).warnings == []


def test_a_placeholder_is_judged_by_its_own_meters_readings(saved):
    meters = {"A": [5, 9999, 6, 7], "B": [9000, 9999, 9500, 9800]}
    rows = [f"{name},2026-07-13 00:{15 * at:02},{kwh}" for name, own in meters.items() for at, kwh in enumerate(own)]
    found = read(saved(["Meter,Interval start,kWh", *rows])).series
    assert [(each.readings, each.total_kwh) for each in found] == [(3, 18), (4, 38_299)]
