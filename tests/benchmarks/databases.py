"""A run builds each database once, and its topics work on copies."""

import os

from django.db import connection

RUN = "LRPORTAL_BENCH_RUN"  # The variable that gives a run's name to its topics' processes.


def _on_server(*statements):
    """No database can be copied or dropped while it has a connection."""
    connection.close()
    with connection._nodb_cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)
        return [name for (name,) in cursor.fetchall()] if cursor.description else None


def _prefix():
    return f"lrportal_bench_{os.environ[RUN]}__"


def _saved():
    return [name for name in _on_server("SELECT datname FROM pg_database") if name.startswith(_prefix())]


def _copy(source, target):
    [version] = _on_server("SHOW server_version_num")
    strategy = "STRATEGY FILE_COPY" if int(version) >= 150000 else ""  # The default writes it twice.
    _on_server(f'DROP DATABASE IF EXISTS "{target}"', f'CREATE DATABASE "{target}" TEMPLATE "{source}" {strategy}')


def restore(name, build):
    """Makes the working database what `build` leaves, which is called only the first time in a run."""
    if RUN not in os.environ:
        return build()
    saved, working = _prefix() + name, connection.settings_dict["NAME"]
    if saved in _saved():
        return _copy(saved, working)
    build()
    return _copy(working, saved)


def drop(*names):
    _on_server("SET client_min_messages = error", *(f'DROP DATABASE IF EXISTS "{name}"' for name in names))


def drop_saved():
    drop(*_saved())
