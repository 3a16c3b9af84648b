"""The one seam through which events ask about sites on Day-Ahead Pricing or Flex Price."""

from settlement.pricing.queries import co_subscribed_sites

__all__ = ["co_subscribed_sites"]
