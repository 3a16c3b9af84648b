from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section

OVERVIEW = Overview(links=[Link(Section.SETTINGS, "Personal data", "privacy:search", Who.ADMIN)])
