"""Mail providers' reports, in the forms that each documents."""

import hmac
import json
import threading
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from enrollment.customers.models import Contact
from settlement.notices.models import Notice
from tests.processes import environment, python

SECRET, SIGNING_KEY = "portal:a-long-password", "mailgun-key"
UNKNOWN = "550 5.1.1 The email account that you tried to reach does not exist."


def postmark(mail, to, reply):
    ours = {"MessageID": "883953f4", "Metadata": {"notice": mail["X-PM-Metadata-notice"]}}
    if reply:
        return ours | {"RecordType": "Bounce", "Type": "HardBounce", "Email": to, "Details": f"smtp;{reply}"}
    return ours | {"RecordType": "Delivery", "Recipient": to, "Details": "250 OK"}


def sendgrid(mail, to, reply):
    said = {"event": "bounce", "reason": reply} if reply else {"event": "delivered", "response": "250 OK"}
    return [{"email": to, "smtp-id": mail["Message-ID"].strip(), "sg_message_id": "14c5d75c", "timestamp": 1} | said]


def mailgun(mail, to, reply):
    signature = {"timestamp": "1", "token": "t", "signature": hmac.digest(SIGNING_KEY.encode(), b"1t", "sha256").hex()}
    said = {"event": "failed", "severity": "permanent", "reason": "bounce"} if reply else {"event": "delivered"}
    about = {"message": {"headers": {"message-id": mail["Message-ID"].strip(" <>")}}, "recipient": to}
    return {"signature": signature, "event-data": said | about | {"delivery-status": {"message": reply}}}


def amazon_ses(mail, to, reply):
    headers = [{"name": "X-PM-Metadata-notice", "value": mail["X-PM-Metadata-notice"]}]
    event = {"mail": {"messageId": "0100017", "destination": [to], "headers": headers}}
    if reply:
        bounced = [{"emailAddress": to, "diagnosticCode": f"smtp; {reply}"}]
        bounce = {"bounceType": "Permanent", "bounceSubType": "General", "bouncedRecipients": bounced}
        event |= {"notificationType": "Bounce", "bounce": bounce}
    else:
        event |= {"notificationType": "Delivery", "delivery": {"recipients": [to], "smtpResponse": "250 OK"}}
    return {"Type": "Notification", "MessageId": "1", "Message": json.dumps(event)}


@pytest.fixture
def post(client, settings):
    settings.ANYMAIL = {"WEBHOOK_SECRET": SECRET, "MAILGUN_WEBHOOK_SIGNING_KEY": SIGNING_KEY}

    def posted(provider, body, secret=SECRET):
        headers = {"X-Amz-Sns-Message-Type": "Notification", "X-Amz-Sns-Message-Id": "1"}
        headers["Authorization"] = "Basic " + b64encode(secret.encode()).decode()
        return client.post(f"/anymail/{provider}/tracking/", body, "application/json", headers=headers).status_code

    return posted


def states():
    return list(Notice.objects.order_by("address").values_list("state", flat=True))


@pytest.mark.parametrize("provider", [postmark, sendgrid, mailgun, amazon_ses])
def test_a_providers_deliveries_and_bounces_are_recorded_for_mail_sent_by_smtp(day, post, provider):
    day.sites(3, "email")
    day.call()
    day.sweep("09:00")
    for mail, reply in zip(day.mails, ("", UNKNOWN, "550 5.7.26 Unauthenticated email is not accepted"), strict=True):
        for _ in range(2):
            assert post(provider.__name__, provider(mail.message, mail.recipients[0], reply)) == 200
    day.sweep("09:01", "09:02")
    assert states() == ["delivered", "failed", "sent"]
    assert [contact.address for contact in Contact.objects.broken()] == ["site2@example.com"]
    assert [mail.recipients for mail in day.mails[3:]] == [["site3@example.com"]]


@pytest.mark.parametrize("replies", [("", UNKNOWN), (UNKNOWN, "")])
def test_a_bounce_outranks_a_delivery_whichever_is_reported_first(day, post, replies):
    day.site("email")
    day.call()
    day.sweep("09:00")
    for reply in replies:
        post("postmark", postmark(day.mails[0].message, "control@example.com", reply))
    assert states() == ["waiting"]


def test_nothing_is_believed_without_the_secret_or_of_other_mail(day, post, settings):
    day.site("email")
    day.call()
    day.sweep("09:00")
    bounce = postmark(day.mails[0].message, "control@example.com", UNKNOWN)
    assert post("postmark", bounce, "portal:wrong") == 403
    assert post("postmark", bounce | {"Metadata": {}}) == 200
    assert post("postmark", bounce | {"Email": "one.of.a.list@example.com"}) == 200
    assert [post("postmark", body) for body in ("{", "[]")] == [400, 400]
    assert post("base", bounce) == 404
    settings.ANYMAIL = {}
    assert post("postmark", bounce) == 404
    assert states() == ["sent"]


def test_the_portal_will_not_start_with_a_provider_and_no_secret(tmp_path):
    env = environment(LRPORTAL_DATA_DIR=tmp_path, EMAIL_URL="anymail://postmark")
    assert "ANYMAIL_WEBHOOK_SECRET" in python("-c", "import portal.settings", env=env).stderr


def test_mail_sent_through_a_providers_api_is_retried_and_tracked_by_the_providers_name_for_it(day, post, settings):
    answers, received = iter([429, 200]), []

    class Postmark(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(next(answers))
            self.end_headers()
            sent = {"ErrorCode": 0, "Message": "OK", "MessageID": "b7bc2f4a", "To": received[-1]["To"]}
            self.wfile.write(json.dumps(sent).encode())

    with HTTPServer(("127.0.0.1", 0), Postmark) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        settings.EMAIL_BACKEND = "anymail.backends.postmark.EmailBackend"
        settings.ANYMAIL |= {
            "POSTMARK_SERVER_TOKEN": "t",
            "POSTMARK_API_URL": f"http://127.0.0.1:{server.server_port}/",
        }
        day.site("email")
        day.call()
        day.sweep("09:00", "09:01")
        server.shutdown()
    assert (len(received), received[1]["Attachments"][0]["Name"], states()) == (2, "event.ics", ["sent"])
    post("postmark", {"RecordType": "Delivery", "Recipient": "control@example.com", "MessageID": "b7bc2f4a"})
    assert states() == ["delivered"]
