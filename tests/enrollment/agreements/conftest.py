import pytest

from tests.enrollment.agreements.applicants import Applicant
from tests.factories import make_staff


@pytest.fixture
def staff(db):
    return make_staff()


@pytest.fixture
def applicant(db):
    return Applicant()
