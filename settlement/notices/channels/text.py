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
        notices = attempt.notices
        matters_for = int((max(each.expires_at for each in notices) - attempt.started_at).total_seconds())
        return self.twilio.create(
            "messages",
            to=attempt.notice.address,
            body=text(*notices),
            validity_period=min(max(matters_for, 10), LONGEST_VALIDITY_SECONDS),
            status_callback=callback_url("notices:twilio_status", attempt),
        )

    def page(self, address: str, words: str, url: str) -> None:
        self.twilio.create("messages", to=address, body=f"{words} {url}", validity_period=LONGEST_VALIDITY_SECONDS)

    def check(self) -> None:
        self.twilio.check()
