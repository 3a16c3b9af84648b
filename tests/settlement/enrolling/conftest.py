import pytest

from tests.enrollment.agreements.applicants import OPEN, Applicant
from tests.factories import flat_load
from tests.settlement.enrolling.pages import past_event
from tests.settlement.events.support import deliver


@pytest.fixture(autouse=True)
def window_open(db, time_machine):
    time_machine.move_to(OPEN, tick=False)


@pytest.fixture
def last_summer():
    """Three events, of 4 hours at 20¢, 5 at 30¢ and 6 at 60¢."""
    for day, hours, price in (("2025-07-08", 4, "0.20"), ("2025-07-22", 6, "0.60"), ("2025-08-12", 5, "0.30")):
        past_event(day, hours, price)


@pytest.fixture
def plant(last_summer):
    """It drew a steady 1,000 kW."""
    applicant = Applicant(peak=None)
    deliver(applicant.site, flat_load("2025-06-01", "2025-10-01", 1000), now="2025-10-02 06:00")
    return applicant
