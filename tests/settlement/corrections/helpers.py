import json
import re
from html import unescape
from io import StringIO
from pathlib import Path

from django.core.management import call_command

from enrollment.agreements.models import Agreement
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import try_out
from settlement.ledger.case_files import case_file, case_text
from settlement.ledger.models import Line
from settlement.ledger.posting import open_month
from settlement.rules.cases import settle_case
from tests.factories import at
from tests.settlement.ledger.support import close_through


def correct(proposal, *, by, now):
    """Preview, then confirm those figures."""
    return confirm(proposal, seen=[try_out(proposal, by=by, now=now).fingerprint], by=by, now=now)


def preview(client, url, /, **data):
    """The preview's words, and what its confirming button posts."""
    data["previews"] = "yes"
    page = client.post(url, data).text
    return " ".join(page.split()), data | {"seen": re.findall(r'name="seen" value="(\w+)"', page)}


def put_right(client, url, /, **data):
    """Both steps of a correction's page. Gives the preview's words."""
    page, confirming = preview(client, url, **data)
    assert confirming["seen"], re.findall(r"error-summary.*?</div>", page)
    assert client.post(url, confirming).status_code == 302
    return page


def shown(client, url):
    """The form's answers as its page first gives them."""
    return {field.name: value for field in client.get(url).context["form"] if (value := field.value()) is not None}


def link_to(client, page, words):
    """Where the link with these words leads, on a page that staff would have open."""
    found = re.search(rf'<a [^>]*href="([^"]+)"[^>]*>\s*{re.escape(words)}', client.get(page).text)
    assert found, f"{page} has no link “{words}”"
    return unescape(found[1])


def closed_ledger(through, agreement):
    """The site's lines of that month, once it is closed. `verify` and a fresh case file must agree with the ledger."""
    if open_month() <= through:
        close_through(through)
    call_command("verify", stdout=StringIO(), stderr=StringIO())
    agreement = Agreement.objects.get(pk=agreement.pk)
    answer = settle_case(json.loads(case_text(case_file(agreement, now=at("2028-01-01")))), Path())

    def paid(key):
        return f"{abs(sum(line.amount for line in Line.objects.filter(key=key))):.2f}"

    for month, credit in answer["subscription_credits"].items():
        assert month > f"{through:%Y-%m}" or credit == paid(f"subscription:{agreement.pk}:{month}")
    for part, event in zip(agreement.participations.called().order_by("start"), answer["events"], strict=True):
        if part.status == "settled":
            assert event["performance_credit"] == paid(f"performance:{part.pk}")
            assert event["buy_through_charge"] == paid(f"buy_through:{part.pk}")
    lines = Line.objects.filter(closed_month=through, site=agreement.site_id)
    return [(f"{line.kind.split('_')[0]} {line.day:%b}", str(line.amount)) for line in lines]
