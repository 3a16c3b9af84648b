"""A device's answers. Opting out is "we cannot cut", which changes no money. Opting in acknowledges nothing."""

from contextlib import suppress
from datetime import date, datetime, timedelta

from enrollment.core import formats
from enrollment.core.wording import one_line
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused
from settlement.controls.models import Device, OptOut
from settlement.controls.openadr2.messages import Code, Fault, Node, Reply
from settlement.controls.usage import duration, moment
from settlement.events.models import Participation
from settlement.live.actions import cannot_cut as actions
from settlement.live.models import CannotCut

MOST_ANSWERS, MOST_WINDOWS, MOST_OPT_OUTS = 1000, 50, 5000


def _who(device: Device) -> str:
    return one_line(f"building controls ({device})")


def _opts_out(message: Node) -> bool:
    if (kind := message.text("optType")) not in ("optIn", "optOut"):
        raise Fault(Code.INVALID_DATA, "optType is optIn or optOut.")
    return kind == "optOut"


def _say(device: Device, part: Participation, out: bool, now: datetime, reason: str = "") -> None:
    """A device takes back only its own word, and never a person's."""
    if out:
        actions.say_cannot_cut(part, reason=reason, who=_who(device), now=now)
    elif CannotCut.objects.filter(participation=part, who=_who(device)).exists():
        actions.withdraw_cannot_cut(part, who=_who(device), now=now)


def created_event(device: Device, message: Node, now: datetime) -> Reply:
    """Devices repeat their answers with every distribution, so only one that differs from the last does anything.

    One answer that is at fault does not cost the others.
    """
    facts = {}
    for answer in message.all("eventResponses/eventResponse")[:MOST_ANSWERS]:
        out, number = _opts_out(answer), answer.count("qualifiedEventID/modificationNumber")
        sent = device.exchanges.filter(
            participation=answer.count("qualifiedEventID/eventID") or 0,
            participation__site__in=device.credential.own_sites(),
        ).first()
        if sent is None:
            facts = {"code": Code.INVALID_ID.value, "description": "No such event was sent to this device."}
        elif number != sent.number:
            facts = {"code": Code.OUT_OF_SEQUENCE.value, "description": "That is not the event's modification number."}
        else:
            if out != sent.answered_out:
                with suppress(Refused):  # The event is over or called off.
                    _say(device, sent.participation, out, now)
            sent.answered, sent.answered_out = number, out
            sent.save()
    return Reply("oadrResponse", facts)


def create(device: Device, message: Node, now: datetime) -> Reply:
    """An id that is used again replaces what it said before."""
    opt_id, out = message.id("optID"), _opts_out(message)
    reason = one_line(message.id("optReason"))
    _undo(device, opt_id, now)
    if message.all("qualifiedEventID"):
        theirs = Participation.objects.filter(site__in=device.credential.own_sites())
        if not (part := theirs.filter(pk=message.count("qualifiedEventID/eventID") or 0).first()):
            raise Fault(Code.INVALID_ID, "There is no such event.")
        _say(device, part, out, now, reason)
        device.opt_outs.filter(participation=part).delete()
        if out:
            OptOut.objects.create(device=device, opt_id=opt_id, participation=part)
    elif out:
        _shut_down(device, opt_id, message, now)
    return Reply("oadrCreatedOpt")


def cancel(device: Device, message: Node, now: datetime) -> Reply:
    """An opt-in leaves no record, so an unknown id is no fault."""
    _undo(device, message.id("optID"), now)
    return Reply("oadrCanceledOpt")


def _undo(device: Device, opt_id: str, now: datetime) -> None:
    earlier, sites = device.opt_outs.filter(opt_id=opt_id), device.credential.own_sites()
    for each in earlier.select_related("participation", "shutdown"):
        with suppress(Refused):
            if each.participation and sites.filter(pk=each.participation.site_id).exists():
                _say(device, each.participation, False, now)
        if each.shutdown and sites.filter(pk=each.shutdown.site_id).exists():
            actions.remove_shutdown(each.shutdown, by=None, now=now)
    earlier.delete()


def _shut_down(device: Device, opt_id: str, message: Node, now: datetime) -> None:
    """A schedule marks each day that it touches, at the sites that it names by account number, or else at all."""
    windows = message.all("vavailability/components/available/properties")
    if not 0 < len(windows) <= MOST_WINDOWS:
        raise Fault(Code.INVALID_DATA, f"Opt out of an event, or of 1 to {MOST_WINDOWS} periods.")
    sites, named = list(device.credential.own_sites()), message.texts("eiTarget/resourceID")
    if named and len(sites) > 1 and not (sites := [site for site in sites if site.account_number in named]):
        raise Fault(Code.INVALID_ID, "A resourceID is a site's account number.")
    if device.opt_outs.count() + len(sites) * len(windows) > MOST_OPT_OUTS:
        raise Fault(Code.NOT_ALLOWED, f"A device may have {MOST_OPT_OUTS:,} opt-outs. Cancel some first.")
    for first, last, note in filter(None, (_days(window, now) for window in windows)):
        for site in sites:
            if not site.shutdowns.filter(first_day=first, last_day=last).exists():  # Or cancelling would remove theirs.
                shutdown = actions.mark_shutdown(site, first, last, note, by=None, now=now)
                OptOut.objects.create(device=device, opt_id=opt_id, shutdown=shutdown)


def _days(window: Node, now: datetime) -> tuple[date, date, str] | None:
    """None for a period that has passed. A length of zero means no end."""
    start, length = moment(window.text("dtstart/date-time")), duration(window.text("duration/duration"))
    if start is None or length is None:
        raise Fault(Code.INVALID_DATA, "A period needs a start, and a duration in weeks, days or less.")
    end = start + length if length else now + actions.FURTHEST_SHUTDOWN - timedelta(days=1)
    note = f"Building controls opted out of {formats.period(start, end)}"
    return (local_date(max(start, now)), local_date(end - timedelta(seconds=1)), note) if now < end else None
