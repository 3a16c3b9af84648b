from collections.abc import Iterable


class Refused(Exception):
    """A request that breaks a rule. Each reason is a sentence that a user can act on."""

    def __init__(self, *reasons: str, field: str | None = None) -> None:
        super().__init__(" ".join(reasons))
        self.reasons = reasons
        self.field = field


def require(obstacles: Iterable[str], *, field: str | None = None) -> None:
    if reasons := tuple(obstacles):
        raise Refused(*reasons, field=field)


def written(text: str, what: str = "a reason", field: str = "reason") -> str:
    """Text that someone must give, trimmed."""
    if not (text := text.replace("\0", "").strip()):
        raise Refused(f"Give {what}.", field=field)
    return text
