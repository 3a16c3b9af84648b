"""Which readings to trust.

Every format hands over the file's own `mark` on each reading, be it a status column, a suffix or a code in XML.
Several codes in one mark are joined by bars, and the worst counts.
"""

import re
from collections import Counter
from functools import lru_cache
from itertools import product

import polars as pl

from enrollment.tariff.money import counted
from settlement.metering.readers import placeholders
from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.meaning import words
from settlement.metering.readers.model import Question, Unreadable
from settlement.metering.readers.readings import KEY, VALUE, Readings

MARK = pl.col("mark")
QUALITIES = ACTUAL, ESTIMATED, MISSING = "actual", "estimated", "missing"  # from the best to the worst
DENIED = re.compile(r"\b(not|non|un|no) ?(estim|edit|adjust|subst|error|fault|flag|alarm|missing|validated|verif)\w*")
# The first that matches decides, so "missing, then estimated" is an estimate.
VOCABULARY = (
    (MISSING, r"\best\w* ?(needed|required|failed)|\b(not|no) ?(valid|good|ok|avail|data|read|value|receiv|comm)"),
    (
        ESTIMATED,
        r"estim|substit|interpol|extrapol|imput|\bedit|manual|adjust|derived|calculated|forecast|projected"
        r"|not actual|predict|filled|synthe|prorat|normali[sz]ed|model+ed|ersatz|^(e|es|est|s|sub|subst|calc)$",
    ),
    (
        MISSING,
        r"invalid|unavail|question|suspect|doubt|uncertain|unreliable|reject|corrupt|overflow|incomplete|partial|fail"
        r"|offline|time ?out|\b(miss|missing|missed|bad|err|errors?|fault|faulty|void|gap|empty|stale|lost|loss)\b",
    ),
    (
        ACTUAL,
        r"actual|valid|verif|measured|metered|approved|accepted|revenue|\b(good|ok|normal|real|raw|final|pass(ed)?)\b"
        r"|^(a|act|v|val|g|r|read|regular|active|complete|success)$",
    ),
)
# The supply failed, not the meter: whether its zeros count is for a person to say.
OUTAGE = re.compile(r"outage|power (fail|loss|off|down)")
NOTHING_RAISED = re.compile(r"0x0+|0+(\.0+)?|n|no|false|none|null|nan|n/?a")
GREEN_BUTTON = {
    "0": "valid",
    "7": "edited by hand",
    "8": "estimated from another day",
    "9": "estimated by interpolation",
    "10": "questionable quality",
    "11": "derived",
    "12": "forecast",
    "13": "mixed, partly estimated",
    "14": "raw",
    "15": "weather-normalized",
    "17": "validated",
    "18": "verified",
    "19": "revenue quality",
}
ANSWER = re.compile(rf"(?i)\s*(.+?)\s*=\s*({'|'.join(QUALITIES)})\b[\s,;]*")
OTHERS = "others"


@lru_cache(maxsize=4096)
def quality_of(code: str) -> str | None:
    """What a word, or a letter that means the same everywhere, says of a reading."""
    said = DENIED.sub("actual", words(code))
    if OUTAGE.search(said):
        return None
    return next((quality for quality, pattern in VOCABULARY if re.search(pattern, said)), None)


def explained(code: str, legend: dict[str, str]) -> str:
    """A format's own code with its meaning, such as "12 (forecast)"."""
    return f"{code} ({legend[code]})" if code in legend else code


def _answers(job: Job) -> dict[str, str]:
    given = (job.options.flags or "").strip()
    if ANSWER.sub("", given):
        raise Unreadable("Give each flag's meaning like this: X=missing, Q=estimated, 0=actual.", field="flags")
    return {code.casefold(): quality.lower() for code, quality in ANSWER.findall(given)}


def _by_company(code: str, counts: Counter[str], has_use: bool) -> str | None:
    """M may be measured, N normal and 0 bad. Their readings and the other codes tell which."""
    if code.upper() in ("M", "N") and (not has_use or "A" in counts or "a" in counts):
        return MISSING
    usual = counts[code] == max(counts.values())
    return ACTUAL if NOTHING_RAISED.fullmatch(code.lower()) and (usual or code.isalpha()) and has_use else None


def _question(unknown: list[str], counts: Counter[str], job: Job) -> Question:
    """Two codes at a time. Each choice repeats the earlier answers, so that the last says everything."""
    asked = unknown[:2]
    choices = [
        (
            [f"{code}={quality}" for code, quality in zip(asked, meanings, strict=True)],
            ", ".join(f"“{code}” is {quality}" for code, quality in zip(asked, meanings, strict=True)),
        )
        for meanings in product(QUALITIES, repeat=len(asked))
    ]
    if unknown[2:]:
        choices += [([f"{OTHERS}={quality}"], f"All {len(unknown)} codes are {quality}") for quality in QUALITIES]
    codes = listed(f"“{code}” on {counted(counts[code], 'reading')}" for code in unknown)
    return job.question(
        "flags",
        f"The file has quality flags whose meaning is not known: {codes}. Are those readings actual, estimated or "
        "missing? An estimate counts and is shown as one. A missing reading leaves a gap.",
        [(", ".join(filter(None, (job.options.flags, *answer))), label) for answer, label in choices],
    )


def _meanings(readings: Readings, answers: dict[str, str], job: Job) -> dict[str, str]:
    """The quality of each code that is on a reading of delivered electricity."""
    wanted = [key for key, channel in enumerate(readings.channels) if not channel.meaning.other]
    rows = readings.frame.select("key", "line", "value", "mark").filter(VALUE.is_not_null(), KEY.is_in(wanted))
    counts, with_use = Counter[str](), set[str]()
    for mark, count, has_use in rows.group_by("mark").agg(pl.len(), (VALUE != 0).any()).sort("mark").iter_rows():
        codes = dict.fromkeys(filter(None, (mark or "").split("|")), count)
        counts.update(codes)
        with_use.update(codes if has_use else ())
    found, unknown = {}, []
    for code, count in counts.most_common():
        answer = answers.get(code.casefold()) or answers.get(code.casefold().partition(" (")[0])
        if quality := answer or quality_of(code) or _by_company(code, counts, code in with_use) or answers.get(OTHERS):
            found[code] = quality
        elif count < rows.height or not (code in with_use or NOTHING_RAISED.fullmatch(code.lower())):
            unknown.append(code)
        else:
            found[code] = ACTUAL
            readings.report(rows, f"Took {{}} as actual that all have the same unknown flag, “{code}”")
    if unknown:
        raise _question(unknown, counts, job)
    return found


def judge(readings: Readings, job: Job) -> None:
    """Leave out what is missing or bad. If any reading is an estimate, the frame gains `estimated`."""
    answers = _answers(job)
    placeholders.strike_out(readings)
    if "mark" not in readings.frame.columns:
        return
    meanings = _meanings(readings, answers, job)
    marks: dict[str, list[str]] = {quality: [] for quality in QUALITIES}
    for mark in readings.frame["mark"].drop_nulls().unique():
        # A code that stands only beside blanks was not asked about.
        said = (meanings.get(code) or (quality_of(code) or MISSING if code else ACTUAL) for code in mark.split("|"))
        marks[max(said, key=QUALITIES.index)].append(mark)

    def codes(quality: str) -> str:
        return listed(f"“{code}”" for code in meanings if meanings[code] == quality)

    readings.strike(MARK.is_in(marks[MISSING]), f"that the file marks as missing or bad, with {codes(MISSING)}")
    if marks[ESTIMATED]:
        readings.frame = readings.frame.with_columns(estimated=MARK.is_in(marks[ESTIMATED]).fill_null(False))
        estimates = readings.frame.filter("estimated").drop_nulls("value")
        readings.report(estimates, f"The file marks {{}} as estimated, with {codes(ESTIMATED)}")
    readings.frame = readings.frame.drop("mark")
