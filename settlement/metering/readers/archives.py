"""Open a file, and unpack what is inside it within the limits."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from settlement.metering.readers.limits import MAX_MEMBERS, MAX_NESTING, MEGABYTE, Allowance
from settlement.metering.readers.model import Unreadable

ZIP, GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)


@dataclass(frozen=True)
class Document:
    """One file's bytes. It has a name only inside a zip, and `share` is how far through the whole it ends."""

    name: str
    data: bytes
    share: float = 1
    skipped_lines: int = 0  # left out after the first line, where this is a slice of a file


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        Allowance(limit).spend(size := path.stat().st_size)
        with path.open("rb") as file:
            data = file.read((size or limit) + 1)  # A pipe has no size.
    except (OSError, ValueError) as error:
        raise Unreadable(f"The file cannot be opened: {getattr(error, 'strerror', error)}.") from error
    Allowance(limit).spend(len(data))
    return data


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise Unreadable("The zip or workbook is damaged or cut short. Download or save it again.") from error


def members(data: bytes) -> tuple[zipfile.ZipFile, list[zipfile.ZipInfo]]:
    # Counted first because opening a zip builds an object for every entry.
    if data.count(b"PK\x01\x02") > MAX_MEMBERS:
        raise Unreadable(f"The zip holds too many files: the limit is {MAX_MEMBERS:,}.")
    with _unpacking():
        archive = zipfile.ZipFile(io.BytesIO(data))
        return archive, [member for member in archive.infolist() if member.filename and not member.is_dir()]


def unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Reads no more than the size that the member declares, so a false size fails its checksum."""
    if member.flag_bits & 1:
        raise Unreadable("The zip is protected by a password. Unpack it and send the files inside.")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Unreadable("The zip uses an unusual kind of compression. Unpack it and send the files inside.")
    with _unpacking(), archive.open(member) as file:
        return file.read(member.file_size + 1)


def is_workbook(data: bytes) -> bool:
    return data.startswith(ZIP) and any(member.filename.lower() == "xl/workbook.xml" for member in members(data)[1])


def _gunzip(data: bytes, allowance: Allowance) -> bytes:
    with _unpacking(), gzip.open(io.BytesIO(data)) as file:
        # A gzip file declares no size, so it is measured before any of it is kept.
        while chunk := file.read(MEGABYTE):
            allowance.spend(len(chunk))
        file.seek(0)
        return file.read()


def _is_litter(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    return "__MACOSX" in path.parts or path.name.startswith((".", "~$")) or path.name.lower() == "thumbs.db"


def documents(document: Document, allowance: Allowance, depth: int = 0) -> Iterator[Document]:
    """The document itself, or everything inside it if it is an archive."""
    data = document.data
    if not data.startswith((*ZIP, GZIP)):
        yield document
    elif is_workbook(data):
        allowance.spend(sum(member.file_size for member in members(data)[1]))
        yield document
    elif depth >= MAX_NESTING:
        raise Unreadable("The file has zips inside zips inside zips. Unpack it and send the files inside.")
    elif data.startswith(GZIP):
        yield from documents(Document(document.name, _gunzip(data, allowance), document.share), allowance, depth + 1)
    else:
        archive, found = members(data)
        allowance.spend(sum(member.file_size for member in found))
        wanted = sorted((member for member in found if not _is_litter(member)), key=lambda member: member.filename)
        if not wanted:
            raise Unreadable("The zip is empty.")
        for number, member in enumerate(wanted, 1):
            share = document.share if depth else number / len(wanted)
            name = "".join(filter(str.isprintable, f"{document.name}/{member.filename}".lstrip("/")))[-200:]
            yield from documents(Document(name, unpack(archive, member), share), allowance, depth + 1)


def unpacks_past(data: bytes, limit: int) -> bool:
    allowance = Allowance(limit)
    with suppress(Unreadable):
        for _ in documents(Document("", data), allowance):
            pass
    return allowance.left < 0
