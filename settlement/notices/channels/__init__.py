"""One file a channel. The file's name is the channel's, and its one subclass of `Channel` does the sending."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Self

from django.conf import settings
from django.utils.module_loading import import_string

from settlement.notices.models import Attempt
from settlement.notices.refusals import Cause
from settlement.notices.wording import one_line

Outcome = Attempt.Outcome
CAUSES = {Outcome.BUSY: Cause.SERVICE, Outcome.UNKNOWN: Cause.SILENCE, Outcome.BROKEN: Cause.UNUSABLE}
OUTCOMES = {cause: outcome for outcome, cause in CAUSES.items()} | {Cause.STOP: Outcome.BROKEN}


class NotSent(Exception):
    """The outcome is what the proof shows, and the cause decides what follows. Either one implies the other."""

    def __init__(self, outcome: Attempt.Outcome, detail: str, cause: Cause | None = None) -> None:
        super().__init__(detail)
        self.outcome, self.detail = outcome, one_line(detail)[:200]
        self.cause = cause or CAUSES.get(outcome, Cause.POLICY)

    @classmethod
    def because(cls, cause: Cause, detail: str) -> Self:
        return cls(OUTCOMES.get(cause, Outcome.RETRY), detail, cause)

    @classmethod
    def of_status(cls, status: int, detail: str) -> Self:
        """From an HTTP API's status alone."""
        if status in (401, 403, 404, 429, 503):
            return cls(Outcome.BUSY, detail)
        return cls(Outcome.UNKNOWN if status >= 500 else Outcome.RETRY, detail)


class Channel:
    """An instance is used by one thread, and may keep a connection until it is closed."""

    lanes = 1
    name = ""

    @property
    def per_second(self) -> float | None:
        """The most that all senders together may send."""
        return None

    @property
    def connections(self) -> int | None:
        """The most that all senders together may have open."""
        return None

    def send(self, attempt: Attempt) -> str:
        """Hand over `attempt.notices` as one message within NOTICE_TIMEOUT, or raise NotSent. Gives its reference."""
        raise NotImplementedError

    def page(self, address: str, words: str, url: str) -> None:
        """Alert a member of staff, or raise NotSent."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise NotSent if the provider can be seen to be down without sending anything."""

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
    channel = import_string(settings.NOTICE_STAND_IN)() if settings.NOTICE_STAND_IN else channels()[name]()
    channel.name = name
    return channel
