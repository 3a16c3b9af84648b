from settlement.usage.views.usage import *  # noqa: F403 - a released place
