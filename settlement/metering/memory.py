"""Answers remembered by a file's layout. Staff have their memory, and each company its own."""

from hashlib import sha256

from settlement.metering.matching import SITE_METER
from settlement.metering.models import RememberedLayout, Upload
from settlement.metering.readers import Question
from settlement.metering.reports import storable


def _key(upload: Upload) -> str:
    return sha256(f"{upload.company_id} {upload.layout}".encode()).hexdigest()


def remember(upload: Upload) -> None:
    if not upload.layout:
        return
    # A meter or a channel belongs to the one file; the other answers describe its layout.
    answers = {
        option: value for option, value in upload.answers.items() if option not in ("meter", SITE_METER, "channel")
    }
    known, _ = RememberedLayout.objects.get_or_create(key=_key(upload))
    # What a flag means holds for the next file even if that one raises no question, or a different one.
    asked = set(upload.asked) - {"flags"}
    known.replies |= {option: value for option, value in answers.items() if option in asked}
    known.overrides = {option: value for option, value in answers.items() if option not in asked}
    known.save()


def recall(upload: Upload, layout: str, question: Question | None = None) -> bool:
    """Add to the upload's answers from memory, without saving it. Says whether there was anything to add."""
    first_sight = not upload.layout
    upload.layout = upload.layout or storable(layout)
    known = RememberedLayout.objects.filter(key=_key(upload)).first() or RememberedLayout()
    offered = dict(known.overrides) if first_sight else {}
    if question and question.option not in offered:
        upload.asked = sorted({*upload.asked, question.option})
        reply = known.replies.get(question.option)
        if reply and (not question.choices or reply in dict(question.choices)):
            offered[question.option] = reply
    new = {option: value for option, value in offered.items() if option not in upload.answers}
    upload.answers, upload.recalled = upload.answers | new, [*upload.recalled, *new]
    return bool(new)
