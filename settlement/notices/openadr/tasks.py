from enrollment.core import clock
from enrollment.core.background import sweep
from settlement.notices.openadr.actions import retire_replaced


@sweep(seconds=3600)
def retire_replaced_credentials() -> None:
    retire_replaced(now=clock.now())
