from settlement.enrolling.views.many import *  # noqa: F403 - a released place
