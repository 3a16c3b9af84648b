import pytest

pytest.register_assert_rewrite(
    *(f"tests.settlement.years.{name}" for name in ("corrections", "invariants", "moves", "owners"))
)
