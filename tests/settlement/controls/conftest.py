from tests.settlement.notices.conftest import day as day
