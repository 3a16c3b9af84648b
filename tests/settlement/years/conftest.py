import pytest

pytest.register_assert_rewrite("tests.settlement.years.invariants", "tests.settlement.years.moves")
