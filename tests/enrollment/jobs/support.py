import re
from html import unescape

from enrollment.jobs.tasks import work_on_jobs


def words(reply):
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", reply.text)).split())


def press(client, page, label, **typed):
    """Send the form that has this button, as a browser would. `page` is the reply that shows it."""
    for form in re.findall(r"<form .*?</form>", page.text, re.S):
        if button := re.search(rf"<button([^>]*)>(?:\s|<svg.*?</svg>)*{re.escape(label)}\s*</button>", form, re.S):
            tags = " ".join([*re.findall(r'<input type="hidden"[^>]*>', form), button[1]])
            sent = {name: unescape(value) for name, value in re.findall(r'name="(\w+)" value="([^"]*)"', tags)}
            action = re.match(r'<form [^>]*action="([^"]+)"', form)
            return client.post(action[1] if action else page.wsgi_request.get_full_path(), sent | typed)
    raise AssertionError(f"No button “{label}” in: {words(page)}")


def outcome(client, started):
    """Where the progress page leads, once the sweep has run."""
    assert "Waiting to start" in words(client.get(started["Location"]))
    work_on_jobs()
    return client.get(started["Location"], follow=True)
