"""`python -m tests.benchmarks [TOPIC ...] [--small]`. Each topic gets a process and a database of its own."""

import argparse
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from time import perf_counter

import django
from django.db import connection

from tests.benchmarks import databases

TOPICS = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef run(" in path.read_text())


def measure(topic, small):
    started, original = perf_counter(), connection.settings_dict["NAME"]
    name = connection.settings_dict["TEST"]["NAME"] = f"lrportal_bench_{os.getpid()}"
    connection.settings_dict["NAME"] = name
    try:
        databases.restore("empty", lambda: connection.creation.create_test_db(0, autoclobber=True, serialize=False))
        for ratio in import_module(f"tests.benchmarks.{topic}").run(small):
            print(ratio, flush=True)
    finally:
        databases.drop(name)
        connection.settings_dict["NAME"] = original
    print(f"{topic} took {perf_counter() - started:.0f} s", file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(TOPICS))
    parser.add_argument("--small", action="store_true", help="a quick run whose figures mean little")
    parser.add_argument("--keep", metavar="NAME", help="keep the databases that it builds, for later runs of this name")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(TOPICS):
        parser.error(f"no such topic: {', '.join(unknown)}")
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    os.environ.setdefault("DATABASE_URL", "postgres:///postgres")
    django.setup()
    os.environ[databases.RUN] = name = options.keep or str(os.getpid())
    try:
        if len(options.topics) == 1:
            return measure(options.topics[0], options.small)
        print("| Work | Beside | Ratio | Target | | Detail |\n|---|---|---|---|---|---|", flush=True)
        command = [sys.executable, "-m", "tests.benchmarks", "--keep", name, *(["--small"] if options.small else [])]
        return max(subprocess.run([*command, topic]).returncode for topic in options.topics or TOPICS)
    finally:
        if not options.keep:
            databases.drop_saved()


if __name__ == "__main__":
    sys.exit(main())
