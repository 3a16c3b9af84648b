"""Write known readings as meter files, in layouts chosen by a random generator."""

import csv
import io
import zipfile
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import xlsxwriter

CENTRAL = ZoneInfo("America/Chicago")
KILOS = {"kWh": 1, "Wh": Fraction(1, 1000), "MWh": 1000, "kW": 1, "MW": 1000}


def starts(first, days, minutes):
    begin, end = (datetime.combine(first + timedelta(n), time(), CENTRAL).astimezone(UTC) for n in (0, days))
    step = timedelta(minutes=minutes)
    return [begin + step * index for index in range((end - begin) // step)]


def wall(moment):
    return moment.astimezone(CENTRAL).replace(tzinfo=None, fold=0)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, "\n".join(content) if isinstance(content, list) else content)
    return buffer.getvalue()


def workbook(sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        kinds = {datetime: "m/d/yy h:mm", date: "m/d/yy", time: "h:mm", timedelta: "[h]:mm"}
        styles = {kind: book.add_format({"num_format": style}) for kind, style in kinds.items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                for column, cell in enumerate(row):
                    sheet.write(line, column, cell, styles.get(type(cell)))
    return buffer.getvalue()


def green_button(*channels):
    """Each channel is a usage point, its ReadingType's fields and its (start, seconds, value) readings."""
    entries = []

    def entry(href, content, *related):
        links = "".join(f'<link rel="related" href="{other}"/>' for other in related)
        entries.append(f'<entry><link rel="self" href="{href}"/>{links}<content>{content}</content></entry>')

    for point in dict.fromkeys(point for point, _, _ in channels):
        entry(f"User/1/UsagePoint/{point}", "<e:UsagePoint/>")
    for number, (point, _, readings) in enumerate(channels):
        base = f"User/1/UsagePoint/{point}/MeterReading/{number}"
        entry(base, "<e:MeterReading/>", f"{base}/IntervalBlock", f"ReadingType/{number}")
        rows = "".join(
            f"\n<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration><e:start>{start.timestamp():.0f}"
            f"</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
            for start, seconds, value in readings
        )
        entry(f"{base}/IntervalBlock/1", f"<e:IntervalBlock>{rows}</e:IntervalBlock>")
    for number, (_, fields, _) in reversed(list(enumerate(channels))):
        said = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in fields.items())
        entry(f"ReadingType/{number}", f"<e:ReadingType>{said}</e:ReadingType>")
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>'


@dataclass
class Sample:
    minutes: int
    unit: str
    meters: dict  # each meter's {start: Decimal in the unit, or None}

    @property
    def step(self):
        return timedelta(minutes=self.minutes)

    def kwh(self, meter):
        hours = 1 if self.unit.endswith("h") else Fraction(self.minutes, 60)
        values = self.meters[meter].items()
        return {start: Fraction(value) * KILOS[self.unit] * hours for start, value in values if value is not None}


def random_sample(random):
    minutes = random.choice([1, 5, 15, 15, 15, 30, 60, 60])
    first = random.choice([date(2026, 3, 7), date(2026, 10, 31), date(2026, 7, 13), date(2025, 12, 30)])
    moments = starts(first, 3, minutes)
    places, size = random.choice([(0, 900), (1, 10**5), (2, 10**3), (3, 10**7), (4, 10**4)])
    unit = random.choice(list(KILOS))
    names = [f"M{1000 + number}" for number in range(random.choice([1, 1, 1, 3]) if minutes > 1 else 1)]
    meters = {name: {at: Decimal(random.randint(1, size)).scaleb(-places) for at in moments} for name in names}
    for values in meters.values():
        # A gap in the repeated hour, or at the end of a counted day, would leave the file itself ambiguous.
        for start in random.sample([at for at in moments[2:-2] if 3 < wall(at).hour < 23], random.choice([0, 0, 3])):
            values[start] = None
    return Sample(minutes, unit, meters)


DATES = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y/%m/%d", "%m/%d/%y", "%d-%b-%Y", "%b %d, %Y", "%Y%m%d"]
TIMES = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H:%M:%S.000"]


def _stamp_writer(random, sample, typed):
    """Headings, and a function from a reading's start to its cells."""
    day, clock, step = random.choice(DATES), random.choice(TIMES), sample.step
    old_clock = random.random() < 0.5

    def end(start):
        return wall(start) + step if old_clock else wall(start + step)

    def both(moment):
        return moment if typed else moment.strftime(f"{day} {clock}")

    def apart(moment):
        return [moment.date(), moment.time()] if typed else [moment.strftime(day), moment.strftime(clock)]

    def to_24(start):
        return [apart(wall(start))[0], f"{end(start):%H:%M}".replace("00:00", "24:00")]

    def numbered(start):
        midnight = datetime.combine(wall(start).date(), time(), CENTRAL)
        return [apart(wall(start))[0], (start - midnight) // step + 1]

    return random.choice(
        [
            (["Timestamp"], lambda at: [both(wall(at))]),
            (["Interval Ending"], lambda at: [both(end(at))]),
            (["Date", "Start Time"], lambda at: apart(wall(at))),
            (["Date", "End Time"], lambda at: apart(end(at))),
            (["Date", "Time"], to_24),
            (["Start", "End"], lambda at: [both(wall(at)), both(end(at))]),
            (["Day", "From", "To"], lambda at: [*apart(wall(at)), apart(end(at))[1]]),
            (["Period"], lambda at: [f"{wall(at):{day} {clock}} to {end(at):{day} {clock}}"]),
            (["start"], lambda at: [at.astimezone(CENTRAL).isoformat()]),
            (["end_time"], lambda at: [f"{at + step:%Y-%m-%dT%H:%M:%SZ}"]),
            (["Start (UTC)"], lambda at: [both(at.replace(tzinfo=None))]),
            (["Read Time"], lambda at: [f"{at.astimezone(CENTRAL):{day} {clock} %Z}"]),
            (["Date", "Time", "Zone"], lambda at: [*apart(wall(at)), at.astimezone(CENTRAL).tzname()]),
            (["epoch"], lambda at: [int(at.timestamp())]),
            (["time"], lambda at: [int(at.timestamp()) * 1000]),
            (["Date", "Hour Ending" if sample.minutes == 60 else "Interval"], numbered),
        ]
    )


def _reading_rows(random, sample, typed):
    headings, stamp = _stamp_writer(random, sample, typed)
    unit_column = random.random() < 0.2
    names = ["Usage ({})", "{}", "value_{}", "Delivered {}"]
    name = "Value" if unit_column else random.choice(names).format(sample.unit)
    extras = {"kVARh": Decimal("1.5"), "Quality": "A", "Température (°F)": 71, "Cost": "$0.12", "kWh Received": 0}
    extras = dict(random.sample(list(extras.items()), random.randint(0, 3))) | (
        {"UOM": sample.unit} if unit_column else {}
    )
    several, keep_blanks = len(sample.meters) > 1, random.random() < 0.5
    found = [
        (start, [meter] * several + stamp(start) + [value, *extras.values()])
        for meter, values in sample.meters.items()
        for start, value in values.items()
        if value is not None or keep_blanks
    ]
    if random.random() < 0.5:
        found.sort(key=lambda pair: pair[0])
    if random.random() < 0.3:
        found.reverse()
    return ["Meter ID"] * several + headings + [name, *extras], [row for _, row in found]


def _day_rows(random, sample, typed):
    count, day_format, by_clock = 1440 // sample.minutes, random.choice(DATES), random.random() < 0.5
    spare = 60 // sample.minutes
    at_end = random.random() < 0.5
    marks = [(slot + at_end) * sample.minutes for slot in range(count)]
    labels = [f"{mark // 60:02}:{mark % 60:02}" for mark in marks]
    pattern = random.choice(["{}", "HE{}" if sample.minutes == 60 else "INT{:03}"])
    labels += [f"{label} DST" for label in labels[spare : 2 * spare]]
    labels = labels if by_clock else [pattern.format(slot + 1) for slot in range(count + spare)]
    rows = {}
    for meter, values in sample.meters.items():
        for start, value in values.items():
            local = start.astimezone(CENTRAL)
            elapsed = (start - datetime.combine(local.date(), time(), CENTRAL)) // sample.step
            slot = (local.hour * 60 + local.minute) // sample.minutes + local.fold * (count - spare)
            rows.setdefault((meter, local.date()), [None] * len(labels))[slot if by_clock else elapsed] = value
    return ["Meter", "Date", "Units", *labels, "Total"], [
        [meter, day if typed else day.strftime(day_format), sample.unit, *cells, sum(filter(None, cells))]
        for (meter, day), cells in rows.items()
    ]


def _as_text(random, rows):
    separator = random.choice(",,;\t|")
    comma, grouped = separator == ";" and random.random() < 0.7, random.random() < 0.3

    def cell(value):
        if not isinstance(value, Decimal):
            return value
        text = f"{value:,f}" if grouped else f"{value:f}"
        return text.translate(str.maketrans(",.", ".,")) if comma else text

    buffer = io.StringIO()
    quoting = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(buffer, delimiter=separator, quoting=quoting, lineterminator=random.choice(["\n", "\r\n"]))
    writer.writerows([cell(value) for value in row] for row in rows)
    return buffer.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def random_file(random, sample):
    if random.random() < 0.08:
        power = {"kWh": 3, "Wh": 0, "MWh": 6, "kW": 3, "MW": 6}[sample.unit] - 4
        fields = {"uom": 72 if sample.unit.endswith("h") else 38, "powerOfTenMultiplier": power}
        channels = [
            (
                meter,
                fields | {"flowDirection": flow},
                [(at, sample.minutes * 60, int(value * 10**4) + flow - 1) for at, value in values.items() if value],
            )
            for meter, values in sample.meters.items()
            for flow in (19, 1)
        ]
        return green_button(*channels).encode()
    typed = random.random() < 0.12 and sample.minutes > 5
    header, rows = (_day_rows if random.random() < 0.25 else _reading_rows)(random, sample, typed)
    case = random.choice([str, str, str.upper, str.lower])
    header = [case(name) for name in header]
    if random.random() < 0.25:
        for place in range(len(rows) - 1, 0, -random.choice([7, 50])):
            rows[place:place] = random.choice([[header], [[]], [[], header]])
    above = [["Énergie report"], ["Customer", "Café, Inc."], ["From", "07/01/2026"], ["Rate: PL-1"], []]
    below = [[], ["Total", Decimal("123.5")], ["* Readings may be revised."]]
    rows = [*above[random.randint(0, 5) :], header, *rows, *below[: random.randint(0, 3)]]
    data = workbook({"Data": rows}) if typed else _as_text(random, rows)
    return zipped({"export/usage.dat": data, "readme.txt": "Thank you."}) if random.random() < 0.1 else data
