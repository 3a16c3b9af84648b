from settlement.controls.openadr3 import *  # noqa: F403 - a released place
