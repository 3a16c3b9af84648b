from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section

LINKS = [Link(Section.HOME, "Home", "home", Who.SIGNED_IN), Link(Section.HELP, "Help", "help", Who.CUSTOMER)]
OVERVIEW = Overview(links=LINKS)
