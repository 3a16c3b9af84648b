from enrollment.core.access import Who
from enrollment.core.overview import Link, Section

LINKS = [
    Link(Section.SITES, "Your sites", "customers:sites", Who.CUSTOMER),
    Link(Section.CONTACTS, "Contacts", "customers:contacts", Who.CUSTOMER),
]
