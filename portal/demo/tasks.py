from django.conf import settings

from enrollment.core import clock
from enrollment.core.background import sweep
from portal.demo.live import simulate_load


@sweep(seconds=20)
def send_simulated_load() -> None:
    if settings.DEMO:
        simulate_load(clock.now())
