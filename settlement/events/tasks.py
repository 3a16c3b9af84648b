from enrollment.core import clock
from enrollment.core.background import sweep
from settlement.events.actions.revising import tell_changed_sites
from settlement.events.settling import settle_stale


@sweep(seconds=60)
def settle_changed_agreements() -> None:
    settle_stale(now=clock.now())
    tell_changed_sites(now=clock.now())
