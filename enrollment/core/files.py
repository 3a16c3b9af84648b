"""Stored files, in the data folder or a bucket. Nothing else may take them to have a path."""

import posixpath
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import IO

from django.apps import apps
from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage
from django.db.models import FileField

from enrollment.tariff.refusal import Refused


class Unavailable(Refused):
    """The bucket cannot be used just now. The message is for a user, and `cause` for the operator."""

    def __init__(self, cause: str) -> None:
        super().__init__("The portal cannot reach its stored files just now. Try again in a few minutes.")
        self.cause = cause


def in_a_bucket() -> bool:
    return not isinstance(default_storage, FileSystemStorage)


def reachable() -> bool:
    try:
        with suppress(FileNotFoundError):
            default_storage.open("probe").close()
    except Unavailable:
        return False
    return True


def for_the_operator(error: Exception) -> str:
    return error.cause if isinstance(error, Unavailable) else str(error)


@contextmanager
def local_path(name: str) -> Iterator[Path]:
    """The file itself, or a copy that lasts for the block. Raises FileNotFoundError."""
    if in_a_bucket():
        with TemporaryDirectory() as folder:
            path = Path(folder, PurePath(name).name)
            with default_storage.open(name) as stored, path.open("wb") as copy:
                shutil.copyfileobj(stored, copy)
            yield path
    elif (path := Path(default_storage.path(name))).is_file():
        yield path
    else:
        raise FileNotFoundError(name)


def put(name: str, content: IO[bytes]) -> None:
    """Store under exactly this name, in place of whatever has it."""
    (default_storage if in_a_bucket() else FileSystemStorage(allow_overwrite=True)).save(name, File(content))


def names_in_use() -> set[str]:
    """Every file that a row of the database names."""
    return {
        name
        for model in apps.get_models()
        for field in model._meta.fields
        if isinstance(field, FileField)
        for name in model._base_manager.exclude(**{field.name: ""}).values_list(field.name, flat=True)
        if name
    }


def names_stored(folder: str = "") -> Iterator[str]:
    try:
        folders, names = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    yield from (posixpath.join(folder, name) for name in names)
    for inner in folders:
        yield from names_stored(posixpath.join(folder, inner))
