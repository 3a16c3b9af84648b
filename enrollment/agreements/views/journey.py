from settlement.enrolling.views.journey import *  # noqa: F403 - a released place
