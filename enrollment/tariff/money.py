"""Exact arithmetic, the one rounding rule, and how amounts are written."""

from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from functools import lru_cache, reduce

Exact = int | Decimal | Fraction
ZERO = Decimal(0)
_UNLIMITED = Context(prec=MAX_PREC, rounding=ROUND_HALF_UP)  # Its products are exact.
_STEPS = {places: Decimal(f"1e-{places}") for places in range(10)}


def rounded(*factors: Exact, places: int) -> Decimal:
    """The exact product of the factors, rounded once, half away from zero."""
    try:  # Decimals and integers are several times as quick without ratios.
        product = reduce(_UNLIMITED.multiply, factors)  # type: ignore[arg-type]
        if (result := _UNLIMITED.quantize(product, _STEPS[places])).is_finite():  # type: ignore[arg-type]
            return result or result.copy_abs()
    except (TypeError, LookupError, ArithmeticError):
        pass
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
    value = rounded(amount, places=2)
    return f"{'−' if value < 0 else ''}${abs(value):,}"


def number(value: Exact, places: int = 3) -> str:
    """For display only: thousands separated, with no trailing zeros."""
    text = f"{rounded(value, places=places):,f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if places else text


def unit_price(price: Exact) -> str:
    """A price with at least two decimals, and more where it has them: $0.20, $0.155."""
    return _unit_price(price)


@lru_cache(maxsize=1024)
def _unit_price(price: Exact) -> str:
    whole, _, decimals = number(price, 8).lstrip("−").partition(".")
    return f"{'−' if price < 0 else ''}${whole}.{decimals:0<2}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
