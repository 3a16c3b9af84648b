"""A message as a text: in the GSM-7 alphabet, and in as few segments as it can be."""

import string
import unicodedata
from dataclasses import replace

from enrollment.core.wording import worded_line
from settlement.notices.messages import Item, Message, message_of
from settlement.notices.models import Notice

SEGMENT, JOINED_SEGMENT, LONGEST_TEXT = 160, 153, 1600
SHORTEST_NAME, NAME_IN_A_LIST, LONGEST_NAME = 16, 24, 60
SITES_NAMED, MOST_SEGMENTS = (5, 2, 0), 4
# One character outside this set cuts a segment to 70. Those of the extension table, which count double, are left out.
GSM_7 = frozenset(string.ascii_letters + string.digits + " @£$¥èéùìòÇØøÅåÆæßÉ!\"#%&'()*+,-./:;<=>?¡ÄÖÑÜ§¿äöñüà_")
LOOKALIKES = str.maketrans("–—−‘’`“”[]{}|\\~", "---'''\"\"()()//-")


def text(notice: Notice, *joined: Notice) -> str:
    """One address's notices of one event as one text."""
    message = message_of(notice, *joined)
    words = _of_several_sites(message) if len(message.items) > 1 else _of_one_site(message)
    if len(words) > LONGEST_TEXT:
        ending = f"... {message.link}".strip()
        return words[: LONGEST_TEXT - len(ending)] + ending
    return words


def _of_one_site(message: Message) -> str:
    """The name is shortened where that saves a segment."""
    words = _worded(message, LONGEST_NAME)
    too_long_by = len(words) - (SEGMENT if len(words) <= SEGMENT + LONGEST_NAME else JOINED_SEGMENT * 2)
    if message.items and too_long_by > 0:
        room = len(_short_name(message.items[0], LONGEST_NAME)) - too_long_by
        if room >= SHORTEST_NAME:
            return _worded(message, room)
    return words


def _of_several_sites(message: Message) -> str:
    for most_named in SITES_NAMED:
        words = _worded(replace(message, most_named=most_named), NAME_IN_A_LIST)
        if len(words) <= JOINED_SEGMENT * MOST_SEGMENTS:
            break
    return words


def _worded(message: Message, room: int) -> str:
    items = [replace(item, stakes=replace(item.stakes, site=_short_name(item, room))) for item in message.items]
    return gsm(worded_line("notice/text.txt", message=replace(message, items=items)))


def gsm(words: str) -> str:
    plain = (char if char in GSM_7 else unicodedata.normalize("NFKD", char) for char in words)
    return " ".join("".join(char for char in "".join(plain).translate(LOOKALIKES) if char in GSM_7).split())


def _short_name(item: Item, room: int) -> str:
    """The end is kept, since that is where "Store 12" differs from "Store 13"."""
    name, tail = gsm(item.stakes.site), room // 3
    if not any(map(str.isalnum, name)):
        name = gsm(f"account {item.stakes.account}")
    return name if len(name) <= room else f"{name[: room - tail - 2].rstrip()}..{name[-tail:].lstrip()}"
