"""What a column's name or a label says about its numbers."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from settlement.metering.readers.units import UNITS, Unit

EXPORT = "energy sent to the grid (reverse flow) or generated on site"
GAS = "natural gas"
WATER = "water or heat"
REACTIVE = "reactive or apparent power"
MONEY = "costs or prices"
OTHER = "other measurements"

HOURS = r" ?(?:h|hr|hrs|hours?)\b"
UNIT_WORDS = re.compile(
    rf"\b(?:(?P<kW>kwh h\b|kw\b(?!{HOURS})|kilo ?watts?\b(?!{HOURS}))|(?P<kWh>kwh|kw{HOURS}|kilo ?watt{HOURS})"
    rf"|(?P<MWh>mwh|mw{HOURS}|mega ?watt{HOURS})|(?P<MW>mw\b|mega ?watts?\b)"
    rf"|(?P<mWh>milliwatthours)|(?P<Wh>wh\b|watt{HOURS})|(?P<W>watts?\b|(?<=.. )w$))"
)
# In "kWh × 1000" the unit is not kWh, and whether to multiply or divide is anyone's guess.
SCALED = re.compile(r"(?i)(wh?|\() ?[x×*/] ?10+\b|\b000'?s?\b|thousand|kilo[ -]?wh")
FOREIGN_UNITS = re.compile(r"\b(therms?|thm|ccf|mcf|hcf|m3|cubic|dth|m*btu|gal|gallons?|lit(re|er)s?|k?va[rh]+|kva)\b")
NOT_ELECTRICITY = (
    (MONEY, r"cost|price|charges?\b|\b(usd|eur|gbp|dollars?|cents?|lmp|per [km]wh?|currency)\b|kosten|prijs"),
    (GAS, r"\b(gas|therms?|thm|ccf|mcf|dth|m*btu)\b"),
    (REACTIVE, r"reactive|apparent|\b[km]?va(r|rh|h)?\b|blind"),
    (OTHER, r"factor|\b(pf|t?co2|carbon|emissions?|percent|pct|baseline|forecast)\b|contract (demand|kw)"),
    (
        EXPORT,
        r"receiv(?!ed (from|by (the )?(customer|you)))|export|generat(ion|ed|or)|surplus"
        r"|produced|production(?! (line|floor|hall))"
        r"|reverse|out of (the )?(load|site|premises?)|back ?fe+d|outgoing|outbound|negative (active|real|energy|kwh)"
        r"|\b(energy|k?wh|kw) (out|neg)\b|into (the )?grid|\b2 (8|29) \d\b"
        r"|outflow|inject|einspeis|terugle|\b(solar|pv|sold|rev|rec|rcvd?|recd|gen|feed in|returned|kwh r"
        r"|to (the )?(grid|utility)|(from|by) (the )?customer$(?<!received by customer))\b",
    ),
)
# These count only where no unit of electricity is named: a chilled water plant draws kW.
WITHOUT_A_UNIT = (
    (WATER, r"\b(water|steam|gal|gallons?|lit(re|er)s?|m3|hcf|cubic)\b"),
    (MONEY, r"\b(rate|bill|tariff)\b"),
    (
        OTHER,
        r"temp|volt|humid|weather|frequen|multipl|quality|status|flag|estimat|\b(amps?|current|hz|deg|degrees?"
        r"|[fcv]|year|month|day|week|weekday|hour|minute|id|no|num|number|row|seq|count|code|tou|tier|version"
        r"|constant|zip|unnamed|pulses?|events?)\b",
    ),
)
USE = re.compile(
    r"usage|consum|energ|demand|load|power|deliver|import|electric|verbr|afname|forward|inflow"
    r"|\b(use|used|del|value|values|reading|read|quantity|qty|volume|net|register)\b"
)
# How strongly a name suggests a running total.
DIAL_WORDS = ((3, r"cumul|accumul|odometer|running|totali[sz]er|stand\b"), (2, r"register|\bindex|\bdial|meter read"))


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words with single spaces, whether written as Usage_kWh, UsageKWH or usage (kWh)."""
    text = unicodedata.normalize("NFKC", text[:400]).replace("$", " usd ").replace("€", " eur ").replace("%", " pct ")
    text = re.sub(r"(?<![A-Za-z])mWh", " milliwatthours ", text.replace("¢", " cents ").replace("#", " number "))
    text = re.sub(r"(?i)(?<![a-z])([km])[ _.-](w|wh|varh?|vah?)(?![a-z])", r"\1\2", text)
    text = re.sub(r"(?i:[km]wh(?![or])|kvarh?)|kW(?![a-z])", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


@dataclass(frozen=True)
class Meaning:
    unit: Unit | None = None
    other: str = ""  # what it measures, if that is not electricity delivered to the customer
    net: bool = False
    dial: int = 0  # 1 may be, 2 probably is, 3 says that it is, a running total

    def __or__(self, weaker: "Meaning") -> "Meaning":
        return Meaning(
            self.unit or weaker.unit, self.other or weaker.other, self.net or weaker.net, self.dial or weaker.dial
        )


def units_in(text: str) -> set[Unit]:
    if SCALED.search(text):
        return set()
    return {UNITS[str(match.lastgroup)] for match in UNIT_WORDS.finditer(words(text))}


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    said, units = words(text), units_in(text) or ({UNITS["W"]} if text.strip() == "W" else set())
    net = bool(re.search(r"\bnet\b", said))
    rules = NOT_ELECTRICITY if units else NOT_ELECTRICITY + WITHOUT_A_UNIT
    other = next((kind for kind, pattern in rules if re.search(pattern, said)), "")
    if (other == EXPORT and net and re.search("deliver|import", said)) or (
        other == OTHER and not units and re.search(r"usage|consumption|demand|\bload$", said) and _is_plain(said)
    ):
        other = ""
    dial = next((level for level, pattern in DIAL_WORDS if re.search(pattern, said)), int("read" in said))
    return Meaning(next(iter(units)) if len(units) == 1 else None, other, net, dial)


def _is_plain(said: str) -> bool:
    return not re.search(
        r"factor|flag|status|quality|code|baseline|forecast|\b(pct|id|(?<!per )hour|day|month|year)$", said
    )


def meaning_of_label(text: str) -> Meaning:
    """A label may describe the site or its rate instead: a gas compressor station draws electricity."""
    meaning = meaning_of(text)
    of_the_site = re.search(r"\b(plant|station|residential|commercial|metering|plan)\b", words(text))
    if meaning.other in (GAS, WATER, EXPORT) and of_the_site and not FOREIGN_UNITS.search(words(text)):
        return Meaning(meaning.unit)
    return Meaning(meaning.unit) if meaning.other == GAS and "electric" in words(text) else meaning


def names_readings(text: str) -> bool:
    """True of "Hourly Usage" and "Interval kWh", but not of "Usage Hour"."""
    return bool(units_in(text)) or speaks_of_use(words(text).rpartition(" ")[2])


def speaks_of_use(text: str) -> bool:
    return bool(USE.search(words(text)) or units_in(text))
