from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section

LINKS = [Link(Section.SETTINGS, "Building controls", "openadr:credentials", Who.CUSTOMER)]
OVERVIEW = Overview(links=LINKS)
