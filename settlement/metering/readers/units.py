"""Units of electricity, as exact multiples of a kWh or a kW."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Unit:
    name: str
    kilos: Fraction
    is_power: bool = False

    def kwh(self, seconds: int) -> Fraction:
        """The energy in a reading of 1 that lasts this long."""
        return self.kilos * seconds / 3600 if self.is_power else self.kilos


UNITS = {
    unit.name: unit
    for unit in (
        Unit("mWh", Fraction(1, 10**6)),
        Unit("Wh", Fraction(1, 1000)),
        Unit("kWh", Fraction(1)),
        Unit("MWh", Fraction(1000)),
        Unit("W", Fraction(1, 1000), is_power=True),
        Unit("kW", Fraction(1), is_power=True),
        Unit("MW", Fraction(1000), is_power=True),
    )
}
# MWh comes later than mWh, so any spelling but exactly "mWh" means megawatt-hours.
ANY_CASE = {name.lower(): unit for name, unit in UNITS.items()}


def unit_named(name: str) -> Unit | None:
    return UNITS.get(name.strip()) or ANY_CASE.get(name.strip().lower())
