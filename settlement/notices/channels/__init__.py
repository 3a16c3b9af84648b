"""One file a channel. The file's name is the channel's, and its one subclass of `Channel` does the sending."""

import pkgutil
from functools import cache
from importlib import import_module

from django.conf import settings
from django.utils.module_loading import import_string

from settlement.notices.models import Attempt
from settlement.notices.wording import one_line


class NotSent(Exception):
    """The outcome says what follows: RETRY this notice, rest a BUSY provider, mark the contact BROKEN, or UNKNOWN."""

    def __init__(self, outcome: Attempt.Outcome, detail: str) -> None:
        super().__init__(detail)
        self.outcome, self.detail = outcome, one_line(detail)[:200]


class Channel:
    """An instance is used by one thread, and may keep a connection until it is closed."""

    lanes = 1

    @property
    def per_second(self) -> float | None:
        """The most that all senders together may send."""
        return None

    def send(self, attempt: Attempt) -> str:
        """Hand over `attempt.notice` within NOTICE_TIMEOUT, or raise NotSent. Gives the provider's reference."""
        raise NotImplementedError

    def close(self) -> None:
        pass


@cache
def channels() -> dict[str, type[Channel]]:
    modules = {found.name: import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)}
    return {
        name: member
        for name, module in modules.items()
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Channel) and member.__module__ == module.__name__
    }


def open_channel(name: str) -> Channel:
    return import_string(settings.NOTICE_STAND_IN)() if settings.NOTICE_STAND_IN else channels()[name]()
