"""What a drill starts for itself: PostgreSQL, Redis, Celery's processes and senders. It stops only these."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psycopg
import redis

from tests.processes import ROOT, free_port, wait_until


class Process:
    """A command in a process group of its own, so that killing it takes its children too."""

    def __init__(self, command, log, **options):
        self.command, self.log, self.options, self.running = command, log, {"cwd": ROOT} | options, None

    def start(self):
        with self.log.open("ab") as log:
            self.running = subprocess.Popen(
                self.command, stdout=log, stderr=log, start_new_session=True, **self.options
            )
        return self

    def kill(self, *exception):
        if self.running:
            with suppress(ProcessLookupError):
                os.killpg(self.running.pid, signal.SIGKILL)
            self.running.wait()
        self.running = None

    __enter__, __exit__ = start, kill


class Redis(Process):
    """It saves nothing, so it comes back empty."""

    def __init__(self, folder):
        port = free_port()
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", str(folder)]
        super().__init__(command, folder / "redis.log")
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url)

    def answers(self):
        with suppress(redis.RedisError):
            return self.client.info("server")["process_id"] == self.running.pid
        return False

    def start(self):
        super().start()
        if not wait_until(self.answers, 30):
            self.kill()
            raise RuntimeError(f"Redis did not start: {self.log.read_text()}")
        return self

    __enter__ = start


def postgres_programs():
    """The folder that holds `initdb`, which Debian keeps off the PATH."""
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = shutil.which("initdb") or next(reversed(installed), None)
    return found and Path(found).resolve().parent


class Postgres(Process):
    """A new cluster in the drill's folder, which listens only on a socket there."""

    def __init__(self, folder):
        programs, home = postgres_programs(), folder / "postgres"
        home.mkdir(mode=0o700)
        options = {"cwd": home}
        if os.geteuid() == 0:  # PostgreSQL will not run as root.
            options["user"] = "nobody"
            folder.chmod(0o711)
            shutil.chown(home, "nobody")
        make = [
            programs / "initdb",
            "-D",
            "data",
            "-U",
            "drill",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-locale",
            "--no-sync",
        ]
        subprocess.run(make, check=True, stdout=subprocess.DEVNULL, **options)
        command = [programs / "postgres", "-D", "data", "-k", home, "-h", ""]
        super().__init__(command, folder / "postgres.log", **options)
        self.url = f"postgres://drill@/postgres?host={home}"

    def answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False

    def start(self):
        super().start()
        if not wait_until(self.answers, 300):
            self.kill()
            raise RuntimeError(f"PostgreSQL did not start: {self.log.read_text()}")
        return self

    def kill(self, *exception):
        """An immediate shutdown: as in a crash, the next start has to recover."""
        if self.running:
            self.running.send_signal(signal.SIGQUIT)
            self.running.wait()
        self.running = None

    __enter__, __exit__ = start, kill


def sender(folder, name):
    return Process([sys.executable, "manage.py", "send_notices"], folder / f"{name}.log")


def _celery(folder, name, *arguments):
    return Process([sys.executable, "-m", "celery", "-A", "portal.celery", *arguments], folder / f"{name}.log")


def worker(folder, name):
    return _celery(folder, name, "worker", "-Q", "notices", "-c", "1", "-n", name, "--without-mingle")


def beat(folder):
    return _celery(folder, "beat", "beat", "--schedule", str(folder / "beat"))
