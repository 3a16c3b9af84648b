"""Layouts that utilities and meter systems export, each holding the same two days."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal

import pytest

from settlement.metering.readers import Options, Question, Unreadable, read
from tests.meter_files import workbook, zipped

FIRST = datetime(2026, 7, 13)
Q, H = timedelta(minutes=15), timedelta(hours=1)
QUARTERS = [(FIRST + Q * n, Decimal(1000 + n * 37 % 101) / 8) for n in range(192)]
HOURS = [(FIRST + H * n, Decimal(1000 + n * 37 % 101) / 8) for n in range(48)]
DAYS = [(FIRST + timedelta(n), [value for _, value in QUARTERS[96 * n : 96 * n + 96]]) for n in range(2)]


def rows(write, readings=QUARTERS):
    return [write(start, value) for start, value in readings]


def joined(cells, separator=","):
    return separator.join(map(str, cells))


def serial(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(1)


PLAIN = rows(lambda t, v: f"{t},{v}")
QUARTER_HOURLY = {
    "account details, a duration, and consumption beside generation and net": [
        *[
            "Name,A CUSTOMER",
            "Account Number,0001234567",
            "Disclaimer,For information only.",
            "Title,CSV Export Electric Meter(s)",
        ],
        *["Resource,Electric", "Meter Number,05551234", "Interval UOM,Minute(s)", "Reading Start,7/13/2026 00:00"],
        *["Reading End,7/14/2026 23:45", "Total Duration,2 Days", "Total Usage,5.5", "UOM,kWh"],
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        *rows(lambda t, v: f'"05551234","{t:%m/%d/%Y}","{t:%I:%M %p}","15","{v}","1.0","{v - 1}"'),
    ],
    "import and export columns with inclusive ends": [
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        *rows(lambda t, v: f"Electric usage,{t:%Y-%m-%d,%H:%M},{t + Q - timedelta(minutes=1):%H:%M},{v},0.5,$1.00,"),
    ],
    "gas rows among the electric": [
        "TYPE,DATE,START TIME,USAGE,UNITS",
        *rows(lambda t, v: f"Electric usage,{t:%Y-%m-%d,%H:%M},{v},kWh\nNatural gas usage,{t:%Y-%m-%d,%H:%M},3,therms"),
    ],
    "net energy beside peak demand": [
        "Account Holder,Interval Start Date/Time,Net Consumption (kWh),Demand (kW),Power Factor (%),Estimated Usage",
        *rows(lambda t, v: f"A B,{t},{v},{v * 5},90,"),
    ],
    "inflow, outflow and net": [
        "Time,Time of Day Period,Inflow (kWh),Outflow (kWh),Net Consumption (kWh),Demand (kW)",
        *rows(lambda t, v: f"{t},Off-peak,{v},1,{v - 1},N/A"),
    ],
    "a type that gives direction and unit, and the time last": [
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        *rows(lambda t, v: f"1000,2,{v * 4},Active Import Interval (kW),{t + Q:%d-%m-%Y %H:%M}"),
        *rows(lambda t, v: f"1000,2,0.5,Active Export Interval (kW),{t + Q:%d-%m-%Y %H:%M}"),
    ],
    "a database's names": [
        "sp_id,elec_intvl_end_dttm,usg_dt,kwh_d,kwh_r",
        *rows(lambda t, v: f"1234567890,{t + Q:%m/%d/%Y %H:%M:%S},{t:%m/%d/%Y},{v},2"),
    ],
    "a date and a time for each end, and day and night registers": [
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Register;Volume;Eenheid",
        *(
            f'{t:%d-%m-%Y;%T};{t + Q:%d-%m-%Y;%T};="5414";1SAG;{flow} {"Dag" if t.hour > 6 else "Nacht"};{value};kWh'
            for t, v in QUARTERS
            for flow, value in (("Afname", str(v).replace(".", ",")), ("Injectie", "0,000"))
        ),
    ],
    "days across, with the spare hour counted on": [
        "ZIP_CODE,ACCOUNT_IDENTIFIER,INTERVAL_READING_DATE,INTERVAL_LENGTH,TOTAL_KWH,"
        + joined(f"INTERVAL_HR{n // 4:02}{n % 4 * 15:02}_ENERGY_QTY" for n in range(1, 101))
        + ",PLC_VALUE",
        *(f"60001,1000123,{day:%m/%d/%Y},900,{sum(values)},{joined(values)},,,,,3.2" for day, values in DAYS),
    ],
    "a unit column for each number": [
        "Start,Demand,Demand Unit,Usage,Usage Unit,Temperature,Temperature Unit",
        *rows(lambda t, v: f"{t},{v * 5},kW,{v},kWh,70,F"),
    ],
    "a site that sounds like gas": [
        "Service,Electric & Gas",
        "Description,Time,kWh",
        *(f"Gas Compressor Station,{row}" for row in PLAIN),
    ],
    "forward, net and reverse": ["start,fwd_kWh,net_kWh,rev_kWh", *rows(lambda t, v: f"{t},{v},{v - 1},1")],
    "times with no leading zeros": ["Date,Interval,kWh", *rows(lambda t, v: f"{t:%F},{t.hour}:{t.minute}:0,{v}")],
    "single spaces": ["Date Time kWh", *rows(lambda t, v: f"{t:%F %I:%M %p} {v}")],
    "daylight saving switched off": ["Adjust for daylight saving: No", "Start,kWh", *rows(lambda t, v: f"{t - H},{v}")],
    "a recorder's digits, ending at 2400": [
        '"RECORDER ID"," DATE"," HOUR"," IN"," UN"," KW"," KVAR"',
        *rows(lambda t, v: f'"R1",{t:%m%d%y},{f"{t + Q:%H%M}".replace("0000", "2400")},15,"KW",{v * 4},3'),
    ],
    "clock digits without their leading zeros": [
        "Date,Time,kWh",
        *rows(lambda t, v: f"{t:%Y%m%d},{t.hour * 100 + t.minute},{v}"),
    ],
    "energy beside its demand": ["Time,Demand (kW),Energy (kWh),PF", *rows(lambda t, v: f"{t},{v * 5},{v},0.9")],
    "energy and demand rows": ["Time,UOM,Value", *rows(lambda t, v: f"{t},KW,{v * 5}\n{t},KWH,{v}\n{t},KVARH,2")],
    "delivered and received rows": ["Time,Direction,kWh", *rows(lambda t, v: f"{t},R,7\n{t},D,{v}")],
    "a second channel under its own heading": [
        *["Channel: kWh Received", "Time,Value", *rows(lambda t, v: f"{t},3")],
        *["Channel: kWh Delivered", "Time,Value", *PLAIN],
    ],
    "time-of-use labels": [
        "Time,Register,Type,kWh",
        *rows(lambda t, v: f"{t},{'On' if t.hour > 13 else 'Off'}-peak,{'Actual' if t.minute else 'Edited'},{v}"),
    ],
    "hour and interval within it": [
        "Delivery Date,Delivery Hour,Delivery Interval,MWh,DSTFlag",
        *rows(lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{v / 1000},N"),
    ],
    "a column for each part of the time": [
        "Year,Month,Day,Hour,Minute,Load (kW)",
        *rows(lambda t, v: f"{t.year},{t.month},{t.day},{t.hour},{t.minute},{v * 4}"),
    ],
    "the date only on its first row": [
        "Date,Time,kWh",
        *rows(lambda t, v: f"{t.date() if t.time() == time() else ''},{t:%H:%M},{v}"),
    ],
    "a range of times": ["Date,Interval,kWh", *rows(lambda t, v: f"{t:%m/%d/%Y},{t:%H:%M}-{t + Q:%H:%M},{v}")],
    "a range with fractions": ["Period,kWh", *rows(lambda t, v: f"{t}.000 to {t + Q}.000,{v}")],
    "ends at the last second": ["Time,kWh", *rows(lambda t, v: f"{t + Q - timedelta(seconds=1)},{v}")],
    "ends that only the shape shows": ["Time,kWh", *rows(lambda t, v: f"{t + Q},{v}")],
    "a midnight with no time": ["Time,kWh", *rows(lambda t, v: f"{t:%m/%d/%Y %H:%M}".removesuffix(" 00:00") + f",{v}")],
    "a midnight date beside the time": ["Date,Time,kWh", *rows(lambda t, v: f"{t.date()} 00:00:00,{t.time()},{v}")],
    "spreadsheet serials": ["Date/Time,kWh", *rows(lambda t, v: f"{serial(t):.5f},{v}")],
    "serial days and fractions": ["Date,Time,kWh", *rows(lambda t, v: f"{serial(t) // 1:.0f},{serial(t) % 1:.8f},{v}")],
    "one run of digits": ["Stamp,kWh", *rows(lambda t, v: f"{t:%Y%m%d%H%M},{v}")],
    "weekdays and month names": ["Time,kWh", *rows(lambda t, v: f'"{t:%A, %B %d, %Y %I:%M %p}",{v}')],
    "a database's spelling": ["READ_TS,KWH", *rows(lambda t, v: f"{t:%d-%b-%y %I.%M.%S.000000 %p},{v}")],
    "a statistics package's spelling": ["DTTM,KWH", *rows(lambda t, v: f"{t:%d%b%Y:%H:%M:%S},{v}")],
    "the time before the date": ["When,kWh", *rows(lambda t, v: f"{t:%H:%M %m/%d/%Y},{v}")],
    "local time beside UTC": ["Local,UTC End,kWh", *rows(lambda t, v: f"{t},{t + 5 * H + Q},{v}")],
    "another zone, named in the header": ["Time (Eastern),kWh", *rows(lambda t, v: f"{t + H},{v}")],
    "another zone, named above": ["Time zone,America/Denver", "Start,kWh", *rows(lambda t, v: f"{t - H},{v}")],
    "an offset column": ["Time,UTC Offset,kWh", *rows(lambda t, v: f"{t + H},-04:00,{v}")],
    "standard time, stated": ["Times are in standard time all year.", "Start,kWh", *rows(lambda t, v: f"{t - H},{v}")],
    "a row number and a constant": [",Time,Multiplier,kWh", *(f"{n},{t},1,{v}" for n, (t, v) in enumerate(QUARTERS))],
    "units under the names": ["Time,Load,Reactive", ",kW,kvar", *rows(lambda t, v: f"{t},{v * 4},3")],
    "groups over the names": [",Received,Delivered", "Time,kWh,kWh", *rows(lambda t, v: f"{t},3,{v}")],
    "the unit in a note below": ["Time,Value", *PLAIN, "", "All values are in kWh."],
    "the unit in each cell": ["Time,Value", *rows(lambda t, v: f"{t},{v} kWh")],
    "a peak above, in another unit": ["Peak demand (kW),550", "Units,kWh", "Time,Value", *PLAIN],
    "a summary table above": [
        "Account,Start Date,End Date,Total kWh",
        "77,07/13/2026,07/14/2026,5",
        "",
        "Time,kWh",
        *PLAIN,
    ],
    "daily totals below": ["Time,kWh", *PLAIN, "", "Date,Total kWh", *(f"2026-07-{day},9" for day in range(13, 18))],
    "a total after each day": [
        "Date,Time,kWh",
        *rows(lambda t, v: f"{t:%F,%R},{v}" + f"\n{t:%F},Total,9" * (f"{t:%R}" == "23:45")),
    ],
    "columns that change places": ["Time,kWh", *PLAIN[:96], "kWh,Time", *rows(lambda t, v: f"{v},{t}", QUARTERS[96:])],
    "names in another language": [
        "Datum;Uhrzeit;Verbrauch [kWh]",
        *rows(lambda t, v: f"{t:%d.%m.%Y;%H:%M};" + str(v).replace(".", ",")),
    ],
    "columns lined up with spaces": ["Time                  kWh", *rows(lambda t, v: f"{t}   {v}")],
    "stray quotes": [
        "Time,kWh,Note",
        *rows(lambda t, v: f"{t},{v}," + {3: '5" pipe', 9: '"open', 15: '"a\nb"'}.get(t.hour * (not t.minute), "")),
    ],
    "a running total": [
        "Time,Register (kWh)",
        *(f"{FIRST + Q * n},{50_000 + sum(v for _, v in QUARTERS[:n])}" for n in range(193)),
    ],
    "a running total beside the use": [
        "Time,Meter Reading,Usage (kWh)",
        *(f"{t},{50_000 + 130 * n},{v}" for n, (t, v) in enumerate(QUARTERS)),
    ],
    "days across, ending at 0:00, with flags": [
        "Account,Date,Channel,Units," + joined(f"{t + Q:%H:%M},QC" for t, _ in QUARTERS[:96]) + ",Total",
        *(f"9,{day:%m/%d/%Y},1,KWH,{joined(f'{v},A' for v in values)},{sum(values)}" for day, values in DAYS),
        *(f"9,{day:%m/%d/%Y},2,KVARH,{joined('1,A' for v in values)},96" for day, values in DAYS),
    ],
    "days across, with a total that gives the unit": [
        "Date,Total kWh," + joined(f"{t:%I:%M %p}" for t, _ in QUARTERS[:96]),
        *(f"{day:%m/%d/%Y},{sum(values)},{joined(values)}" for day, values in DAYS),
    ],
    "days across, headed by digits": [
        "DATE," + joined(f"KWH_{n // 4:02}{n % 4 * 15:02}" for n in range(1, 97)),
        *(f"{day:%Y%m%d},{joined(values)}" for day, values in DAYS),
    ],
    "days across, with no header": ["Usage in kWh", *(f"{day:%m/%d/%Y},{joined(values)}" for day, values in DAYS)],
    "days down": [
        "Usage in kWh",
        "Time,07/13/2026,07/14/2026",
        *(f"{t:%H:%M},{v},{later}" for (t, v), later in zip(QUARTERS, DAYS[1][1], strict=False)),
    ],
    "a sheet for each day, after notes": workbook(
        {"Read me": [["About this file"]]}
        | {f"Day {n}": [["Time", "kWh"], *map(list, QUARTERS[96 * n : 96 * n + 96])] for n in range(2)}
    ),
    "a sheet for each direction": workbook(
        {
            "Received": [["Time", "kWh"], *([t, 2] for t, _ in QUARTERS)],
            "Delivered": [["Time", "kWh"], *map(list, QUARTERS)],
        }
    ),
    "a workbook with times across, to 24:00": workbook(
        {"kWh": [["Date (kWh)", *(Q * n for n in range(1, 97))], *([day.date(), *values] for day, values in DAYS)]}
    ),
    "a zip of overlapping files and a leaflet": zipped(
        {
            "b.csv": ["Time,kWh", *PLAIN[90:]],
            "a.csv": ["Time,kWh", *PLAIN[:100]],
            "c.pdf": "%PDF-1.4",
            "__MACOSX/._a.csv": "\0",
        }
    ),
    "a zip with hourly and quarter-hourly files": zipped(
        {"hourly.csv": ["Time,kWh", *rows(lambda t, v: f"{t},{v}", HOURS)], "fine.csv": ["Time,kWh", *PLAIN]}
    ),
}
HOURLY = {
    "hours ending, from 1": ["Date,HE,kW", *rows(lambda t, v: f"{t.date()},{t.hour + 1},{v}", HOURS)],
    "hours from 0": ["Date,Hour,kW", *rows(lambda t, v: f"{t.date()},{t.hour},{v}", HOURS)],
    "hours in words": ["Date,Hour,kWh", *rows(lambda t, v: f"{t.date()},{int(f'{t:%I}')} {t:%p},{v}", HOURS)],
    "hours ending, as 100 to 2400": [
        "Date,Hour Ending,kW",
        *rows(lambda t, v: f"{t.date()},{t.hour + 1}00,{v}", HOURS),
    ],
    "hours ending, labelled": ["Date,Hour,kW", *rows(lambda t, v: f"{t.date()},HE{t.hour + 1:02},{v}", HOURS)],
    "hours beside a midnight date": ["Date,Hour,kW", *rows(lambda t, v: f"{t.date()} 00:00,{t.hour + 1},{v}", HOURS)],
    "hours across, with a spare one of zeros": [
        "Date," + joined(f"Hour {n} kWh" for n in range(1, 26)),
        *(f"{date(2026, 7, 13 + n)},{joined(v for _, v in HOURS[24 * n : 24 * n + 24])},0" for n in range(2)),
    ],
    "hours with no header": ["Usage in kWh", *rows(lambda t, v: f"{t.date()},{t.hour + 1},{v}", HOURS)],
    "hours across, with noon and midnight": [
        "Date (kWh)," + joined({0: "Midnight", 12: "Noon"}.get(t.hour, f"{t:%I %p}") for t, _ in HOURS[:24]),
        *(f"{date(2026, 7, 13 + n)},{joined(v for _, v in HOURS[24 * n : 24 * n + 24])}" for n in range(2)),
    ],
    "hours across, as ranges": [
        "Date," + joined(f"{t:%I:%M %p} - {t + H:%I:%M %p} (kWh)" for t, _ in HOURS[:24]),
        *(f"{date(2026, 7, 13 + n)},{joined(v for _, v in HOURS[24 * n : 24 * n + 24])}" for n in range(2)),
    ],
}


def quarters_of(series):
    return {day: list(values) for day, values in series.load().items()}


@pytest.mark.parametrize("layout", QUARTER_HOURLY)
def test_a_quarter_hourly_layout_needs_no_answers(layout, series_of):
    series = series_of(QUARTER_HOURLY[layout])
    assert quarters_of(series) == {day.date(): [value * 10**6 for value in values] for day, values in DAYS}
    assert (series.readings, series.minutes, series.total_kwh) == (192, 15, sum(value for _, value in QUARTERS))


@pytest.mark.parametrize("layout", HOURLY)
def test_an_hourly_layout_needs_no_answers(layout, series_of):
    series = series_of(HOURLY[layout])
    assert series.first_start.isoformat() == "2026-07-13T00:00:00-05:00"
    assert [value for day in series.load().values() for value in day] == [
        v * 250_000 for _, v in HOURS for _ in range(4)
    ]


SEVERAL_METERS = {
    "a column of meters": ["Meter #,Time,kWh", *(f"0101,{row}\n0202,{row}1" for row in PLAIN)],
    "a meter above each table": ["Meter,0101", "Time,kWh", *PLAIN, "", "Meter,0202", "Time,kWh", *PLAIN],
    "a meter above each run of rows": ["Time,kWh", "Meter: 0101", *PLAIN, "Meter: 0202", *PLAIN],
    "a column for each meter": ["Time,Meter 0101 kWh,Meter 0202 kWh,Total kWh", *(f"{row},5,9" for row in PLAIN)],
    "no header": ["Readings in kWh", *(f"0101,{row}\n0202,{row}" for row in PLAIN)],
    "a name on its first row only": [
        "Meter,Time,kWh",
        *(f"{m * (not n)},{row}" for m in ("0101", "0202") for n, row in enumerate(PLAIN)),
    ],
    "a file for each": zipped(
        {"0101.csv": ["Time,kWh", *PLAIN], "0202.csv": ["Time,kWh", *rows(lambda t, v: f"{t},2")]}
    ),
    "a file for each, with the same readings": zipped(
        {f"{m}.csv": [f"Meter {m}", "Time,kWh", *PLAIN] for m in ("0101", "0202")}
    ),
    "a sheet for each": workbook(
        {m: [["Time", "kWh"], *([t, v + int(m) - 101] for t, v in QUARTERS)] for m in ("0101", "0202")}
    ),
}


@pytest.mark.parametrize("layout", SEVERAL_METERS)
def test_meters_are_kept_apart(layout, saved, series_of):
    content = SEVERAL_METERS[layout]
    assert [(series.meter, series.readings) for series in read(saved(content)).series] == [("0101", 192), ("0202", 192)]
    assert series_of(content, meter="101").total_kwh == sum(value for _, value in QUARTERS)
    with pytest.raises(Question, match="Which meter"):
        series_of(content)


def test_readings_that_look_like_times_are_still_readings(series_of):
    series = series_of(["Date,Hour,Hourly Usage", *rows(lambda t, v: f"{t.date()},{t.hour},145", HOURS)], unit="kWh")
    assert series.total_kwh == 48 * 145


def test_a_zones_abbreviation_yields_to_a_given_zone_that_it_fits(series_of):
    series = series_of(["Start (MST),kWh", *PLAIN], time_zone="America/Phoenix")
    assert (series.first_start.isoformat(), series.warnings) == ("2026-07-13T00:00:00-07:00", [])


def test_a_series_has_its_meter_and_its_account(series_of):
    series = series_of(next(iter(QUARTER_HOURLY.values())))
    assert (series.meter, series.account) == ("05551234", "0001234567")


ONE_DAY = QUARTERS[:96]
QUESTIONS = {
    "unit": (["Time,Usage", *PLAIN[:96]], "kwh"),
    "column": (["Time,Chiller kWh,Main kWh", *rows(lambda t, v: f"{t},2,{v}", ONE_DAY)], "main kwh"),
    "date_order": (["Time,kWh", *rows(lambda t, v: f"03/04/2026 {t:%R},{v}", ONE_DAY)], "dmy"),
    "decimal": (["Time\tkWh", *rows(lambda t, v: f"{t}\t" + f"{v:.3f}".replace(".", ","), ONE_DAY)], "comma"),
    "channel": (["Time,Channel,kWh", *rows(lambda t, v: f"{t},1,4\n{t},2,{v}", ONE_DAY)], "2"),
    "values": (
        ["Time,kWh", *(f"{FIRST + Q * n},{7 + sum(v for _, v in ONE_DAY[:n])}" for n in range(97))],
        "cumulative",
    ),
    "minutes": (["Time,kWh", f"{FIRST},{sum(v for _, v in ONE_DAY)}"], "15"),
    "clock": (["Time,kWh", *rows(lambda t, v: f"2026-03-08 {t:%R},{v}", ONE_DAY)], "standard"),
}


@pytest.mark.parametrize("option", QUESTIONS)
def test_what_a_file_cannot_say_is_asked_and_the_answer_settles_it(option, saved):
    content, answer = QUESTIONS[option]
    with pytest.raises(Question) as question:
        read(saved(content))
    assert question.value.option == option
    assert answer in [value.lower() for value, _ in question.value.choices]
    file = read(saved(content), Options(**{option: answer}))
    assert file.series[0].total_kwh == sum(value for _, value in ONE_DAY)
    assert file.layout == question.value.layout != ""


def test_a_layout_is_known_by_its_header_and_not_its_readings(saved):
    july, other_day, other_header = (
        read(saved(lines)).layout
        for lines in (["Time,kWh", *PLAIN[:96]], ["Time,kWh", *PLAIN[96:]], ["Time,kW", *PLAIN])
    )
    assert july == other_day != other_header


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (["Time,kWh"], "no rows"),
        (["Name,Phone", "A,405 555 0100"], "not interval meter data"),
        (["Date,kWh", *(f"2026-07-{day},900" for day in range(10, 30))], "20 daily totals"),
        (["Time,kWh", *(f"2026-07-{day} 00:00,900" for day in range(10, 30))], "20 daily totals"),
        (["Date,Start,End,kWh", *(f"2026-07-{day},00:00,23:59,900" for day in range(10, 30))], "20 daily totals"),
        (["Time,kWh", *(f"{FIRST + timedelta(minutes=10 * n)},{n % 7}" for n in range(50))], "10 minutes"),
        (["Time,Therms", *PLAIN], "only natural gas"),
        (["Time,kWh Received", *PLAIN], "only energy sent to the grid"),
        (["Time,Temperature", *PLAIN], "no electricity"),
        (["Time,kWh", *rows(lambda t, v: f"{t},")], "blank"),
        (["Time,kWh", *rows(lambda t, v: f"{t:%F %I:%M},{v}")], "more than once"),
        (["Time,kWh", *rows(lambda t, v: f"{t},1,{v}")], "more numbers than the header"),
        (b"%PDF-1.7 ...", "PDF"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged, too large, protected"),
        (b"<!DOCTYPE html><html><body>Sign in</body></html>", "web page"),
        (b'{"readings": []}', "JSON"),
        (bytes(range(256)) * 20, "not text"),
        (zipped({"a.txt": "Hello there"}), "No file in the zip"),
        (zipped({"a.csv": ["Time,kWh", *PLAIN]})[:-30], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_interval_data_is_told_so(content, cause, series_of):
    with pytest.raises(Unreadable, match=cause) as refusal:
        series_of(content)
    assert not isinstance(refusal.value, Question)
