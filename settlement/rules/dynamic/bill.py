"""A month's bill: Standard Bill + energy charge (sheets 33.03 and 34.03), and what Best Bill compares it with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from enrollment.tariff.calendar import Calendar
from enrollment.tariff.editions import either
from enrollment.tariff.money import ZERO, dollars
from settlement.rules.dynamic.cbl import Cbl
from settlement.rules.dynamic.energy import Curtailment, EnergyCharge, energy_charge
from settlement.rules.dynamic.hours import Hourly
from settlement.rules.dynamic.tariffs import PriceTariff
from settlement.rules.load import Load
from settlement.rules.rates.best_bill import best_bill
from settlement.rules.rates.engine import Bill, Line, franchise_lines, lacking_riders, price_month, total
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
    energy_without_events: Decimal | None = None
    waiting_riders: tuple[str, ...] = ()

    @property
    def waits_only_for_factors(self) -> bool:
        return bool(self.waiting_riders) and self.energy_charge is not None

    @property
    def charges(self) -> Decimal | None:
        if self.standard is None or self.energy_charge is None:
            return None
        return self.standard.total + self.energy_charge

    @property
    def charges_without_events(self) -> Decimal | None:
        """Reading: two tariffs are compared without the rider, as if no event had been called."""
        if self.standard is None or self.energy_without_events is None:
            return self.charges
        return self.standard.total + self.energy_without_events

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
    suspended: bool = False  # Like a first year's, the month is then compared with the ordinary rate.
    waits_for_factors: bool = True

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
        standard = previous = without_events = None
        lacking: tuple[str, ...] = ()
        if self.rate is None:
            waiting_for.append(f"No {self.schedule} rate is on file for this month.")
        elif self.waits_for_factors and (lacking := lacking_riders(self.rate, self.riders, self.account, self.month)):
            # Reading: the Standard Bill includes every applicable rider (33.02), so it waits for them.
            waiting_for.append(f"No factor for this month is on file for {either(lacking)}.")
        else:
            usage = self.cbl.usage(self.tariff, self.month, self.calendar)
            standard = price_month(self.rate, self.riders, self.account, usage, self.calendar)
            if (self.first_year or self.suspended) and energy.amount is not None:
                actual = metered(self.load, self.month)
                previous = price_month(self.rate, self.riders, self.account, actual, self.calendar)
                without_events = replace(self, curtailments=()).energy().amount if self.curtailments else energy.amount
        return MonthBill(
            month=self.month,
            standard=standard,
            energy_charge=energy.amount,
            previous_tariff=previous,
            franchise_percent=self.account.franchise_percent,
            load_kwh=sum((part.load for part in energy.parts), Fraction(0)),
            base_line_kwh=sum((part.contracted for part in energy.parts), Fraction(0)),
            waiting_for=(*energy.waiting_for, *waiting_for),
            energy_without_events=without_events,
            waiting_riders=lacking,
        )


def _both_sides(months: Sequence[MonthBill]) -> tuple[list[Decimal], list[Decimal]] | None:
    """Reading: both sides leave out the franchise payment and the subscription credit, which either would carry."""
    paid = [bill.charges_without_events for bill in months if bill.charges_without_events is not None]
    previous = [bill.previous_tariff.total for bill in months if bill.previous_tariff]
    return (paid, previous) if len(paid) == len(previous) == len(months) else None


def season_best_bill(season: Sequence[MonthBill]) -> Line | None:
    """None until every month has its bill."""
    return best_bill(*sides) if (sides := _both_sides(season)) else None


def recovery(months: Sequence[MonthBill], best_bill_credits: Sequence[Line]) -> Line | None:
    """After a disclosure of prices, the customer repays what the tariff saved it (sheets 33.01 and 34.04).

    Reading: the months are netted, and a customer that the tariff cost more is not refunded.
    """
    if (sides := _both_sides(months)) is None:
        return None
    paid, ordinary = sum(sides[0], total(best_bill_credits)), sum(sides[1], ZERO)
    working = f"{dollars(ordinary)} on the ordinary rate for the actual use, against {dollars(paid)} billed"
    return Line("Difference from the ordinary rate", max(ordinary - paid, ZERO), working)
