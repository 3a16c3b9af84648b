from settlement.pricing.models.decisions import FacilitiesCharge, ScheduleRuling
from settlement.pricing.models.prices import PriceAlert, PriceDay
from settlement.pricing.models.rates import NoFactor, RateVersion, RiderFactor, RiderTerms
from settlement.pricing.models.subscriptions import BaseLine, Billing, BillingChange, Subscription

__all__ = [
    "BaseLine",
    "Billing",
    "BillingChange",
    "FacilitiesCharge",
    "NoFactor",
    "PriceAlert",
    "PriceDay",
    "RateVersion",
    "RiderFactor",
    "RiderTerms",
    "ScheduleRuling",
    "Subscription",
]
