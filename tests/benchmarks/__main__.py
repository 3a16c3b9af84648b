"""`python -m tests.benchmarks [TOPIC ...] [--small]`. Each topic gets a process and a database of its own."""

import argparse
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import django

TOPICS = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef run(" in path.read_text())


def measure(topic, small):
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    os.environ.setdefault("DATABASE_URL", "postgres:///postgres")
    django.setup()
    from django.db import connection

    connection.settings_dict["TEST"]["NAME"] = f"lrportal_bench_{os.getpid()}"
    original = connection.settings_dict["NAME"]
    connection.creation.create_test_db(verbosity=0, autoclobber=True, serialize=False)
    try:
        for ratio in import_module(f"tests.benchmarks.{topic}").run(small):
            print(ratio, flush=True)
    finally:
        connection.creation.destroy_test_db(original, verbosity=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(TOPICS))
    parser.add_argument("--small", action="store_true", help="a quick run whose figures mean little")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(TOPICS):
        parser.error(f"no such topic: {', '.join(unknown)}")
    if len(options.topics) == 1:
        return measure(options.topics[0], options.small)
    print("| Work | Beside | Ratio | Target | | Detail |\n|---|---|---|---|---|---|", flush=True)
    command = [sys.executable, "-m", "tests.benchmarks", *(["--small"] if options.small else [])]
    return max(subprocess.run([*command, topic]).returncode for topic in options.topics or TOPICS)


if __name__ == "__main__":
    sys.exit(main())
