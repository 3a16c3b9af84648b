"""What a message says, from the files in `templates/wording/notice`. Each states the whole event, so one is enough.

`subject`, `letter` and `speech` take one address's notices of one event, and word them as one message.
"""

from dataclasses import replace
from html import escape

from enrollment.core.wording import one_line as one_line
from enrollment.core.wording import worded, worded_line
from enrollment.tariff.money import number
from settlement.events.told import Announcement
from settlement.notices.messages import link as link
from settlement.notices.messages import message_of
from settlement.notices.messages import topic as topic
from settlement.notices.models import Notice

SITES_SPOKEN = (8, 3, 0)
LONGEST_SPEECH = 3000  # Twilio takes a script of 4,000 characters, with its tags and addresses.


def site_of(notice: Notice) -> tuple[str, str]:
    """The site's name and account number."""
    stakes = message_of(notice).items[0].stakes
    return stakes.site, stakes.account


def amount(told: Announcement, unit: str = "kW") -> str:
    return f"{number(told.scl_kw)} {unit}" if told.scl_kw else "what you can"


def headline(about: str) -> str:
    return worded_line("notice/headline.txt", about=about)


def instruction(
    about: str, told: Announcement, site: str, period: str, unit: str = "kW", controlled: bool = False
) -> str:
    facts = {"about": about, "told": told, "site": site, "period": period, "unit": unit, "controlled": controlled}
    return worded_line("notice/instruction.txt", **facts)


def voluntary_note(told: Announcement) -> str:
    return worded_line("notice/voluntary.txt", told=told)


def subject(notice: Notice, *joined: Notice) -> str:
    words = worded_line("notice/subject.txt", message=message_of(notice, *joined))
    return words.replace("–", "-")  # Pager gateways show only a plain header.


def letter(notice: Notice, *joined: Notice) -> str:
    return worded("notice/letter.txt", message=message_of(notice, *joined))


def html_letter(notice: Notice, *joined: Notice) -> str:
    return worded("notice/letter.html", message=message_of(notice, *joined))


def speech(notice: Notice, *joined: Notice) -> str:
    message = message_of(notice, *joined)
    for most_named in SITES_SPOKEN:
        words = worded_line("notice/speech.txt", message=replace(message, most_named=most_named))
        if len(escape(words)) <= LONGEST_SPEECH:
            break
    return words[:LONGEST_SPEECH]
