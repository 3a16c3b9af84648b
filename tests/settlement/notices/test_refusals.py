"""Replies as Gmail, Microsoft 365, Yahoo, Amazon SES, Postfix, Exim and Sendmail word them."""

import pytest

from settlement.notices.refusals import Cause, mail_cause, twilio_refusal

REPLIES = {
    Cause.NO_SUCH: [
        "550-5.1.1 The email account that you tried to reach does not exist. Please try\n550-5.1.1 double-checking"
        " the recipient's email address. https://support.google.com/mail/?p=NoSuchUser a1si.2 - gsmtp",
        "550 5.2.1 The email account that you tried to reach is inactive.",
        "553 5.1.2 We weren't able to find the recipient domain.",
        "550 5.1.10 RESOLVER.ADR.RecipientNotFound; Recipient not found by SMTP address lookup",
        "550 5.4.1 Recipient address rejected: Access denied. AS(201806281) [BL0.namprd02.prod.outlook.com]",
        "550 5.5.0 Requested action not taken: mailbox unavailable (S2017062302).",
        "554 delivery error: dd This user doesn't have a yahoo.com account (a@yahoo.com) [0]",
        "552 1 Requested mail action aborted, mailbox not found",
        "554 30 Sorry, your message to a@yahoo.com cannot be delivered. This mailbox is disabled (554.30).",
        "550 5.1.1 <a@example.com>: Recipient address rejected: User unknown in relay recipient table",
        "550 5.1.1 <spam.blocker@relay.example.com>... User unknown",
        "550 Unrouteable address",
        "550 No such user here",
        "550 Invalid recipient",
        "5.0.0 smtp; 550 5.1.1 user unknown",
        "5.0.0 5.1.0 - Unknown address error 550-'No Such User Here'",
        "5.4.4 Host or domain name not found. Name service error for name=exmple.com type=A: Host not found",
    ],
    Cause.SERVICE: [
        "550 Daily sending quota exceeded",
        "550 5.4.5 Daily user sending limit exceeded.",
        "550 5.7.0 Daily SMTP relay limit exceeded for user.",
        "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException",
        "550 5.1.90 Your message can't be sent because you've reached your daily limit for message recipients",
        "530 5.7.57 Client not authenticated to send mail",
        "535 5.7.139 Authentication unsuccessful, basic authentication is disabled",
        "432 4.3.2 Concurrent connections limit exceeded",
        "454 Throttling failure: Maximum sending rate exceeded",
        "421 4.7.0 Try again later, closing connection.",
    ],
    Cause.POLICY: [
        "550 5.7.1 Relaying denied",
        "550 Relay not permitted",
        "550 5.4.1 Relay Access Denied",
        "554 5.7.1 <a@example.com>: Recipient address rejected: Access denied",
        "550 5.7.26 This mail has been blocked because the sender is unauthenticated.",
        "550 5.7.23 The message was rejected because of Sender Policy Framework violation",
        "550 SPF check failed",
        "550 5.7.606 Access denied, banned sending IP [5.1.1.20]",
        "550 5.1.8 Access denied, bad outbound sender",
        "550 5.1.0 <program@example.com>: Sender address rejected: User unknown in virtual mailbox table",
        "554 Message rejected: Email address is not verified.",
        "550 5.7.1 Service unavailable; client host [192.0.2.1] blocked using zen.spamhaus.org",
        "550 Your IP has a poor reputation",
        "550 5.7.1 Client does not have permissions to send as this user",
        "550 Rejected by 10.5.1.1",
        "550 Requested action not taken: mailbox unavailable",
        "550 Access denied",
        "553",
        "450 4.1.1 <a@example.com>: Recipient address rejected: User unknown in local recipient table",
        "450 4.2.0 Greylisted",
        "4.4.7 Message expired",
    ],
    Cause.RECIPIENT: [
        "552 5.2.2 The recipient's inbox is out of storage space.",
        "452 4.2.2 The email account that you tried to reach is over quota.",
        "554 5.2.2 mailbox full; STOREDRV.Deliver.Exception:QuotaExceededException",
        "550 Mailbox quota exceeded",
        "550 5.2.1 The user you are trying to contact is receiving mail at a rate that prevents more being delivered.",
    ],
    Cause.MESSAGE: ["552 5.3.4 Message size exceeds fixed limit"],
}


@pytest.mark.parametrize(("reply", "cause"), [(reply, cause) for cause, some in REPLIES.items() for reply in some])
def test_a_mail_servers_reply(reply, cause):
    assert mail_cause(reply) == cause


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (21610, Cause.STOP),
        (21211, Cause.UNUSABLE),
        (30006, Cause.UNUSABLE),
        (30005, Cause.NO_SUCH),
        (30003, Cause.RECIPIENT),
        (30007, Cause.POLICY),
        (30034, Cause.SERVICE),
        (30008, Cause.POLICY),
    ],
)
def test_twilios_errors(code, cause):
    assert twilio_refusal(code, "It failed.").cause == cause
