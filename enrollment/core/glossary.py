"""The tariff's terms, each with the customer's words for it and one sentence that explains it."""

from typing import NamedTuple

from django.urls import reverse
from django.utils.html import format_html


class Term(NamedTuple):
    plain: str
    name: str
    meaning: str


TERMS = {
    "scl": Term(
        "load you will cut",
        "SCL",
        "Your subscribed curtailment load is the kW that you promise to cut in each hour of an event.",
    ),
    "baseline": Term(
        "usual use",
        "baseline",
        "What your site used at the same times on five recent work days, averaged: your cut is measured from it.",
    ),
    "buy_through": Term(
        "charge for falling short",
        "buy-through",
        "In any hour of an event that you cut less than you promised, you pay for the missing kWh, "
        "at up to twice the event's price.",
    ),
    "subscription": Term(
        "monthly credit",
        "subscription credit",
        "What you are paid in each of June to September for standing ready, whether or not an event is called.",
    ),
    "performance": Term(
        "credit for cutting",
        "performance credit",
        "What you are paid, at the event's price, for each kWh that you cut in an event.",
    ),
    "peak": Term(
        "summer peak",
        "on-peak maximum",
        "Your highest quarter hour of load in last summer's on-peak hours, which limits how much you may promise.",
    ),
    "laf": Term(
        "line losses",
        "LAF",
        "The loss adjustment factor adds a few percent to credits and charges, for power lost on the way to you.",
    ),
    "notice": Term(
        "warning before an event",
        "notice",
        "The least time that you get between our message and the start of an event: a shorter one pays more.",
    ),
    "hour_limit": Term(
        "most hours a year",
        "hour limit",
        "The most event hours in which you must cut in a year: after them, cutting is up to you.",
    ),
    "voluntary": Term(
        "up to you",
        "voluntary",
        "Event time in which cutting still earns credit, and not cutting costs you no charge for falling short.",
    ),
    "demonstration": Term(
        "test event",
        "demonstration",
        "An event that is called to show that you can cut, and is paid and charged like any other.",
    ),
    "dlc": Term(
        "the utility switches your load",
        "Direct Load Control",
        "The utility cuts a very large site's load itself during an event, for a higher monthly credit.",
    ),
    "continuing": Term(
        "enrolled last year too",
        "continuing",
        "A site that was enrolled in the year just before earns a higher monthly credit.",
    ),
    "dap": Term(
        "hourly prices",
        "Day-Ahead Pricing",
        "Use above or below your agreed use is charged or credited at hourly prices that are posted the day before.",
    ),
    "fp": Term(
        "four-hour prices",
        "Flex Price",
        "Use above or below your agreed use is charged or credited at six prices a day, posted the day before.",
    ),
    "base_line": Term(
        "agreed use",
        "base line",
        "The hourly use that you agreed under Day-Ahead Pricing or Flex Price, which is billed at your ordinary rate.",
    ),
    "standard_bill": Term(
        "your agreed use at your ordinary rate",
        "Standard Bill",
        "What your ordinary rate charges for your agreed use, whatever you really used.",
    ),
    "best_bill": Term(
        "first-year guarantee",
        "Best Bill",
        "In your first year, what a season cost above your previous rate, events aside, is credited back.",
    ),
}


def term(key: str, plain: str | None = None) -> str:
    """The plain words, then the tariff's as a link to Help. portal.js shows the sentence in place instead."""
    found = TERMS[key]
    link = format_html(
        '<a class="term" href="{}#{}" title="{}">{}</a>', reverse("help"), key, found.meaning, found.name
    )
    return link if plain == "" else format_html("{} ({})", plain or found.plain, link)
