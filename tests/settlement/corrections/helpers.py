import re

from settlement.corrections.correcting import confirm
from settlement.corrections.effects import try_out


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
