"""The entries of a Green Button feed, read as a stream and with line numbers."""

from dataclasses import dataclass, field
from xml.parsers import expat

from settlement.metering.readers.limits import MAX_ENTRIES, MAX_XML_READINGS
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.text import WANTED, to_utf8

RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
MAX_DEPTH = 100
MAX_TEXT = 200


@dataclass
class Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    # Each is a line number, start, duration, value and its qualities, joined by bars.
    readings: list[tuple[int, str | None, str | None, str | None, str | None]] = field(default_factory=list)

    def link(self, relation: str) -> str:
        return next(iter(self.links.get(relation, ())), "")


class _Feed:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.entry = Entry()
        self.in_entry = False
        self.reading: dict[str, str] | None = None
        self.line = self.depth = self.readings = 0
        self.text = ""
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.open
        self.parser.EndElementHandler = self.close
        self.parser.CharacterDataHandler = self.gather
        self.parser.StartDoctypeDeclHandler = self.doctype

    def doctype(self, name: str, system: str | None, public: str | None, has_definitions: int) -> None:
        if name.lower() == "html":
            raise NotIntervalData(f"The file is a web page. {WANTED}")
        if has_definitions or system:
            raise Unreadable("The XML declares entities or a DTD, which Green Button files never do, so it is unsafe.")

    def gather(self, text: str) -> None:
        self.text = (self.text + text).lstrip()[:MAX_TEXT]

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        self.text = ""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise Unreadable("The XML is nested too deeply to be a Green Button file.")
        if self.reading is not None:
            return
        if len(self.entries) > MAX_ENTRIES or self.readings > MAX_XML_READINGS:
            raise Unreadable(
                f"The XML is too large: the limit is {MAX_ENTRIES:,} entries and {MAX_XML_READINGS:,} readings. "
                "Split it into smaller files."
            )
        if name == "IntervalReading":
            self.reading, self.line = {}, self.parser.CurrentLineNumber
            self.readings += 1
        elif name == "entry":
            self.entry, self.in_entry = Entry(), True
        elif name == "link":
            href = attributes.get("href", "").strip().rstrip("/")
            self.entry.links.setdefault(attributes.get("rel", ""), []).append(href)
        elif name in RESOURCES and name != self.entry.kind:
            if self.entry.kind or not self.in_entry:
                self.entry = Entry()
            self.entry.kind = name
            self.entries.append(self.entry)
        elif self.depth == 1 and name.lower() in ("html", "table"):
            raise NotIntervalData(f"The file is a web page. {WANTED}")

    def close(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        self.depth -= 1
        text, self.text = self.text.strip(), ""
        if self.reading is None:
            if text and len(self.entry.fields) < MAX_TEXT:
                self.entry.fields.setdefault(name, text)
            if name == "entry" or (name == self.entry.kind and not self.in_entry):
                self.entry, self.in_entry = Entry(), False
        elif name == "IntervalReading":
            said = self.reading.get
            if not self.entry.kind:
                self.entry.kind = "IntervalBlock"
                self.entries.append(self.entry)
            self.entry.readings.append((self.line, said("start"), said("duration"), said("value"), said("quality")))
            self.reading = None
        elif name in ("quality", "readingQuality", "ReadingQuality") and text:
            self.reading["quality"] = f"{self.reading.get('quality', '')}|{text}".lstrip("|")[:MAX_TEXT]
        elif text:
            self.reading[name] = text


def entries(data: bytes) -> list[Entry]:
    feed = _Feed()
    try:
        feed.parser.Parse(to_utf8(data).lstrip(), True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise Unreadable(f"The XML is damaged or cut short at line {error.lineno}: {problem}.") from error
    return feed.entries
