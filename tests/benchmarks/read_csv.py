"""Reading a meter file: beside pandas, at ten times the size, and when it is a bomb."""

import subprocess
import sys
import tempfile
import zipfile
from datetime import date
from pathlib import Path
from random import Random

import pandas as pd

from settlement.metering.readers import read
from tests.benchmarks.harness import Cost, Ratio, at_ten_times, best_of
from tests.meter_files import CENTRAL, starts, wall

# The process's own high-water mark, since most of the memory is outside Python's allocator.
PEAK_MEMORY = """
import re, sys
from settlement.metering.readers import Unreadable, read
try:
    for series in read(sys.argv[1]).series:
        series.load()
    outcome = "read"
except Unreadable:
    outcome = "refused"
print(outcome, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
STYLES = {"US dates": "{0.month}/{0.day}/{0.year} {0.hour}:{0.minute:02}", "ISO dates": "{0}"}


def write(path, days, meters, style):
    random = Random(1)
    stamps = [style.format(wall(start)) for start in starts(date(2023, 1, 1), days, 15)]
    with path.open("w") as file:
        file.write("Meter,Start,kW\n")
        for meter in range(meters):
            file.writelines(f"M{meter:04},{stamp},{random.randrange(300_000, 800_000) / 1000}\n" for stamp in stamps)
    return len(stamps) * meters


def with_pandas(path):
    frame = pd.read_csv(path)
    frame["Start"] = pd.to_datetime(frame["Start"]).dt.tz_localize(CENTRAL, ambiguous="infer")
    return frame


def beside_pandas(path, days, meters, style):
    rows = write(path, days, meters, STYLES[style])
    assert sum(series.readings for series in read(path).series) == len(with_pandas(path)) == rows
    ours, theirs = best_of(5, lambda: read(path)), best_of(3, lambda: with_pandas(path))
    work = f"Read a CSV of {rows:,} rows, {meters} meter{'s' * (meters > 1)}, {style}"
    return Ratio(work, "pandas", theirs / ours, 2, detail=f"{ours * 1000:.0f} ms beside {theirs * 1000:.0f} ms")


def scaling(path, meters):
    def read_and_load():
        for series in read(path).series:
            series.load()

    costs = []
    for count in (meters, meters * 10):
        rows = write(path, 365, count, STYLES["US dates"])
        costs.append(Cost(best_of(3, read_and_load), peak_memory(path, "read") * 10**6))
    return at_ten_times(f"Read and pack {rows:,} rows", *costs, most_time=13)


def peak_memory(path, expected):
    done = subprocess.run([sys.executable, "-c", PEAK_MEMORY, path], capture_output=True, text=True, check=True)
    outcome, kilobytes = done.stdout.split()
    assert outcome == expected
    return int(kilobytes) / 1000


def bombs(folder, megabytes):
    write(folder / "day.csv", 1, 1, STYLES["ISO dates"])
    ordinary = peak_memory(folder / "day.csv", "read")
    with zipfile.ZipFile(folder / "zip", "w", zipfile.ZIP_DEFLATED) as archive, archive.open("a.csv", "w") as file:
        for _ in range(megabytes):
            file.write(b"0" * 10**6)
    entities = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
    (folder / "entity").write_text(f'<!DOCTYPE feed [<!ENTITY e0 "0">{entities}]><feed>&e9;</feed>')
    for kind, size in (("zip", megabytes), ("entity", 1000)):
        peak = peak_memory(folder / kind, "refused")
        work, detail = f"Memory to refuse a {size:,} MB {kind} bomb", f"{peak:.0f} MB beside {ordinary:.0f} MB"
        yield Ratio(work, "reading one day", peak / ordinary, 1.5, False, detail)


def run(small=False):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, days = folder / "readings.csv", 30 if small else 1095
        return [
            beside_pandas(path, days, 1, "US dates"),
            beside_pandas(path, days, 1, "ISO dates"),
            beside_pandas(path, min(days, 365), 2 if small else 30, "US dates"),
            *scaling(path, 1 if small else 10),
            *bombs(folder, 300 if small else 1000),
        ]
