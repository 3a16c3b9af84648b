from collections import Counter
from dataclasses import dataclass


@dataclass(frozen=True)
class Tally:
    """Each address should get one notice. `unknown` counts, by address, the tries whose outcome was unknown."""

    expected: set
    received: Counter
    unknown: Counter

    @property
    def lost(self):
        return len(self.expected - set(self.received))

    @property
    def strays(self):
        return len(set(self.received) - self.expected)

    @property
    def repeated(self):
        return self.received.total() - len(self.received)

    @property
    def unexplained(self):
        return sum(max(count - 1 - self.unknown[address], 0) for address, count in self.received.items())

    @property
    def passed(self):
        return not (self.lost or self.strays or self.unexplained)

    def __str__(self):
        return (
            f"expected: {len(self.expected)}\nreceived: {self.received.total()}\nlost: {self.lost}\n"
            f"repeated: {self.repeated}\nrepeated with no unknown outcome behind it: {self.unexplained}\n"
            f"sent to the wrong address: {self.strays}\ntries whose outcome was unknown: {self.unknown.total()}"
        )
