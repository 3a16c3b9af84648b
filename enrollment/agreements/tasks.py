from enrollment.agreements.actions import equipment, reminders
from enrollment.core import clock
from enrollment.core.background import sweep


@sweep(seconds=3600)
def send_reminders() -> None:
    reminders.send_reminders(now=clock.now())


@sweep(seconds=3600)
def report_overdue_charges() -> None:
    equipment.report_overdue_charges(now=clock.now())
