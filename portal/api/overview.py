from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section

LINKS = [Link(Section.SETTINGS, "API keys", "api:keys", Who.SIGNED_IN)]
OVERVIEW = Overview(links=LINKS)
