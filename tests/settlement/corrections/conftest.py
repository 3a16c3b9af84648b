from tests.settlement.ledger.conftest import agreement, customer, part, staff, today  # noqa: F401
