"""Twilio's Messages and Calls resources, as its documentation describes them. The live service was not consulted."""

import hmac
import json
import re
import secrets
import threading
import time
from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit
from xml.etree import ElementTree

ACCOUNT, TOKEN, FROM = "AC" + "0" * 32, "stand-in-token", "+14055550199"
LOGIN = "Basic " + b64encode(f"{ACCOUNT}:{TOKEN}".encode()).decode()
REFUSALS = {
    "limit": (429, 20429, "Too Many Requests"),
    "fail": (503, 20503, "Service unavailable"),
}


def signature(url, fields, token=TOKEN):
    """Written from the documented recipe, so that it checks the library's validator rather than repeating it."""
    signed = url + "".join(name + fields[name] for name in sorted(fields))
    return b64encode(hmac.digest(token.encode(), signed.encode(), "sha1")).decode()


def call_back(client, url, fields, signed_url=None, token=TOKEN):
    """Post to the portal through a Django test client, as a proxy would pass it on."""
    fields, parts = {"AccountSid": ACCOUNT} | fields, urlsplit(url)
    return client.post(
        parts._replace(scheme="", netloc="").geturl(),
        urlencode(fields),
        content_type="application/x-www-form-urlencoded",
        headers={"X-Twilio-Signature": signature(signed_url or url, fields, token)},
    )


@dataclass(frozen=True)
class Accepted:
    sid: str
    fields: dict
    at: float

    @property
    def is_call(self):
        return self.sid.startswith("CA")

    @property
    def words(self):
        return "".join(self.script.itertext()) if self.is_call else self.fields["Body"]

    @property
    def script(self):
        return ElementTree.fromstring(self.fields["Twiml"])

    def report(self, client, status, **more):
        kind = "Call" if self.is_call else "Message"
        fields = {f"{kind}Sid": self.sid, f"{kind}Status": status, "To": self.fields["To"], "From": FROM}
        return call_back(client, self.fields["StatusCallback"], fields | more)

    def press(self, client, key):
        """A key that finishes the input is no digit, and with no digit Twilio requests nothing."""
        gather = self.script.find("Gather")
        if key == gather.get("finishOnKey", "#"):
            return None
        return call_back(client, gather.get("action"), {"CallSid": self.sid, "Digits": key})


class TwilioStandIn:
    """`refusals` maps a number to an error code. `trouble()` is asked about each request, and may say:

    "fail" (503), "limit" (429), "error" (take it and answer 500), "drop" (take it and hang up), "stall" or "slow".
    """

    stall_seconds = 3
    service = "MG" + "0" * 32

    def __init__(self):
        self.received, self.refusals, self.trouble = [], {}, lambda: None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self._server.handle_error = lambda *request: None  # A killed worker resets its connections.
        self.settings = {
            "TWILIO_URL": f"http://127.0.0.1:{self._server.server_port}",
            "TWILIO_ACCOUNT_SID": ACCOUNT,
            "TWILIO_AUTH_TOKEN": TOKEN,
            "TWILIO_FROM": FROM,
            "TWILIO_CALLS_PER_SECOND": 200,
        }
        self.environ = {f"LRPORTAL_{name}": str(value) for name, value in self.settings.items()}
        self.environ["no_proxy"] = "127.0.0.1"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def refusal(self, resource, authorization, fields):
        if authorization != LOGIN:
            return 401, 20003, "Authenticate"
        if resource is None:
            return 404, 20404, "The requested resource was not found"
        if not re.fullmatch(r"\+[1-9]\d{7,14}", fields.get("To", "")):
            return 400, 21211, "Invalid 'To' Phone Number"
        if fields["To"] in self.refusals:
            return 400, self.refusals[fields["To"]], "The number was refused"
        through_service = resource == "Messages" and fields.get("MessagingServiceSid") == self.service
        if fields.get("From") != FROM and not through_service:
            return 400, 21212, "Invalid 'From' Phone Number"
        if resource == "Calls":
            return None if 0 < len(fields.get("Twiml", "")) <= 4000 else (400, 21205, "Url or Twiml is required")
        if not 0 < len(fields.get("Body", "")) <= 1600:
            return 400, 21617, "The message body is empty or exceeds the 1600 character limit"
        return None if 1 <= int(fields.get("ValidityPeriod", 1)) <= 36000 else (400, 20001, "Invalid ValidityPeriod")


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        if self.headers["Authorization"] != LOGIN:
            return self.refuse(401, 20003, "Authenticate")
        return self.reply(200, {"sid": ACCOUNT, "status": "active"})

    def do_POST(self):
        stand_in, length = self.server.stand_in, int(self.headers["Content-Length"])
        if len(body := self.rfile.read(length)) < length:
            return None
        fields = dict(parse_qsl(body.decode()))
        resource = {f"/2010-04-01/Accounts/{ACCOUNT}/{name}.json": name for name in ("Messages", "Calls")}.get(
            self.path
        )
        refusal = stand_in.refusal(resource, self.headers["Authorization"], fields)
        trouble = None if refusal else stand_in.trouble()
        if refusal := refusal or REFUSALS.get(trouble):
            return self.refuse(*refusal)
        if trouble == "slow":
            time.sleep(1)
        sid = ("CA" if resource == "Calls" else "SM") + secrets.token_hex(16)
        stand_in.received.append(Accepted(sid, fields, time.monotonic()))
        if trouble == "error":
            return self.refuse(500, 20500, "Internal Server Error")
        if trouble == "drop":
            self.close_connection = True
            return None
        if trouble == "stall":
            time.sleep(stand_in.stall_seconds)
        return self.reply(201, {"sid": sid, "account_sid": ACCOUNT, "status": "queued", "to": fields["To"]})

    def refuse(self, status, code, message):
        self.reply(status, {"code": code, "message": message, "status": status})

    def reply(self, status, body):
        content = json.dumps(body).encode()
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *args):
        pass
