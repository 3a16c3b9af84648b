"""Seeded damage to a sound input: to its bytes, to a table's cells, or to the values in JSON or XML."""

import csv
import io
import json
import os
import re
import traceback
from copy import deepcopy
from random import Random

SEEDS = int(os.environ.get("LRPORTAL_SEEDS", "120"))
JUNK = [b"\0", b'"', b"\n", b"\r", b",", b";", b"\xff", b"9" * 40, b"-", b"e999", b"<", b"&", b"9999-12-31", b"{}"]
JUNK += ["٣²".encode(), b"\xed\xa0\x80", b"=?utf-7?q?+2AA-?=", b"0" * 5000]
TEXTS = ["", " ", "a\0b", "x" * 5000, "²", "٣", "İ", "-1", "0", "-0", "9" * 10, "9" * 30, "9" * 5000, "1_0", "NaN"]
TEXTS += ["sNaN", "Infinity", "1e99", "1e999999999", "1e-999999999", "0e999999999", "1e" + "9" * 30, "0.000000000001"]
TEXTS += ["0001-01-01", "1970-01-01", "2000-01-01", "2100-12-31", "2199-12-31", "9999-12-31", "12/31/9999", "24:00"]
TEXTS += ["9999-12", "2199-12", "0001-01-01T00:00:00+23:59", "9999-12-31T23:45:00-23:59", "9999-12-31T23:45:00"]
TEXTS += ["2100-12-31T23:45:00-06:00", "2026-03-08T02:30", "2026-07-14T14:00:00.000001Z", "12/31/9999 23:00:00"]
TEXTS += ["2026-02-30", "2:00 PM +99:99", "PT0S", "PT0.1S", "PT99999999S", "P9999D", "P999W", "P9999Y", "-PT1M"]
VALUES = [None, True, 0, -1, 13, 1970, 2199, 9999, 2**31, 2**63, 10**400, 0.5, 1e308, float("nan"), float("inf")]
VALUES += ["\ud800", [], {}, [[]], [None], [{}], {"\ud800": 1}, {"x" * 5000: 1}]


def damaged(random, data):
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 3, 30])):
        at, size = random.randrange(min(len(data), random.choice([200, len(data)])) or 1), random.choice([1, 5, 300])
        match random.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + size]
            case 2:
                data[at : at + size] = random.randbytes(size)
            case 3:
                data[at:at] = data[random.randrange(len(data) or 1) :][:size]
            case _:
                data[at:at] = random.choice(JUNK)
    return bytes(data)


def damaged_table(random, data):
    if random.random() < 0.3:
        return damaged(random, data)
    rows = list(filter(None, csv.reader(io.StringIO(data.decode()))))
    for _ in range(random.choice([1, 1, 3])):
        row = random.choice(rows)
        row[random.randrange(len(row))] = random.choice(random.choice([TEXTS, TEXTS, random.choice(rows)]))
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode()


def _places(value):
    """Of a long list, only the start."""
    for name in value if isinstance(value, dict) else range(min(len(value), 2)):
        yield value, name
        if isinstance(value[name], dict | list):
            yield from _places(value[name])


def damaged_json(random, value):
    if random.random() < 0.15:
        return damaged(random, json.dumps(value).encode())
    value = json.loads(json.dumps(value))
    for _ in range(random.choice([1, 1, 2])):
        holder, name = random.choice(list(_places(value)) or [({0: 0}, 0)])
        if random.random() < 0.1:
            del holder[name]
        else:
            like = isinstance(holder[name], str) and random.random() < 0.7
            holder[name] = deepcopy(random.choice(TEXTS if like else VALUES))
    return json.dumps(value).encode()


def damaged_xml(random, data):
    if random.random() < 0.15:
        return damaged(random, data)
    for _ in range(random.choice([1, 1, 2])):
        if not (leaves := list(re.finditer(rb"<[^/>][^>]*(?<!/)>([^<]*)</[^>]+>", data))):
            break
        leaf = random.choice(leaves)
        if random.random() < 0.25:
            data = data[: leaf.start()] + leaf[0] * random.choice([0, 2]) + data[leaf.end() :]
        else:
            data = data[: leaf.start(1)] + random.choice(TEXTS).encode() + data[leaf.end(1) :]
    return data


def survives(attempt, share=1, wanted=(True, False)):
    """Run `attempt(random)` for each seed. It returns whether its input was taken, and each of `wanted` must occur."""
    crashes, outcomes = {}, set()
    for seed in range(int(SEEDS * share)):
        try:
            outcomes.add(attempt(Random(seed)))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            crashes.setdefault((place.filename, place.lineno), f"Seed {seed}: {traceback.format_exc(-6)[-1500:]}")
    assert not crashes, "\n".join(crashes.values())
    assert outcomes >= set(wanted)
