"""An administrator on the pages for personal data, leaving the boxes as they are ticked."""

import re

from django.contrib.sessions.models import Session
from django.db import connection
from django.urls import reverse

NAME, EMAIL, PHONE = "Zoë Quillfeather", "zq@plant.example.com", "+14055550163"
TRACE = re.compile(r"quillfeather|zq@plant|405\D{0,2}555\D?016[34]", re.IGNORECASE)


def page_of(row):
    return reverse(f"privacy:{row._meta.model_name}", args=[row.pk])


def choose(client, row, step):
    ticked = re.findall(r'name="theirs" value="([\w-]+)"[^>]* checked', client.get(page_of(row)).text)
    return client.post(page_of(row), {"theirs": ticked, "step": step})


def preview(client, row):
    return choose(client, row, "preview")


def erase(client, row, *, shown=None, reason="They asked by letter", follow=True):
    page = (shown or preview(client, row)).text
    hidden = {name: re.findall(rf'type="hidden" name="{name}" value="(.*?)"', page) for name in ("theirs", "shown")}
    assert hidden["shown"], "The preview offers no way to erase."
    return client.post(page_of(row), hidden | {"step": "erase", "reason": reason, "sure": "on"}, follow=follow)


def traces():
    """Every column of every table in which they can still be read, by SQL that knows nothing of the models."""
    found = {"sessions" for each in Session.objects.all() if TRACE.search(str(each.get_decoded()))}
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f'SELECT * FROM "{table}"')
            columns = [each[0] for each in cursor.description]
            for row in cursor.fetchall():
                texts = ((column, value) for column, value in zip(columns, row, strict=True) if isinstance(value, str))
                found |= {f"{table}.{column}" for column, text in texts if TRACE.search(text)}
    return found
