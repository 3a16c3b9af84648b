from enrollment.agreements.views.contacts import *  # noqa: F403 - a released place
