"""Settings, one file for each concern. All of them come from the environment."""

from portal.settings.accounts import *
from portal.settings.api import *
from portal.settings.base import *
from portal.settings.environment import *
from portal.settings.files import *
from portal.settings.notices import *
from portal.settings.security import *
from portal.settings.services import *
