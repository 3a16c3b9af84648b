"""The yardstick: one event settled with pandas from a table with a row for each reading.

It asks only for the event's clock hours on the look-back's work days, reads and writes by COPY, and keeps money in
integers. Tuned, it borrows the portal's trick: the five likely days first, and the rest only for sites with a gap.
It knows only OK-2022, and whole-hour events on days without a clock change.
"""

from io import BytesIO

import numpy as np
import pandas as pd
from django.db import connection

from enrollment.tariff.calendar import DAY, QUARTER, Calendar, local_date, midnight
from settlement.metering.models import MeterDay
from settlement.rules.load import MISSING

POSTGRES_EPOCH = 946_684_800
BINARY_ROW = np.dtype(
    [("n", ">i2"), ("a", ">i4"), ("site", ">i8"), ("b", ">i4"), ("at", ">i8"), ("c", ">i4"), ("mwh", ">i8")]
)


def make_tables():
    """Copies the store into a row for each reading, a day at a time as they would arrive, indexed both ways."""
    with connection.cursor() as cursor:
        cursor.execute("CREATE UNLOGGED TABLE reading (site_id bigint, start timestamptz, mwh bigint)")
        cursor.execute("CREATE TABLE result (id bigint PRIMARY KEY, credit_cents bigint, charge_cents bigint)")
        for day in list(MeterDay.objects.dates("day", "day"))[-46:]:  # All that the event needs.
            sites, packed = zip(*MeterDay.objects.filter(day=day).values_list("site", "values"), strict=True)
            values = np.frombuffer(b"".join(packed), np.int64).reshape(len(sites), -1)
            rows = np.empty(values.shape, BINARY_ROW)
            rows["n"], rows["a"], rows["b"], rows["c"] = 3, 8, 8, 8
            rows["site"], rows["mwh"] = np.array(sites)[:, None], values
            rows["at"] = (int(midnight(day).timestamp()) - POSTGRES_EPOCH + 900 * np.arange(values.shape[1])) * 10**6
            with cursor.copy("COPY reading FROM STDIN BINARY") as copy:
                copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8) + rows[values != MISSING].tobytes() + b"\xff\xff")
        cursor.execute("SET maintenance_work_mem = '1GB'")
        cursor.execute("ALTER TABLE reading ADD PRIMARY KEY (site_id, start)")
        cursor.execute("CREATE INDEX ON reading (start)")
        cursor.execute("VACUUM ANALYZE reading")


def drop_tables():
    with connection.cursor() as cursor:
        cursor.execute("DROP TABLE reading, result")


def _frame(query, arguments):
    text = BytesIO()
    with connection.cursor() as cursor, cursor.copy(f"COPY ({query}) TO STDOUT CSV HEADER", arguments) as copy:
        for block in copy:
            text.write(block)
    text.seek(0)
    return pd.read_csv(text)


def _cents(fifths_of_mwh, price, laf):
    """Python's own integers, since the product passes 64 bits."""
    scale = 5 * 10**6 * 10**5 * 10**5 // 100
    return (fifths_of_mwh.astype(object) * price * laf.astype(object) * 2 + scale) // (2 * scale)


def _readings(event, backs, site_ids=None):
    """The event's clock hours, so many days back."""
    return _frame(
        f"""SELECT site_id, back, (date_part('epoch', start - first) / 900)::int AS quarter, mwh
            FROM unnest(%s::int[], %s::timestamptz[]) AS days (back, first)
            JOIN reading ON start >= first AND start < first + %s {"AND site_id = ANY(%s)" if site_ids else ""}""",
        [backs, [event.start - DAY * back for back in backs], event.end - event.start, *filter(None, [site_ids])],
    )


def _baseline_days(event, readings, earlier):
    counts = readings.groupby(["site_id", "back"]).size()
    whole = counts[counts == (event.end - event.start) // QUARTER].index
    usable = whole.difference(pd.MultiIndex.from_frame(earlier[["site_id", "back"]])).to_frame(index=False)
    return usable[usable.back > 0].groupby("site_id").head(5)


def settle_with_pandas(event, *, tuned):
    parts = _frame(
        """SELECT p.id, p.site_id, (a.scl_kw * 1000000)::bigint AS scl, (a.energy_laf * 100000)::bigint AS laf,
                  a.hour_limit
           FROM events_participation p JOIN agreements_agreement a ON a.id = p.agreement_id WHERE p.event_id = %s""",
        [event.pk],
    ).set_index("site_id")
    earlier = _frame(
        """SELECT site_id, %s::date - (start AT TIME ZONE 'America/Chicago')::date AS back,
                  (extract(epoch FROM "end" - start) / 3600)::int AS hours
           FROM events_participation WHERE start < %s""",
        [local_date(event.start), event.start],
    )
    work_days = [back for back in range(1, 46) if not Calendar().day_off(local_date(event.start) - DAY * back)]
    likely = sorted(set(work_days) - set(earlier.back))[: 5 if tuned else None]
    readings = _readings(event, [0, *likely])
    chosen = _baseline_days(event, readings, earlier)
    counts = chosen.groupby("site_id").size().reindex(parts.index, fill_value=0)
    if tuned and (with_gaps := counts.index[counts < 5].tolist()):
        readings = pd.concat([readings, _readings(event, sorted(set(work_days) - set(likely)), with_gaps)])
        chosen = _baseline_days(event, readings, earlier)
    readings["hour"] = readings.quarter // 4
    baseline = readings.merge(chosen).groupby(["site_id", "hour"]).mwh.sum()
    actual = readings[readings.back == 0].groupby(["site_id", "hour"]).mwh.sum()
    parts["used"] = earlier.groupby("site_id").hours.sum().reindex(parts.index, fill_value=0)
    rows = (baseline - 5 * actual).rename("reduction").reset_index().join(parts, on="site_id")
    due = (5 * rows.scl).where(rows.used + rows.hour < rows.hour_limit, 0)
    rows["shortfall"] = (due - rows.reduction).clip(0, due)
    sums = rows.groupby("site_id")[["reduction", "shortfall"]].sum().join(parts)
    price = int(event.price_per_kwh * 10**5)
    sums["credit"] = _cents(sums.reduction.clip(lower=0), price, sums.laf)
    sums["charge"] = _cents(sums.shortfall * 2, price, sums.laf)
    with connection.cursor() as cursor, cursor.copy("COPY result FROM STDIN CSV") as copy:
        copy.write(sums[["id", "credit", "charge"]].to_csv(header=False, index=False))


def take_results():
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM result RETURNING *")
        return {key: (credit, charge) for key, credit, charge in cursor.fetchall()}
