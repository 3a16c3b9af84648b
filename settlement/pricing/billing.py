from collections.abc import Iterator
from datetime import date

from settlement.ledger.items import Item


def ledger_items(through: date) -> Iterator[Item]:
    """Every DAP and FP bill line of the months up to and including this one."""
    yield from ()
