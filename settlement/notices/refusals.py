"""The one table of what mail servers' and carriers' refusals mean. It reads words; `doubts` decides who is to blame."""

import re
from enum import StrEnum
from typing import NamedTuple

from enrollment.customers.phones import STOPPED


class Cause(StrEnum):
    SERVICE = "service"  # Nothing can leave just now: no connection, a login, a quota, an unregistered sender.
    POLICY = "policy"  # Relaying, SPF, reputation, filtering, or no reason given. Others may still get through.
    SILENCE = "silence"  # No answer came, so the message may yet arrive.
    MESSAGE = "message"  # This one message is at fault.
    RECIPIENT = "recipient"  # The address exists but takes nothing for now: a full mailbox, a phone that is off.
    UNANSWERED = "unanswered"
    NO_SUCH = "no_such"  # The mailbox or number is said not to exist.
    UNUSABLE = "unusable"  # The same, from a source that trying again would not change.
    STOP = "stop"


OURS = (Cause.SERVICE, Cause.POLICY, Cause.SILENCE, Cause.MESSAGE)
DOUBTS = (Cause.NO_SUCH, Cause.UNUSABLE)


def _status(*codes: str) -> str:
    """An enhanced status code (RFC 3463), and not part of an IP address."""
    return rf"(?<![\d.])({'|'.join(code.replace('.', '[.]') for code in codes)})(?![.]?\d)"


_WHO = r"(user|recipient|mailbox|account|address|addressee|alias|domain|local.?part)"
# The first row that matches decides, so whatever speaks of us comes before what speaks of the address.
MAIL = [
    (Cause.RECIPIENT, _status("[45].2.1") + ".*receiving mail"),  # Gmail, with the code of a closed account.
    (Cause.SERVICE, r"sending (quota|limit|rate)|(daily|hourly|submission|relay|message) ?(quota|limit|rate)"),
    (Cause.RECIPIENT, _status("[45].2.2") + r"|(mail|in)box (is )?(full|quota)|over.?quota|out of storage"),
    (Cause.SERVICE, r"^(421|53[0458])\b|quota|throttl|rate.?limit|too many messages|connections|not authenticated"),
    (Cause.SERVICE, _status("5.7.8", "5.7.57", "5.7.139", "5.1.90")),
    (Cause.MESSAGE, _status("5.2.3", "5.3.4", r"5.6.\d+") + r"|too (large|big)"),
    (Cause.POLICY, r"^4\d\d\b|^4\.\d\.\d+ (?!5\d\d)"),
    (Cause.POLICY, _status("5.1.7", "5.1.8") + r"|(?<!return to )\bsender\b|\bfrom address|mail from"),
    (Cause.NO_SUCH, r"user unknown in \w+ (\w+ )?table"),  # Postfix. One of its tables is named "relay".
    (Cause.POLICY, r"relay|authenticat|\b(spf|dkim|dmarc|rbl|dnsbl|ptr|helo)\b|reputation|spam|block|blacklist"),
    (Cause.POLICY, r"banned|policy|unsolicited|not verified|reverse dns|your (ip|account|domain)|client host"),
    (Cause.NO_SUCH, _status("5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1")),
    (Cause.NO_SUCH, _status("5.4.1") + ".*recipient address rejected"),  # Microsoft 365 has nobody of that name.
    (Cause.NO_SUCH, _status("5.5.0") + ".*mailbox unavailable"),  # Outlook.com. Without the code it explains nothing.
    (Cause.NO_SUCH, rf"(no such|unknown|invalid|bad|non.?existent|unroute?able|not a valid) ?(\w+ )?{_WHO}"),
    (Cause.NO_SUCH, rf"{_WHO}\b.{{0,40}}(unknown|not ?found|(not|n't) (be found|exist)|no longer|is disabled)"),
    (Cause.NO_SUCH, r"doesn't have an? \S+ account|has been (disabled|discontinued)|no mailbox|recip(ient)?notfound"),
]


def mail_cause(reply: str) -> Cause:
    """`reply` is an SMTP reply, or a bounce's status followed by its diagnostic."""
    # An address, a link or a host's name may hold any word: spam@example.com, relay.example.com.
    words = re.sub(r"\S+@\S+|https?://\S+|\b(?:[\w-]+\.)+(?:com|net|org|edu|gov|us|io)\b", "_", reply.lower()[:2000])
    words = " ".join(words.replace("smtp;", " ").split())
    return next((cause for cause, pattern in MAIL if re.search(pattern, words)), Cause.POLICY)


class Refusal(NamedTuple):
    cause: Cause
    words: str


_INVALID = Refusal(Cause.UNUSABLE, "This is not a valid phone number.")
TWILIO = {
    "21610": Refusal(Cause.STOP, STOPPED),
    "21211": _INVALID,
    "21217": _INVALID,
    "13224": _INVALID,
    "21614": Refusal(Cause.UNUSABLE, "This number cannot receive texts."),
    "30006": Refusal(Cause.UNUSABLE, "This number is a landline, or its carrier cannot be reached."),
    "30005": Refusal(Cause.NO_SUCH, "The carrier does not know this number (error 30005)."),
    "30003": Refusal(Cause.RECIPIENT, "The phone is off or out of reach (error 30003)."),
    "30004": Refusal(Cause.RECIPIENT, "The phone or its carrier blocks our texts (error 30004)."),
    "30007": Refusal(Cause.POLICY, "The carrier filtered the text (error 30007)."),
    "30001": Refusal(Cause.SERVICE, "Twilio's queue for our number is full (error 30001)."),
    "30002": Refusal(Cause.SERVICE, "Our Twilio account is suspended (error 30002)."),
    "30032": Refusal(Cause.SERVICE, "Our toll-free number is not verified with the carriers (error 30032)."),
    "30034": Refusal(Cause.SERVICE, "Our sending number is not registered with the US carriers (error 30034)."),
    "21617": Refusal(Cause.MESSAGE, "The text is too long (error 21617)."),
}


def twilio_refusal(code: object, otherwise: str) -> Refusal:
    return TWILIO.get(str(code), Refusal(Cause.POLICY, otherwise))
