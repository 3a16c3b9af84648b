from settlement.enrolling.views.public import *  # noqa: F403 - a released place
