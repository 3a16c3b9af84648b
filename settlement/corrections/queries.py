"""Which sites a correction can reach."""

from django.db.models import Q

from enrollment.agreements.models import Agreement, ProgramYear
from settlement.pricing.queries import accepted_subscriptions


def sites_of(*years: ProgramYear) -> set[int]:
    """Those that an action on an event of these years locks."""
    return set(Agreement.objects.filter(program_year__in=years).values_list("site", flat=True))


def sites_priced_by(*years: ProgramYear) -> set[int]:
    """With every site on DAP or FP, whose bills take the loss factors and the holidays too."""
    in_state = Q(site__state__in={year.state for year in years}) if years else Q()
    return sites_of(*years) | set(accepted_subscriptions().filter(in_state).values_list("site", flat=True))
