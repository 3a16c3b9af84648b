import pytest

from settlement.events import settling
from settlement.ledger import posting

pytest.register_assert_rewrite(
    *(f"tests.settlement.years.{name}" for name in ("corrections", "invariants", "moves", "owners"))
)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(posting, "SITES_AT_ONCE", 4)
    monkeypatch.setattr(settling, "ROWS_AT_ONCE", 10)
