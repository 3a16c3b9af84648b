"""Reading a request, and writing a reply from `templates/openadr2`."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from xml.parsers import expat

from defusedxml.ElementTree import fromstring
from django.template.loader import render_to_string

from enrollment.core.bodies import DEEPEST

OADR = "{http://openadr.org/oadr-2.0b/2012/07}"
VTN_ID = "LRPORTAL"  # Some clients refuse one in lower case.
LONGEST_ID, LONGEST_NAMESPACE = 128, 256


class Code(IntEnum):
    OK = 200
    OUT_OF_SEQUENCE = 450
    NOT_ALLOWED = 451
    INVALID_ID = 452
    NOT_RECOGNIZED = 453
    INVALID_DATA = 454
    NOT_COMPLIANT = 459
    NOT_REGISTERED = 463


class Fault(Exception):
    """OpenADR's errors travel in an ordinary reply. `status` is for one that never got as far as being a message."""

    def __init__(self, code: Code, description: str, status: int = 200) -> None:
        super().__init__(description)
        self.code, self.status = code, status


@dataclass(frozen=True)
class Node:
    """An element, whose children are found by their local names: "dtstart/date-time"."""

    element: Element

    @property
    def name(self) -> str:
        return self.element.tag.rpartition("}")[2]

    def all(self, path: str) -> list["Node"]:
        return list(map(Node, self.element.findall("/".join(f"{{*}}{step}" for step in path.split("/")))))

    def texts(self, path: str) -> list[str]:
        return [(each.element.text or "").strip() for each in self.all(path)]

    def text(self, path: str) -> str:
        return next(iter(self.texts(path)), "")

    def id(self, path: str) -> str:
        if len(found := self.text(path)) > LONGEST_ID:
            raise Fault(Code.INVALID_ID, f"{path} may have {LONGEST_ID} characters.")
        return found

    def count(self, path: str) -> int | None:
        found = self.text(path)
        return int(found) if found.isdecimal() and len(found) < 10 else None


def _check_shape(body: bytes) -> None:
    """A parser copies a namespace into each name that uses it, so this pass knows nothing of namespaces."""
    parser, depth = expat.ParserCreate(), 0

    def opened(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEEPEST:
            raise Fault(Code.NOT_COMPLIANT, f"An oadrPayload may be nested {DEEPEST} deep.", 400)
        if any(len(value) > LONGEST_NAMESPACE for key, value in attributes.items() if key.startswith("xmlns")):
            raise Fault(Code.NOT_COMPLIANT, f"A namespace may have {LONGEST_NAMESPACE} characters.", 400)

    def closed(name: str) -> None:
        nonlocal depth
        depth -= 1

    def declared(*doctype: Any) -> None:
        raise Fault(Code.NOT_COMPLIANT, "A message may have no DTD.", 400)

    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = opened, closed, declared
    parser.Parse(body, True)


def read(body: bytes) -> Node:
    """The message inside the envelope. A signature is not checked: the connection says who is speaking."""
    try:
        _check_shape(body)
        root = fromstring(body, forbid_dtd=True)
    except (expat.ExpatError, ParseError, ValueError, LookupError):
        raise Fault(Code.NOT_COMPLIANT, "The body is not well-formed XML.", 400) from None
    if root.tag != f"{OADR}oadrPayload" or (message := root.find(f"{OADR}oadrSignedObject/*")) is None:
        raise Fault(Code.NOT_COMPLIANT, "Send an OpenADR 2.0b oadrPayload.", 400)
    return Node(message)


@dataclass(frozen=True)
class Reply:
    name: str
    facts: dict[str, Any] = field(default_factory=dict)

    def xml(self, **more: Any) -> str:
        usual = {"name": self.name, "code": Code.OK.value, "description": "OK", "vtn_id": VTN_ID}
        return render_to_string(f"openadr2/{self.name}.xml", usual | more | self.facts).strip()


def stamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def span(length: timedelta) -> str:
    minutes, seconds = divmod(int(length.total_seconds()), 60)
    return f"PT{minutes * 60 + seconds}S" if seconds else f"PT{minutes}M"
