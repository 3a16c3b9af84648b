"""What a drill starts for itself: Redis, and Celery's processes. It stops only these."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import redis

from tests.processes import ROOT, free_port, wait_until


class Process:
    """A command in a process group of its own, so that killing it takes its children too."""

    def __init__(self, command, log):
        self.command, self.log, self.running = command, log, None

    def start(self):
        with self.log.open("ab") as log:
            self.running = subprocess.Popen(self.command, cwd=ROOT, stdout=log, stderr=log, start_new_session=True)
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


def _celery(folder, name, *arguments):
    return Process([sys.executable, "-m", "celery", "-A", "portal.celery", *arguments], folder / f"{name}.log")


def worker(folder, name):
    return _celery(folder, name, "worker", "-Q", "notices", "-c", "1", "-n", name, "--without-mingle")


def beat(folder):
    return _celery(folder, "beat", "beat", "--schedule", str(folder / "beat"))
