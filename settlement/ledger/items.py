from settlement.rules.items import *  # noqa: F403 - a released place
