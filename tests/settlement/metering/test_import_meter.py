import os
from contextlib import redirect_stderr
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from settlement.metering.actions.importing import undo_import
from settlement.metering.models import MeterDay, Upload
from tests.factories import SiteFactory
from tests.settlement.metering.files import NOW, answered, confirmed, csv, imported, rows, stored


class Terminal(StringIO):
    def isatty(self):
        return True


def run(*arguments):
    output, code = StringIO(), 0
    try:
        call_command("import_meter", *map(str, arguments), stdout=output, stderr=output)
    except CommandError as error:
        code = error.returncode
        output.write(str(error))
    return code, output.getvalue()


@pytest.fixture
def write(tmp_path):
    """Each file is newer than the last."""

    def written(name, lines, **layout):
        path = tmp_path / name
        path.write_bytes(csv(lines, **layout).read())
        os.utime(path, (0, 1_700_000_000 + len(list(tmp_path.iterdir()))))
        return path

    return written


def test_a_folder_goes_in_oldest_first_without_its_unfinished_files(site, write, tmp_path):
    write("b.csv", rows([1, 2, 3, 4]))
    write("a.csv", rows([7, 8, 9]))
    write("c.csv.part", rows([0, 0, 0]))
    write(".hidden.csv", rows([0, 0, 0]))
    code, output = run(tmp_path)
    assert (code, stored(site)) == (0, [7, 8, 9, 4])
    assert "1 site, 0 quarter hours added, 3 replaced" in output


def test_the_same_folder_the_next_night_changes_nothing(site, write, tmp_path):
    path = write("a.csv", rows([1, 2, 3]))
    assert [run(tmp_path)[0], run(tmp_path)[0], run(path)[0]] == [0, 0, 0]
    assert Upload.objects.count() == 1


def test_an_undone_file_stays_out_of_the_feed_until_it_is_named(site, staff, write, tmp_path):
    path = write("a.csv", rows([1, 2, 3, 4]))
    run(tmp_path)
    undo_import(Upload.objects.get(), reason="Wrong", by=staff, now=NOW)
    assert "was undone" in run(tmp_path)[1]
    assert not MeterDay.objects.exists()
    run(path)
    assert stored(site) == [1, 2, 3, 4]


def test_the_feed_takes_the_rest_of_a_file_that_staff_imported_for_one_site(site, staff, write, tmp_path):
    other, lines = SiteFactory(meter_number="M-200"), rows([1] * 4) + rows([2] * 4, meter="M-200")
    imported(csv(lines), staff, site=site)
    write("both.csv", lines)
    assert (run(tmp_path)[0], stored(other)) == (0, [2] * 4)


def test_a_bad_file_fails_the_run_but_not_the_others_and_waits_for_staff_once(site, write, tmp_path):
    (tmp_path / "letter.csv").write_text("Dear customer,\nYour bill is ready.\n")
    write("good.csv", rows([1, 2, 3, 4]))
    for _ in range(2):
        code, output = run(tmp_path)
        assert (code, "letter.csv: not imported" in output) == (1, True)
    assert (stored(site), Upload.objects.filter(status="refused").count()) == ([1, 2, 3, 4], 1)


def test_a_question_answered_once_on_the_page_serves_the_feed_from_then_on(site, staff, write):
    code, output = run(write("monday.csv", rows([4, 4, 4]), unit="Value"))
    upload = Upload.objects.get()
    assert (code, "--unit" in output, upload.get_absolute_url() in output) == (1, True, True)
    confirmed(answered(upload, staff, unit="kW"), staff)
    code, output = run(write("tuesday.csv", rows([8, 8, 8, 8]), unit="Value"))
    assert (code, "Remembered: Unit: kW" in output, stored(site)) == (0, True, [2] * 4)


def test_options_answer_for_the_file(site, write):
    assert run(write("a.csv", rows([4] * 4, meter="X1"), unit="Value"), "--unit", "kW", "--site", "00123-4")[0] == 0
    assert stored(site) == [1] * 4


def test_a_meter_with_no_site_has_its_own_exit_code(site, write):
    code, output = run(write("a.csv", rows([1] * 4) + rows([2] * 4, meter="X9")))
    assert (code, "Meter X9 left out" in output, stored(site)) == (3, True, [1] * 4)


def test_wrong_arguments_exit_with_2_and_import_nothing(site, write, tmp_path):
    path = write("a.csv", rows([1] * 4))
    assert [run(path, tmp_path / "absent.csv")[0], run(path, "--site", "nobody")[0]] == [2, 2]
    assert not Upload.objects.exists()


def test_a_dry_run_leaves_nothing(site, write):
    code, output = run(write("a.csv", rows([1] * 4)), "--dry-run")
    assert (code, "4 quarter hours added" in output) == (0, True)
    assert not (Upload.objects.exists() or MeterDay.objects.exists())


def test_only_a_terminal_gets_a_progress_bar(site, write):
    terminal, log = Terminal(), StringIO()
    for value, screen in enumerate((terminal, log)):
        with redirect_stderr(screen):
            run(write(f"{value}.csv", rows([value] * 4)))
    assert ("% |" in terminal.getvalue(), log.getvalue()) == (True, "")
