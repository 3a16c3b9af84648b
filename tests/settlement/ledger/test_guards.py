from io import StringIO
from threading import Event

import pytest
from django.core.management import CommandError, call_command
from django.db import IntegrityError, connection, models, transaction

from settlement.events.models import Participation
from settlement.ledger import guards
from settlement.ledger.models import ClosedMonth, Line
from settlement.metering.models import MeterDay
from tests.factories import AgreementFactory, race
from tests.settlement.ledger.support import AUGUST, JULY, JUNE, close, close_through, correct

COLUMNS = ", ".join(f'"{field.column}"' for field in Line._meta.fields if field.name not in ("id", "number", "key"))
CHANGES = {
    "amount": "UPDATE ledger_line SET cents = cents + 1",
    "words": "UPDATE ledger_line SET description = 'Something else'",
    "line removed": "DELETE FROM ledger_line WHERE number = 1",
    "line added": f"INSERT INTO ledger_line (number, \"key\", {COLUMNS}) SELECT 9, 'new', {COLUMNS} FROM ledger_line "
    "WHERE number = 1",
    "totals": "UPDATE ledger_closedmonth SET credit_cents = 0",
    "reopened": "DELETE FROM ledger_closedmonth WHERE line_count = 3",
    "earlier month": "INSERT INTO ledger_closedmonth (month, closed_at, closed_by_id, line_count, credit_cents, "
    "charge_cents, left_waiting, digest) SELECT '2026-01-01', closed_at, closed_by_id, 0, 0, 0, 0, '' "
    "FROM ledger_closedmonth LIMIT 1",
}


def run(sql):
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(sql)


def verify():
    output = StringIO()
    try:
        call_command("verify", stdout=output)
    except CommandError as error:
        return error.returncode, output.getvalue()
    return 0, output.getvalue()


@pytest.mark.parametrize("sql", CHANGES.values(), ids=CHANGES)
def test_the_database_refuses_a_change_that_without_its_triggers_only_verify_would_catch(part, sql):
    close_through(JULY)
    with pytest.raises(IntegrityError, match="A closed month never changes"):
        run(sql)
    assert verify()[0] == 0
    with transaction.atomic():
        with guards.lifted(connection):
            run(sql)
        status, output = verify()
        transaction.set_rollback(True)
    assert status == 1
    assert "DIFFERENT" in output


def test_a_closed_month_cannot_be_emptied_or_replaced_wholesale(transactional_db):
    AgreementFactory()
    close(JUNE)
    later = COLUMNS.replace('"closed_month_id"', "'2026-12-01'")
    replace = f"REPLACE INTO ledger_line (id, number, \"key\", {COLUMNS}) SELECT id, 1, 'new', {later} FROM ledger_line"
    with pytest.raises(IntegrityError, match="A closed month never changes"):
        run("TRUNCATE customers_site CASCADE" if connection.vendor == "postgresql" else replace)


def test_lines_cannot_be_committed_without_their_months_seal(transactional_db):
    AgreementFactory()
    line = close(JUNE).lines.get()
    line.pk, line.closed_month_id = None, AUGUST
    with pytest.raises(IntegrityError), transaction.atomic():
        line.save()
    assert Line.objects.count() == 1


@pytest.mark.postgres
@pytest.mark.parametrize(("lock", "lines"), [(guards.LOCK, 1), ("1", 2)], ids=["locked", "unlocked"])
def test_a_line_cannot_slip_into_a_month_while_it_closes_because_of_the_lock(
    transactional_db, monkeypatch, lock, lines
):
    AgreementFactory()
    line = close(JUNE).lines.get()
    line.pk, line.closed_month_id, line.number, line.key = None, JULY, 9, "slipped in"
    sealed, slipped, committed = Event(), Event(), Event()

    def close_slowly():
        with transaction.atomic():
            close(JULY)
            sealed.set()
            slipped.wait(1 if lines == 1 else 30)
        committed.set()

    def slip_in():
        sealed.wait(30)
        with transaction.atomic():
            line.save()
            slipped.set()
            committed.wait(30)

    with guards.lifted(connection):
        monkeypatch.setattr(guards, "LOCK", lock)
    race(close_slowly, slip_in)
    with guards.lifted(connection):
        monkeypatch.undo()
    assert Line.objects.filter(closed_month=JULY).count() == lines


def test_migrating_puts_back_the_triggers_that_a_table_rebuild_drops(transactional_db):
    old, new = Line._meta.get_field("url"), models.CharField(max_length=300)
    new.set_attributes_from_name("url")
    new.model = Line
    with connection.schema_editor() as editor:
        editor.alter_field(Line, old, new)
        editor.alter_field(Line, new, old)
    assert bool(guards.missing(connection)) == (connection.vendor == "sqlite")
    call_command("migrate", verbosity=0)
    assert guards.missing(connection) == []


def test_flush_empties_a_test_database_and_keeps_the_triggers_but_is_refused_in_production(transactional_db, settings):
    AgreementFactory()
    close(JUNE)
    settings.PRODUCTION = True
    with pytest.raises(CommandError, match="production"):
        call_command("flush", interactive=False)
    settings.PRODUCTION = False
    call_command("flush", interactive=False)
    assert (ClosedMonth.objects.count(), guards.missing(connection)) == (0, [])


def test_verify_passes_a_sound_ledger_and_lists_corrections_still_to_post(part):
    close_through(JULY)
    correct(part)
    status, output = verify()
    assert status == 0
    assert "Checked 1 event results, and 4 lines in 2 closed months." in output
    assert "To post in August 2026: $27.94" in output


def test_verify_fails_on_a_stored_result_that_is_a_cent_out(part):
    Participation.objects.update(buy_through_charge="51.59")
    status, output = verify()
    assert status == 1
    assert "buy_through_charge is stored as 51.59 and works out as 51.58" in output
    assert str(Participation.objects.get().buy_through_charge) == "51.59"


def test_verify_fails_on_readings_that_changed_behind_the_portals_back(part):
    MeterDay.objects.filter(day="2026-07-20").update(values=MeterDay.objects.get(day="2026-07-21").values)
    status, output = verify()
    assert status == 1
    assert "differs from the readings" in output


def test_verify_fails_on_a_missing_trigger(db):
    with guards.lifted(connection):
        status, output = verify()
    assert status == 1
    assert "ledger_line_guards_update is missing" in output
