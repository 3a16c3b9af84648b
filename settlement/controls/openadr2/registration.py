import secrets
from datetime import datetime

from enrollment.customers.audit import record_for_each
from settlement.controls.models import Device
from settlement.controls.openadr2.messages import Code, Fault, Node, Reply
from settlement.notices.openadr.models import Credential

MOST_DEVICES = 100


def query(client: Credential, message: Node, now: datetime) -> Reply:
    return Reply("oadrCreatedPartyRegistration")


def create(client: Credential, message: Node, now: datetime) -> Reply:
    pulls = message.text("oadrHttpPullModel") not in ("false", "0")
    if (message.text("oadrProfileName"), message.text("oadrTransportName"), pulls) != ("2.0b", "simpleHttp", True):
        raise Fault(Code.INVALID_DATA, "This server offers profile 2.0b over simpleHttp, with the pull model.")
    device = register_device(client, message.id("oadrVenName"), message.id("venID"), now=now)
    return Reply("oadrCreatedPartyRegistration", {"ven_id": device.ven_id, "registration_id": device.registration_id})


def register_device(client: Credential, name: str, ven_id: str = "", *, now: datetime) -> Device:
    """One that registers again, by its id or its name, is the same device. It is sent its events afresh."""
    device = client.devices.filter(**{"ven_id": ven_id} if ven_id else {"name": name}).first()
    if device is None:
        if client.devices.count() >= MOST_DEVICES:
            raise Fault(Code.NOT_ALLOWED, f"One set of credentials may register {MOST_DEVICES} devices.")
        device = Device(credential=client, ven_id=ven_id or secrets.token_hex(8), registration_id=secrets.token_hex(8))
        facts = {"Credentials": client.name, "Device": name or device.ven_id}
        record_for_each(client.own_sites(), "OpenADR device registered", by=None, now=now, after=facts)
    device.name, device.last_sent = name, ""
    device.save()
    return device


def cancel(client: Credential, message: Node, now: datetime) -> Reply:
    if not (device := client.devices.filter(registration_id=message.id("registrationID")).first()):
        raise Fault(Code.INVALID_ID, "There is no such registration.")
    facts = {"Credentials": client.name, "Device": str(device)}
    record_for_each(client.own_sites(), "OpenADR device left", by=None, now=now, before=facts)
    device.delete()
    return Reply("oadrCanceledPartyRegistration", {"ven_id": device.ven_id, "registration_id": device.registration_id})
