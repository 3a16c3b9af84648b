"""A month's bill: Standard Bill + energy charge (sheets 33.03 and 34.03), and what Best Bill compares it with."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from enrollment.tariff.calendar import Calendar
from settlement.rules.dynamic.cbl import Cbl
from settlement.rules.dynamic.energy import Curtailment, EnergyCharge, energy_charge
from settlement.rules.dynamic.hours import Hourly
from settlement.rules.dynamic.tariffs import PriceTariff
from settlement.rules.load import Load
from settlement.rules.rates.best_bill import best_bill
from settlement.rules.rates.engine import Bill, Line, franchise_lines, price_month
from settlement.rules.rates.rate import Rate
from settlement.rules.rates.riders import Account, Rider
from settlement.rules.rates.usage import metered


@dataclass(frozen=True, kw_only=True)
class MonthBill:
    """Negative amounts are credits. What cannot be priced yet is None, and the month says what it waits for."""

    month: date
    standard: Bill | None
    energy_charge: Decimal | None
    previous_tariff: Bill | None
    franchise_percent: Decimal
    load_kwh: Fraction
    base_line_kwh: Fraction
    waiting_for: tuple[str, ...]

    @property
    def charges(self) -> Decimal | None:
        if self.standard is None or self.energy_charge is None:
            return None
        return self.standard.total + self.energy_charge

    @property
    def franchise(self) -> tuple[Line, ...]:
        """Reading: a percentage of the Standard Bill and the energy charge, before any credit."""
        return () if self.charges is None else franchise_lines(self.charges, self.franchise_percent)


@dataclass(frozen=True, kw_only=True)
class MonthInputs:
    """Everything that a month's bill depends on."""

    tariff: PriceTariff
    month: date
    calendar: Calendar
    cbl: Cbl
    load: Load
    costs: Hourly
    energy_laf: Decimal
    curtailments: tuple[Curtailment, ...]
    schedule: str
    rate: Rate | None
    riders: tuple[Rider, ...]
    account: Account
    first_year: bool

    def energy(self) -> EnergyCharge:
        return energy_charge(
            self.tariff,
            self.month,
            load=self.load,
            cbl=self.cbl.hourly(self.month, self.calendar),
            costs=self.costs,
            energy_laf=self.energy_laf,
            curtailments=self.curtailments,
        )

    def bill(self) -> MonthBill:
        """The riders, FCA among them, see only the base line: use above it pays the hourly price alone (50.83)."""
        energy, waiting_for = self.energy(), []
        standard = previous = None
        if self.rate is None:
            waiting_for.append(f"No {self.schedule} rate is on file for this month.")
        else:
            usage = self.cbl.usage(self.tariff, self.month, self.calendar)
            standard = price_month(self.rate, self.riders, self.account, usage, self.calendar)
            if self.first_year and energy.amount is not None:
                actual = metered(self.load, self.month)
                previous = price_month(self.rate, self.riders, self.account, actual, self.calendar)
        return MonthBill(
            month=self.month,
            standard=standard,
            energy_charge=energy.amount,
            previous_tariff=previous,
            franchise_percent=self.account.franchise_percent,
            load_kwh=sum((part.load for part in energy.parts), Fraction(0)),
            base_line_kwh=sum((part.contracted for part in energy.parts), Fraction(0)),
            waiting_for=(*energy.waiting_for, *waiting_for),
        )


def season_best_bill(season: Sequence[MonthBill]) -> Line | None:
    """Reading: both sides leave out the franchise payment and the subscription credit, which either would carry."""
    paid = [bill.charges for bill in season if bill.charges is not None]
    previous = [bill.previous_tariff.total for bill in season if bill.previous_tariff]
    return best_bill(paid, previous) if len(paid) == len(previous) == len(season) else None
