from dataclasses import dataclass
from datetime import date
from decimal import Decimal


@dataclass(slots=True, unsafe_hash=True)  # Never changed, but a frozen one takes five times as long to make.
class Item:
    """What one thing is worth now, by a fresh reading of its source. The ledger posts the difference."""

    key: str  # The same for this thing for ever, such as "energy:12:2026-07".
    site_id: int
    month: date
    kind: str  # A code for the billing system, such as "energy_charge".
    description: str
    amount: Decimal | None  # Positive is a credit to the customer. None while it waits for data.
    url: str  # The page that shows its workings.
    cause: str = ""  # Why it last changed, or what it waits for.
    workings: str = ""  # The sum in one line, which the statement keeps for ever.
    day: date | None = None  # The line's date, if not the month's last day.
    held: bool = False  # It has no amount because staff have yet to decide, not for want of data.
    stands: bool = False  # While it has no amount, whatever has been posted for it is left as it is.
