import re

from django.test import Client

SEEN = re.compile(r'name="seen" value="(.*?)"')


class OpenScreen:
    """A screen left open, which refreshes as its script does."""

    def __init__(self, address, client=None):
        self.address, self.client = address, client or Client(enforce_csrf_checks=True)
        self.seen = self._seen(self.client.get(address))

    def _seen(self, reply):
        return SEEN.search(reply.text)[1]

    def refresh(self):
        reply = self.client.get(self.address, {"seen": self.seen}, headers={"HX-Request": "true"})
        self.seen = self._seen(reply) if reply.status_code == 200 and reply.content else self.seen
        return reply
