from collections.abc import Collection
from datetime import date


def co_subscribed_sites(site_ids: Collection[int], day: date) -> set[int]:
    """Which of these sites are on DAP or FP on this day."""
    return set()
