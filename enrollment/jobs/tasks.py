from enrollment.core import clock
from enrollment.core.background import sweep
from enrollment.core.locks import seat
from enrollment.jobs import actions
from enrollment.jobs.models import Job


def _work_through(method: str) -> None:
    """One job that changes things and one that reads run at a time, which leaves other workers free for notices.

    A worker that dies gives up its seat, so whoever has the seat may take up a job that was begun.
    """
    waiting = Job.objects.unfinished().filter(method=method).order_by("pk")
    while waiting.exists():  # Asked without the seat, so a job whose own wake-up found it taken is not missed.
        with seat(f"jobs that {method}", 1) as mine:
            if not mine:
                return
            if job := waiting.first():
                actions.attempt(job)


@sweep(seconds=15)
def work_on_jobs(method: str | None = None) -> None:
    actions.expire(now=clock.now())
    for each in [method] if method else ["POST", "GET"]:
        _work_through(each)
