from django.conf import settings
from twilio.twiml.voice_response import VoiceResponse

from settlement.notices.channels import Channel
from settlement.notices.models import Attempt
from settlement.notices.twilio_api import Twilio, callback_url
from settlement.notices.wording import speech

SPOKEN_A_SECOND = 15  # Characters, or about 150 words a minute.


class Voice(Channel):
    lanes = 2

    def __init__(self) -> None:
        self.twilio = Twilio()

    @property
    def per_second(self) -> float:
        return settings.TWILIO_CALLS_PER_SECOND

    def send(self, attempt: Attempt) -> str:
        script, words = VoiceResponse(), speech(*attempt.notices)
        # Left at its default, # would end the input and send nothing.
        script.gather(num_digits=1, finish_on_key="", action=callback_url("notices:twilio_key", attempt)).say(
            words, loop=2
        )
        return self.twilio.create(
            "calls",
            to=attempt.notice.address,
            twiml=str(script),
            machine_detection="DetectMessageEnd",  # Waits for the beep, so that voicemail gets the whole message.
            status_callback=callback_url("notices:twilio_status", attempt, seconds=len(words) // SPOKEN_A_SECOND),
        )

    def page(self, address: str, words: str, url: str) -> None:
        script = VoiceResponse()
        script.say(words, loop=2)
        self.twilio.create("calls", to=address, twiml=str(script), machine_detection="DetectMessageEnd")

    def check(self) -> None:
        self.twilio.check()
