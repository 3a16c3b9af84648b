from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section

LINKS = [Link(Section.BILLING, "Corrections", "corrections:corrections", Who.STAFF)]

OVERVIEW = Overview(links=LINKS)
