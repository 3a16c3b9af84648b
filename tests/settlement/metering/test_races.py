"""Each race is forced: a rival that gets as far as reading the store waits there for the other."""

from contextlib import suppress
from functools import partial
from threading import Barrier, BrokenBarrierError

import pytest

from settlement.metering import layers, memory
from settlement.metering.actions import importing, uploading, working
from settlement.metering.models import Upload
from tests.factories import race
from tests.settlement.metering.files import NOW, csv, imported, previewed, rows, stored

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]


@pytest.fixture(params=[True, False], ids=["locked", "unlocked"])
def locked(request, monkeypatch):
    """Every test runs again without its lock, where it must go wrong."""
    if not request.param:
        for module in (importing, working):
            monkeypatch.setattr(module, "lock_readings", lambda: None)
    return request.param


def meet(barrier, locked):
    with suppress(BrokenBarrierError):
        barrier.wait(0.5 if locked else 20)


@pytest.fixture
def collide(monkeypatch, locked):
    def collided(*jobs):
        barrier, read = Barrier(len(jobs)), layers.stored_days

        def read_then_wait(days):
            found = read(days)
            meet(barrier, locked)
            return found

        monkeypatch.setattr(layers, "stored_days", read_then_wait)
        return [outcome for outcome in race(*jobs) if isinstance(outcome, Exception)]

    return collided


def queued(values, staff):
    upload = uploading.receive(csv(rows(values)), preview=False, by=staff, now=NOW)
    return partial(working.work, upload.pk, now=NOW)


def test_racing_imports_of_one_day_lose_nothing(site, staff, locked, collide):
    errors = collide(queued([1, 2, 3, "", "", ""], staff), queued(["", "", "", 4, 5, 6], staff))
    assert ((errors, stored(site, 6)) == ([], [1, 2, 3, 4, 5, 6])) == locked


def test_one_file_sent_twice_at_once_is_imported_once(site, staff, locked, collide):
    errors = collide(queued([1, 2, 3], staff), queued([1, 2, 3], staff))
    statuses = sorted(Upload.objects.values_list("status", flat=True))
    assert ((errors, statuses) == ([], ["imported", "repeat"])) == locked


def test_an_undo_racing_an_import_leaves_only_that_import(site, staff, locked, collide):
    first = imported(csv(rows([1, 2, 3, 4])), staff)
    undo = partial(importing.undo_import, first, reason="Wrong", by=staff, now=NOW)
    errors = collide(undo, queued([7, 8, 9], staff))
    assert ((errors, stored(site)) == ([], [7, 8, 9, None])) == locked


def test_a_double_click_confirms_once(site, staff, locked, monkeypatch):
    upload, barrier = previewed(csv(rows([1, 2, 3])), staff), Barrier(2)
    if not locked:
        monkeypatch.setattr(uploading, "lock_upload", lambda upload: Upload.objects.get(pk=upload.pk))
    monkeypatch.setattr(memory, "remember", lambda upload: meet(barrier, locked))
    click = partial(uploading.confirm, upload, version=upload.version, by=staff, now=NOW)
    assert (sorted(type(outcome).__name__ for outcome in race(click, click)) == ["Refused", "Upload"]) == locked
