from enrollment.agreements.models import Agreement, ObservedHoliday
from enrollment.core.access import Owned
from enrollment.tariff.calendar import Calendar


def current_calendar() -> Calendar:
    return Calendar(tuple(ObservedHoliday.objects.values_list("year", "name", "day")))


def executed_agreements() -> Owned[Agreement]:
    """Accepted agreements, ready for `timeline`. A removed site's is among them, with its `ends`."""
    accepted = Agreement.objects.filter(status=Agreement.Status.ACCEPTED)
    return accepted.select_related("site", "program_year").prefetch_related("amendments")
