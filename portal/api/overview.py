from enrollment.core.access import Who
from enrollment.core.overview import Link, Section

LINKS = [Link(Section.SETTINGS, "API keys", "api:keys", Who.SIGNED_IN)]
