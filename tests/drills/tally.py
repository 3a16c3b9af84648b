from collections import Counter
from dataclasses import dataclass, field

CALL, CANCELLATION = "call", "cancellation"


@dataclass(frozen=True)
class Tally:
    """Each address should get one call, or a cancellation with at most its call before it.

    `received` has (address, news) in order of arrival. `unknown` counts the same pairs' tries of unknown outcome.
    """

    called: set
    cancelled: set
    received: list
    unknown: Counter
    broken: set = field(default_factory=set)

    def heard(self, news):
        return {address for address, said in self.received if said == news}

    @property
    def out_of_order(self):
        told_it_is_off, misled = set(), set()
        for address, news in self.received:
            if news == CANCELLATION:
                told_it_is_off.add(address)
            elif address in told_it_is_off:
                misled.add(address)
        return misled

    @property
    def faults(self):
        copies = Counter(self.received)
        return {
            "lost": len(self.called - self.cancelled - self.heard(CALL)),
            "missed cancellations": len(self.cancelled - self.heard(CANCELLATION)),
            "news out of order": len(self.out_of_order),
            "good contacts left broken": len(self.broken),
            "sent to the wrong address": len(
                self.heard(CALL) - self.called | self.heard(CANCELLATION) - self.cancelled
            ),
            "repeated with no unknown outcome behind it": sum(
                max(count - 1 - self.unknown[each], 0) for each, count in copies.items()
            ),
        }

    @property
    def passed(self):
        return not any(self.faults.values())

    def __str__(self):
        counts = {
            "addresses called": len(self.called),
            "of which cancelled": len(self.cancelled),
            "cancelled after hearing the call": len(self.cancelled & self.heard(CALL)),
            "messages received": len(self.received),
            "repeated": len(self.received) - len(set(self.received)),
            "tries whose outcome was unknown": self.unknown.total(),
        }
        return "\n".join(f"{name}: {count}" for name, count in (counts | self.faults).items())
