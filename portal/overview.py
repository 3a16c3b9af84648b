from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section
from portal import going_live

LINKS = [
    Link(Section.HOME, "Home", "home", Who.SIGNED_IN),
    Link(Section.HELP, "Help", "help", Who.CUSTOMER),
]
OVERVIEW = Overview(links=LINKS, home_lead=going_live.home_lead)
