"""A year of quarter hours for 100 meters, from a CSV file to the database."""

import subprocess
import sys
import tempfile
from array import array
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from django.core.management import call_command
from django.db import connection

from enrollment.agreements.models import Peak
from enrollment.customers.models import Company, Site
from settlement.metering.models import Delivery, Layer, MeasuredSummer, MeterDay, Upload
from tests.benchmarks.harness import Ratio, best_of

ZONE = "America/Chicago"
OUR_TABLES = [model._meta.db_table for model in (MeterDay, Layer, Delivery, Upload, MeasuredSummer, Peak)]
BESIDE = "pandas and COPY, a row for each reading"
# VmHWM, unlike getrusage, does not inherit the parent's peak. It sees inside polars, as tracemalloc does not.
IMPORT_ALONE = """
import sys, django
from django.conf import settings
settings.DATABASES["default"]["NAME"] = sys.argv[1]
django.setup()
django.core.management.call_command("import_meter", sys.argv[2], verbosity=0)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def write_file(path, meters, first, days):
    """Meter by meter, on the local clock with no offset, as a utility's export has it."""
    start = pd.Timestamp(first, tz=ZONE)
    moments = pd.date_range(start, start + pd.DateOffset(days=days), freq="15min", inclusive="left")
    stamps, random = pl.Series(moments.strftime("%Y-%m-%d %H:%M").tolist()), np.random.default_rng(1)
    with path.open("wb") as file:
        for meter in range(meters):
            kwh = random.integers(80_000, 160_000, len(stamps)) / 1000
            frame = pl.DataFrame({"Meter": f"M{meter:06}", "Start": stamps, "kWh": kwh})
            frame.write_csv(file, include_header=not meter, float_precision=3)
    return path


def sql(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


def pandas_rows(path):
    frame = pd.read_csv(path, dtype={"Meter": "category"})
    wall = pd.to_datetime(frame["Start"], format="%Y-%m-%d %H:%M")
    site = frame["Meter"].map(dict(Site.objects.values_list("meter_number", "pk"))).astype("int64")
    first_time = ~pd.DataFrame({"site": site, "wall": wall}).duplicated().to_numpy()
    start = wall.dt.tz_localize(ZONE, ambiguous=first_time)
    return pd.DataFrame({"site": site, "start": start, "value": (frame["kWh"] * 10**6).round().astype("int64")})


def copy_in(parts):
    with connection.cursor() as cursor, cursor.copy("COPY reading FROM STDIN (FORMAT CSV)") as copy:
        for part in parts:
            copy.write(part.to_csv(header=False, index=False))


def with_plain_pandas(path):
    copy_in([pandas_rows(path)])


def with_tuned_pandas(path):
    """Times go out as bare UTC, which pandas writes far faster, and in parts, so that the server works meanwhile."""
    rows = pandas_rows(path)
    rows["start"] = rows["start"].dt.tz_convert(None)
    copy_in(rows[first : first + 200_000] for first in range(0, len(rows), 200_000))


def with_portal(path):
    call_command("import_meter", path, verbosity=0)


def empty_store():
    for upload in Upload.objects.all():
        upload.original.delete(save=False)
    sql(f"TRUNCATE {', '.join(OUR_TABLES)} CASCADE")


def disk(*tables):
    return sum(sql(f"SELECT pg_total_relation_size('{table}')")[0][0] for table in tables)


def require_same_readings():
    ours = {}
    for site_id, packed in MeterDay.objects.order_by("site_id", "day").values_list("site", "values").iterator():
        ours.setdefault(site_id, array("q")).frombytes(packed)
    for site_id, values in sql("SELECT site, array_agg(value ORDER BY start) FROM reading GROUP BY site"):
        assert ours.pop(site_id).tolist() == values, f"The two imports differ for site {site_id}."
    assert not ours


def peak_megabytes(path):
    empty_store()
    command = [sys.executable, "-c", IMPORT_ALONE, connection.settings_dict["NAME"], str(path)]
    return int(subprocess.run(command, check=True, capture_output=True).stdout) / 1024


def against_pandas(path, meters, runs):
    sql("CREATE TABLE reading (site integer, start timestamptz, value bigint NOT NULL, PRIMARY KEY (site, start))")
    theirs = {
        name: best_of(times, lambda script=script: script(path), before=lambda: sql("TRUNCATE reading"))
        for name, script, times in (("plainly written", with_plain_pandas, 1), ("tuned", with_tuned_pandas, runs))
    }
    ours = best_of(runs, lambda: with_portal(path), before=empty_store)
    require_same_readings()
    their_disk, our_disk = disk("reading"), disk(*OUR_TABLES)
    sql("DROP TABLE reading")
    work = f"Import a year for {meters} meters"
    times = f"{ours:.2f} s against {{:.2f}} s; ours also checks and keeps the file, and measures the peaks".format
    sizes = f"{our_disk / 1e6:.0f} MB against {their_disk / 1e6:.0f} MB"
    sizes += f", not counting the original file ({path.stat().st_size / 1e6:.0f} MB), which only we keep"
    return [
        *(
            Ratio(f"{work}: speed", f"{BESIDE}, {name}", took / ours, 5, detail=times(took))
            for name, took in theirs.items()
        ),
        Ratio(f"{work}: database size", BESIDE, our_disk / their_disk, 0.2, False, sizes),
    ]


def at_ten_times(folder, meters, days, runs):
    paths = [write_file(folder / f"{count}.csv", count, "2025-07-01", days) for count in (meters, meters * 10)]
    few, many = (best_of(runs, lambda path=path: with_portal(path), before=empty_store) for path in paths)
    less, more = map(peak_megabytes, paths)
    work, beside = f"Import {days} days for {meters * 10:,} meters", f"{meters:,} meters"
    peaks = f"the process's peak: {more:.0f} MB against {less:.0f} MB"
    return [
        Ratio(f"{work}: time", beside, many / few, 12, False, f"{many:.2f} s against {few:.2f} s"),
        Ratio(f"{work}: memory", beside, more / less, 2, False, peaks),
    ]


def run(small=False):
    meters, fleet, runs = (3, 10, 1) if small else (100, 1000, 2)
    company = Company.objects.create(name="Benchmark")
    Site.objects.bulk_create(
        Site(company=company, name=f"Site {n}", account_number=f"A{n:06}", meter_number=f"M{n:06}", service_level=5)
        for n in range(fleet * 10)
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        year = write_file(folder / "year.csv", meters, "2025-01-01", 365)
        return [*against_pandas(year, meters, runs), *at_ten_times(folder, fleet, 3, runs)]
