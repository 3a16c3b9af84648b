from enrollment.core.access import Who
from enrollment.core.overview import Link, Section

LINKS = [Link(Section.SETTINGS, "Building controls", "openadr:credentials", Who.CUSTOMER)]
