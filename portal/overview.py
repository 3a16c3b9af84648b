from enrollment.core.access import Who
from enrollment.core.overview import Link, Section

LINKS = [Link(Section.HOME, "Home", "home", Who.SIGNED_IN)]
