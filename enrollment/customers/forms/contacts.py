from enrollment.agreements.forms.contacts import *  # noqa: F403 - a released place
