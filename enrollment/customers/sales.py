"""Which sites are one place, before and after a sale."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from enrollment.customers.models import Site


class Party(NamedTuple):
    site_id: int
    day: date  # The buyer's first.


class Sales:
    """Every sale on record, in one query: there are few."""

    def __init__(self) -> None:
        rows = Site.objects.filter(bought_from__isnull=False).order_by().values_list("bought_from", "pk", "bought_on")
        self.buyer_of = {seller: Party(buyer, day) for seller, buyer, day in rows if seller and day}
        self.seller_of = {buyer: Party(seller, day) for seller, (buyer, day) in self.buyer_of.items()}

    @staticmethod
    def _chain(links: dict[int, Party], site_id: int) -> Iterator[int]:
        while party := links.get(site_id):
            yield (site_id := party.site_id)

    def earlier(self, site_id: int) -> list[int]:
        """Nearest first, as is `later`."""
        return list(self._chain(self.seller_of, site_id))

    def later(self, site_id: int) -> list[int]:
        return list(self._chain(self.buyer_of, site_id))

    def same_place(self, site_id: int) -> list[int]:
        return [*self.earlier(site_id), site_id, *self.later(site_id)]

    def with_later(self, site_ids: Iterable[int]) -> set[int]:
        """A buyer's baselines and hours rest on what came before, so what changes a seller's results changes theirs."""
        given = set(site_ids)
        return given.union(*map(self.later, given & self.buyer_of.keys()))

    def holder(self, site_id: int, day: date) -> int:
        """The site that this place is on this day."""
        while (seller := self.seller_of.get(site_id)) and day < seller.day:
            site_id = seller.site_id
        while (buyer := self.buyer_of.get(site_id)) and day >= buyer.day:
            site_id = buyer.site_id
        return site_id

    def share_out(self, site_id: int, days: Iterable[date]) -> dict[int, list[date]]:
        shares: dict[int, list[date]] = {}
        for day in days:
            shares.setdefault(self.holder(site_id, day), []).append(day)
        return shares
