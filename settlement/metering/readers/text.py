"""Bytes in any usual encoding, as UTF-8 with plain line ends."""

import codecs
import re

from settlement.metering.readers.model import NotIntervalData

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OTHER_KINDS = (
    (b"%PDF", "a PDF"),
    ((b"\x89PNG", b"\xff\xd8\xff", b"GIF8"), "a picture"),
    ((b"7z\xbc\xaf", b"Rar!"), "an archive other than a zip"),
)
WANTED = "Send a CSV, TSV, .xlsx, CMEP or Green Button XML file."
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "cp950", "gbk"]
SAMPLE = 65_536
CONTROL = bytes([*range(0x09), *range(0x0E, 0x1A)])


def _windows_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows_byte", _windows_byte)


def _wide_encoding(head: bytes) -> str | None:
    if marked := next((name for mark, name in MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(data: bytes) -> str:
    """Western text has an accent here and there; other scripts come in runs, and only they need detecting."""
    runs = re.findall(rb"[\x80-\xff]+", data[: SAMPLE * 16])
    if sum(len(run) for run in runs if len(run) > 3 and "\ufffd" in run.decode(errors="replace")) * 2 > sum(
        map(len, runs)
    ):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in data[: SAMPLE * 16].splitlines() if not line.isascii())
        if best := from_bytes(lines, cp_isolation=OTHER_SCRIPTS).best():
            return data.decode(best.encoding, "replace")
    if any(len(run) > 1 and "\ufffd" not in run.decode(errors="replace") for run in runs):
        return data.decode("utf-8", "windows_byte")
    return data.decode("cp1252", "replace")


def opening(data: bytes) -> str:
    """The first few characters, enough to tell one format from another."""
    head = data[:1024]
    return head.decode(_wide_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")


def to_utf8(data: bytes) -> bytes:
    for mark, kind in OTHER_KINDS:
        if data.startswith(mark):
            raise NotIntervalData(f"The file is {kind}. {WANTED}")
    head = data[:SAMPLE]
    if encoding := _wide_encoding(head):
        data = data.decode(encoding, "replace").encode()
    elif len(head) - len(head.translate(None, CONTROL)) > len(head) / 20 + 2:
        raise NotIntervalData(f"The file is not text. {WANTED}")
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _from_code_page(data).encode()
    if b"\0" in data:
        # Padding after a field is harmless. Within one it is damage, and must not join two numbers into one.
        data = re.sub(rb"\0+", b"\0", data)
        data = re.sub(rb"(?<![\d.])\0|\0\Z", b"", data).replace(b"\0", "\ufffd".encode())
    if b"\r" in data and re.search(rb"\r(?!\n)", data):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise NotIntervalData("The file is empty.")
    return data.removesuffix(b"\x1a")
