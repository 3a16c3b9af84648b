"""A meter's multiplier, which the values beside it may or may not include already."""

import re
from fractions import Fraction
from math import prod

from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.meaning import words
from settlement.metering.readers.model import Unreadable

RAW = re.compile(r"\b(raw|unscaled|unmultiplied|secondary|pulses?)\b")


def _factor(name: str, text: str) -> Fraction | None:
    """From 400, 1,200, 0.6 or a ratio such as 200:5. Zero stands for none."""
    if "power of ten" in words(name) and re.fullmatch(r"-?\d", text):
        return Fraction(10) ** int(text)
    text = re.sub(r"(?<=\d),(?=\d{3}\b)(?<!^0,)", "", text).replace(",", ".")
    found = re.fullmatch(r"[x×]? ?(\d{1,9}(?:\.\d{1,6})?)0*(?: ?[:/] ?([1-9]\d{0,3}))?", text, re.ASCII)
    return (Fraction(found[1]) / int(found[2] or 1) or Fraction(1)) if found else None


def to_apply(cells: dict[str, str], noted: str, heading: str, job: Job) -> Fraction:
    """What to multiply by, given a row's multipliers under their headings and any that the notes mention."""
    stated = {name: text for name, text in (cells or {"": noted}).items() if text and _factor(name, text) != 1}
    if not stated:
        return Fraction(1)
    shown, answer = listed(stated.values()), job.options.multiplier
    if not answer and (cells or RAW.search(words(heading))):
        raise job.question("multiplier", f"The file gives a multiplier of {shown}. Do its values already include it?")
    if not answer:
        job.warn(f"The file mentions a multiplier of {shown}. The readings were taken to include it already.")
    if answer != "apply":
        return Fraction(1)
    factors = [factor for name, text in stated.items() if (factor := _factor(name, text))]
    if len(factors) < len(stated):
        raise Unreadable(f"The multiplier “{shown}” is not a number that the readings can be multiplied by.")
    job.understand("Multiplied by", shown)
    return prod(factors, start=Fraction(1))
