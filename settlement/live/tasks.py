from enrollment.core import clock
from enrollment.core.background import sweep
from settlement.live.actions.alerts import alert_all


@sweep(seconds=60)
def alert_sites_over_their_limit() -> None:
    alert_all(now=clock.now())
