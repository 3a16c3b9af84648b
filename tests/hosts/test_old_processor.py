import pytest

from tests.hosts import OLD_PROCESSOR
from tests.processes import environment, python

# In one process, as in a server, where the second file must fare no worse than the first.
EVERY_WAY_IN = """
import django
django.setup()

import sys
from django.core.management import call_command
from enrollment.core.background import all_sweeps
from portal import urls
from portal.imports.values import stamp
from portal.management.commands import send_notices
from settlement.metering.readers.tables import read_table

all_sweeps()
assert not [name for name in sys.modules if "polars" in name], "Pages, workers and the sender start without polars."
for way in (
    lambda: call_command("read_meter", "meter.csv"),
    lambda: call_command("bill", "R-EV-TOU", "meter.csv"),
    lambda: call_command("demo", port=0),
    lambda: read_table(b"a,b"),
    lambda: stamp("2026-07-01"),
):
    try:
        way()
    except Exception as error:
        print(type(error).__name__, error)
call_command("check", deploy=True)
"""


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    settings = {"DJANGO_SETTINGS_MODULE": "portal.settings", "LRPORTAL_MODE": "demo"}
    env = environment(LRPORTAL_DATA_DIR=tmp_path_factory.mktemp("data"), **settings, **OLD_PROCESSOR)
    done = python("-c", EVERY_WAY_IN, env=env)
    assert done.returncode == 0, done.stderr
    return done


def test_whatever_reads_a_file_says_what_is_lacking_and_what_to_install(ran):
    said = ran.stdout.splitlines()
    assert [line.split()[0] for line in said] == ["CommandError"] * 3 + ["Unreadable"] * 2
    assert [line for line in said if "lacks avx2, fma," not in line or "polars[rtcompat]==" not in line] == []


def test_the_deployment_check_warns_of_it(ran):
    assert "(portal.W001) Files cannot be read" in ran.stderr
