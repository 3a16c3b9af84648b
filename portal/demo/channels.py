from enrollment.core import clock
from portal.demo.mail import keep
from settlement.notices import wording
from settlement.notices.actions.reports import record_report
from settlement.notices.channels import Channel
from settlement.notices.models import Attempt, Notice
from settlement.notices.texts import text


class Inbox(Channel):
    """Stands in for every channel, and keeps what each would have said."""

    def send(self, attempt: Attempt) -> str:
        notice, notices = attempt.notice, attempt.notices
        subject, body = "", text(*notices)
        if notice.channel == "email":
            subject, body = wording.subject(*notices), wording.letter(*notices)
        elif notice.channel == "voice":
            body = f"“{wording.speech(*notices)}”\n\nIn the demo, this link stands for the key: {wording.link(notice)}"
        keep(notice.channel, notice.address, subject, body)
        if notice.channel != "email" and notice.kind in (Notice.Kind.NEWS, Notice.Kind.TEST):
            record_report(attempt.pk, Attempt.Report.DELIVERED, now=clock.now())
        return ""

    def page(self, address: str, words: str, url: str) -> None:
        keep(self.name, address, "", f"{words} {url}")
