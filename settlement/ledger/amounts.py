"""Whole cents, totals of them, and the kinds of line."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from enrollment.tariff.money import dollars

SUBSCRIPTION, PERFORMANCE, BUY_THROUGH = "subscription_credit", "performance_credit", "buy_through_charge"
EQUIPMENT, PREPAYMENT, MANUAL = "equipment_charge", "meter_prepayment", "manual_adjustment"
PROGRAM_KINDS = (SUBSCRIPTION, PERFORMANCE, BUY_THROUGH, EQUIPMENT, PREPAYMENT, MANUAL)
TARIFF_NAMES = {
    BUY_THROUGH: "Buy-through charge",
    "standard_bill": "Standard Bill",
    "best_bill_credit": "Best Bill credit",
    "price_recovery": "Difference from the ordinary rate",
}


def kind_label(kind: str) -> str:
    return TARIFF_NAMES.get(kind) or kind.replace("_", " ").capitalize()


def to_cents(amount: Decimal) -> int:
    """Each source rounds its own lines, so a fraction of a cent here is a fault."""
    if (whole := int(scaled := amount * 100)) != scaled:
        raise ValueError(f"{amount} is not a whole number of cents.")
    return whole


def from_cents(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def in_words(cents: int) -> str:
    return f"a {'credit' if cents > 0 else 'charge'} of {dollars(from_cents(abs(cents)))}" if cents else "nothing"


@dataclass(frozen=True)
class Totals:
    """Control totals. Credits and charges are both zero or more."""

    count: int = 0
    credit_cents: int = 0
    charge_cents: int = 0

    @classmethod
    def of(cls, cents: Iterable[int]) -> Self:
        amounts = list(cents)
        credits = sum(each for each in amounts if each > 0)
        return cls(len(amounts), credits, credits - sum(amounts))

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.count + other.count, self.credit_cents + other.credit_cents, self.charge_cents + other.charge_cents
        )

    @property
    def credits(self) -> Decimal:
        return from_cents(self.credit_cents)

    @property
    def charges(self) -> Decimal:
        return from_cents(self.charge_cents)

    @property
    def net(self) -> Decimal:
        return self.credits - self.charges

    @property
    def sentence(self) -> str:
        if not self.count:
            return "There are no credits or charges."
        both = f"Credits of {dollars(self.credits)} and charges of {dollars(self.charges)} come"
        subject = both if self.credits and self.charges else "This comes"
        return f"{subject} to {in_words(self.credit_cents - self.charge_cents)} on your electric bill."
