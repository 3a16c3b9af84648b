"""Exact arithmetic, the one rounding rule, and how amounts are written."""

from decimal import Decimal
from fractions import Fraction

Exact = int | Decimal | Fraction
ZERO = Decimal(0)


def rounded(*factors: Exact, places: int) -> Decimal:
    """The exact product of the factors, rounded once, half away from zero."""
    top, bottom = 10**places, 1
    for factor in factors:
        numerator, denominator = factor.as_integer_ratio()
        top *= numerator
        bottom *= denominator
    units = (2 * abs(top) + bottom) // (2 * bottom)
    return Decimal(f"{-units if top < 0 else units}e-{places}")


def cents(*factors: Exact) -> Decimal:
    """One bill line: the exact product of the factors, to the cent."""
    return rounded(*factors, places=2)


def dollars(amount: Exact) -> str:
    value = cents(amount)
    return f"{'−' if value < 0 else ''}${abs(value):,}"


def number(value: Exact, places: int = 3) -> str:
    """For display only: thousands separated, with no trailing zeros."""
    text = f"{rounded(value, places=places):,f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if places else text


def unit_price(price: Exact) -> str:
    """A price with at least two decimals, and more where it has them: $0.20, $0.155."""
    whole, _, decimals = number(abs(Fraction(price)), 8).partition(".")
    return f"{'−' if price < 0 else ''}${whole}.{decimals:0<2}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
