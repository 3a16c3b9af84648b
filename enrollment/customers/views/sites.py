from enrollment.agreements.views.register import *  # noqa: F403 - a released place
