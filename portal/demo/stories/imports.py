"""A billing system's list of accounts, previewed and not yet imported."""

from datetime import datetime

from portal.demo.story import Story, moment
from portal.imports.actions import start
from portal.imports.lists import accounts

TABLE = [
    ["CUST_NAME", "PREM_NAME", "ACCT_NBR", "MTR_NBR", "SVC_ST", "RATE_CD", "SVC_LVL"],
    ["Demo Quarry", "Crusher", "0009900001", "NULL", "OK", "PL-TOU", "4"],
    ["Demo Quarry", "Wash plant", "0009900002", "DEMO-9902", "OK", "PL-TOU", "5"],
    ["Total", "", "2", "", "", "", ""],
]


def plan(story: Story) -> None:
    @story.at(moment(story.year, 1, 19))
    def preview_a_list(now: datetime) -> None:
        start(accounts.KIND, "new-accounts.csv", TABLE, {}, by=story.staff, now=now)
