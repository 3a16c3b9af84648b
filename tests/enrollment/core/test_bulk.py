import pytest
from django.db import IntegrityError, connection, transaction

from enrollment.core.bulk import among, moment, writing_behind, written
from enrollment.core.models import Letter
from tests.factories import at

NOW = at("2026-11-01 00:59")


@pytest.fixture
def letters(db):
    return [Letter.objects.create(key="k", to=f"{n}@example.com", due_at=NOW).pk for n in range(3)]


def test_among_finds_those_keys_and_takes_nothing_but_numbers(letters):
    assert {each.pk for each in Letter.objects.filter(pk__in=among(letters[1:]))} == set(letters[1:])
    assert not Letter.objects.filter(pk__in=among([]))
    with pytest.raises(ValueError, match="invalid literal"):
        among(["1) OR (1 = 1"])


def test_a_written_time_reads_back_the_same(letters):
    assert {moment(text) for text in Letter.objects.values_list(written("due_at"), flat=True)} == {NOW}


def write(statement):
    with connection.cursor() as cursor:
        cursor.execute(f"UPDATE core_letter SET {statement}")


def test_a_read_sees_the_writes_that_were_left_behind(letters):
    with writing_behind():
        write("attempts = 1")
        write("attempts = attempts * 5")
        assert set(Letter.objects.values_list("attempts", flat=True)) == {5}


def test_a_write_that_fails_behind_is_raised_and_undoes_the_others(letters):
    with pytest.raises(IntegrityError), transaction.atomic(), writing_behind():
        write("attempts = 1")
        write("\"to\" = 'same@example.com'")
    assert set(Letter.objects.values_list("attempts", flat=True)) == {0}
