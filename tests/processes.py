"""The portal as separate processes, with a database and a data folder of their own."""

import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from uuid import uuid4

import psycopg

ROOT = Path(__file__).parents[1]
OURS = ("LRPORTAL_", "DJANGO_", "TWILIO_", "DATABASE_URL", "REDIS_URL", "EMAIL_URL")


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(OURS)}
    return inherited | {"PYTHONPATH": str(ROOT)} | {name: str(value) for name, value in settings.items()}


def python(*arguments, env):
    return subprocess.run([sys.executable, *map(str, arguments)], env=env, capture_output=True, text=True, timeout=300)


def lrportal(*arguments, env):
    return python(ROOT / "manage.py", *arguments, env=env)


def database_url(name):
    server = urlsplit(os.environ["DATABASE_URL"])
    return f"{server.scheme}://{server.netloc}/{name}?{server.query}"


@contextmanager
def scratch_database():
    name = f"lrportal_{uuid4().hex}"
    with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield database_url(name)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds):
    """The condition's last value, which is false if the time ran out."""
    deadline = time.monotonic() + seconds
    while not (result := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return result


def wait_for(condition):
    result = wait_until(condition, 180)
    assert result, "Gave up waiting"
    return result


@contextmanager
def running(*arguments, env, log, ready=""):
    """Run Python until the block ends. Waits for the pattern `ready` in its output, and gives the match."""

    def match():
        assert process.poll() is None, log.read_text()
        return re.search(ready, log.read_text())

    with log.open("w") as output:
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, env=env, cwd=log.parent, stdout=output, stderr=subprocess.STDOUT)
    try:
        yield wait_for(match)
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


@contextmanager
def demo(folder, **settings):
    """Gives the address of a freshly filled demo."""
    env = environment(LRPORTAL_DATA_DIR=folder / "data", **settings)
    command = ROOT / "manage.py", "demo", "--port", 0
    with running(*command, env=env, log=folder / "demo.log", ready=r"http://127.0.0.1:\d+(?=/)") as started:
        yield started[0]
