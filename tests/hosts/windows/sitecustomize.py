"""Takes away what Python lacks on Windows."""

import os
import signal
import sys
import time

import billiard.compat  # noqa: F401  # Celery's helper has a branch for Windows, which it chooses by sys.platform.

for name in ("resource", "fcntl", "pwd", "grp", "termios", "tty", "pty", "syslog", "gunicorn"):
    sys.modules[name] = None

LACKING = {
    os: "fork getuid geteuid getgid getegid chown fchmod killpg setsid mkfifo nice getloadavg sched_getaffinity",
    signal: "SIGALRM SIGKILL SIGHUP SIGUSR1 SIGUSR2 alarm setitimer",
    time: "tzset",
}
for module, names in LACKING.items():
    for name in names.split():
        vars(module).pop(name, None)
