from settlement.dispatch.board import *  # noqa: F403 - a released place
