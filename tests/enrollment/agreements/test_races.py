"""Each race is held open at its weakest point, and is also run with the locks off to show that it can be lost."""

from contextlib import suppress
from decimal import Decimal
from functools import partial
from threading import Barrier, BrokenBarrierError

import pytest
from django.db import IntegrityError
from django.db.models import QuerySet

from enrollment.agreements import review
from enrollment.agreements.actions import applying
from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.agreements.projection import Choices
from enrollment.tariff.refusal import Refused
from tests.enrollment.agreements.applicants import OPEN, Applicant
from tests.factories import make_staff, race

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]


@pytest.fixture(params=[True, False], ids=["locked", "unlocked"])
def locked(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(QuerySet, "select_for_update", lambda rows, **options: rows)
    return request.param


@pytest.fixture
def meet_after(monkeypatch, locked):
    """Whoever returns from one of these functions waits for the other racer, who cannot arrive while locks hold."""
    barrier = Barrier(2, timeout=0.4 if locked else 30)

    def patch(module, name):
        real = getattr(module, name)

        def held(*args, **kwargs):
            result = real(*args, **kwargs)
            with suppress(BrokenBarrierError):
                barrier.wait()
            return result

        monkeypatch.setattr(module, name, held)

    return patch


@pytest.mark.parametrize("limit", [{"most_customers": 1}, {"most_kw": 599}])
def test_racing_approvals_never_exceed_a_limit(locked, meet_after, limit):
    staff, signed = make_staff(), [Applicant().sign(300) for _ in range(2)]
    ProgramYear.objects.update(**limit)
    meet_after(review, "limit_obstacles")
    results = race(*(partial(applying.accept, each, by=staff, now=OPEN) for each in signed))
    assert Agreement.objects.filter(status="accepted").count() == (1 if locked else 2)
    assert sum(isinstance(each, Refused) for each in results) == locked


def test_racing_signatures_make_one_application(locked, meet_after):
    applicant, choices = Applicant(), Choices(Decimal(300), 60, 80)
    answers = {"shown": applicant.offer().digest(choices), "signer": "Pat", "by": applicant.user, "now": OPEN}
    meet_after(applying, "offer_to")
    results = race(*[partial(applying.sign_up, applicant.site, applicant.year, choices, **answers)] * 2)
    assert Agreement.objects.count() == len(applicant.letters()) == 1
    assert any(isinstance(each, IntegrityError) for each in results) != locked


def test_an_application_is_accepted_or_withdrawn_but_not_both(locked, meet_after):
    applicant, staff = Applicant(), make_staff()
    signed = applicant.sign()
    meet_after(applying, "lock_agreement")
    results = race(
        partial(applying.accept, signed, by=staff, now=OPEN),
        partial(applying.withdraw, signed, by=applicant.user, now=OPEN),
    )
    assert sum(isinstance(each, Agreement) for each in results) == (1 if locked else 2)
