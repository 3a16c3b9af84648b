import pytest

from tests.processes import environment, lrportal


@pytest.mark.parametrize(
    ("command", "settings", "advice"),
    [
        ("verify", {}, "lrportal migrate"),
        ("createsuperuser", {}, "first_admin"),
        ("demo", {"LRPORTAL_MODE": "production"}, "LRPORTAL_SECRET_KEY"),
    ],
)
def test_a_command_that_cannot_run_says_what_to_do_without_a_traceback(tmp_path, command, settings, advice):
    ran = lrportal(command, env=environment(LRPORTAL_DATA_DIR=tmp_path, **settings))
    assert (ran.returncode, advice in ran.stderr, "Traceback" in ran.stderr) == (1, True, False)
