from django.core.files.base import ContentFile

from tests.settlement.metering.files import answered, confirmed, previewed


def flagged(day, *codes):
    rows = (f"M-100,2026-07-{day} 00:{15 * n:02},{n + 1},{code}" for n, code in enumerate(codes))
    return ContentFile("\n".join(["Meter,Start,kWh,Status", *rows]).encode(), "flagged.csv")


def test_each_unknown_flag_is_asked_about_once(site, staff):
    first = previewed(flagged(13, "A", "Q", "A", "A"), staff)
    assert first.report["question"]["option"] == "flags"
    confirmed(answered(first, staff, flags="Q=missing"), staff)

    again = previewed(flagged(14, "Q", "A", "Q", "A"), staff)
    assert (again.status, again.recalled, again.report["total_kwh"]) == ("preview", ["flags"], "6")

    new = previewed(flagged(15, "A", "Q", "Z", "A"), staff)
    assert "“Q”" not in new.report["question"]["text"]
    confirmed(answered(new, staff, flags=new.report["question"]["choices"][0][0]), staff)
    assert previewed(flagged(16, "Z", "Q", "Z", "A"), staff).report["total_kwh"] == "8"
