from settlement.notices.channels import Channel
from settlement.notices.models import Attempt
from settlement.notices.texts import text
from settlement.notices.twilio_api import Twilio, callback_url

LONGEST_VALIDITY_SECONDS = 1800  # Past this, a fresh try is better than a text that may have been overtaken.


class Text(Channel):
    lanes = 4

    def __init__(self) -> None:
        self.twilio = Twilio()

    def send(self, attempt: Attempt) -> str:
        notice = attempt.notice
        matters_for = int((notice.expires_at - attempt.started_at).total_seconds())
        return self.twilio.create(
            "messages",
            to=notice.address,
            body=text(notice),
            validity_period=min(max(matters_for, 10), LONGEST_VALIDITY_SECONDS),
            status_callback=callback_url("notices:twilio_status", attempt),
        )
