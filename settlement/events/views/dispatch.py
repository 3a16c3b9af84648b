from settlement.dispatch.views import *  # noqa: F403 - a released place
