from enrollment.agreements.actions.contacts import *  # noqa: F403 - a released place
