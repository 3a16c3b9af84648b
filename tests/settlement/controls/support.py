"""A device that speaks through Django's test client, in messages that openleadr writes and checks."""

from base64 import b64encode

from django.test import Client
from openleadr.messaging import create_message, parse_message, validate_xml_schema

from settlement.notices.openadr.actions import create_credential
from tests.factories import at, make_customer

ROOT = "/OpenADR2/Simple/2.0b"
PULL = {"profile_name": "2.0b", "transport_name": "simpleHttp", "http_pull_model": True}
PULL |= {"report_only": False, "xml_signature": False}


def checked(reply):
    """Every reply, an error too, must fit the 2.0b schemas."""
    validate_xml_schema(reply.content)
    return parse_message(reply.content)


def credentials(*sites, **more):
    return create_credential("Controls", sites, **more, by=make_customer(sites[0].company), now=at("2026-07-01 09:00"))


class Ven:
    def __init__(self, made, name="bms"):
        self.credential, secret = made
        login = b64encode(f"{self.credential.client_id}:{secret}".encode()).decode()
        self.client, self.ven_id = Client(headers={"Authorization": f"Basic {login}"}), None
        asked = PULL | {"ven_name": name}
        self.registration = self.send("EiRegisterParty", "oadrCreatePartyRegistration", **asked)
        self.ven_id = self.registration["ven_id"]

    def post(self, service, body):
        return self.client.post(f"{ROOT}/{service}", body, "application/xml")

    def send(self, service, name, **payload):
        message = create_message(name, **{"request_id": "r1", "ven_id": self.ven_id} | payload)
        self.reply_name, reply = checked(self.post(service, message))
        self.code = reply.get("response", {}).get("response_code", 200)
        return reply

    def poll(self):
        """None if nothing has changed."""
        reply = self.send("OadrPoll", "oadrPoll")
        return reply.get("events", []) if self.reply_name == "oadrDistributeEvent" else None

    def seen(self):
        events = self.poll()
        return events and [
            (e["event_descriptor"]["event_status"], e["event_descriptor"]["modification_number"]) for e in events
        ]

    def answer(self, part, number, opt="optIn"):
        ok = {"response_code": 200, "response_description": "OK", "request_id": "r1"}
        one = ok | {"event_id": str(part.pk), "modification_number": number, "opt_type": opt}
        self.send("EiEvent", "oadrCreatedEvent", response=ok, event_responses=[one])
        return self.code

    def opt(self, opt_id, opt="optOut", **what):
        said = {
            "opt_id": opt_id,
            "opt_type": opt,
            "opt_reason": "emergency",
            "created_date_time": at("2026-07-14 09:00"),
        }
        self.send("EiOpt", "oadrCreateOpt", **said | what)
        return self.code
