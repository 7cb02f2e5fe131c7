"""One look at the whole deployment. It never raises for an outage: it names it."""

from dataclasses import dataclass

from django.conf import settings
from django.db import Error

from accounts.worker.health import JobHealth
from dashboard.operations.disk import is_disk_full
from dashboard.operations.reports import Report, reporter
from market.models import Venue
from market.outages import failed_service
from market.venues.budget.host import Usage

NO_DATABASE = "The database cannot be reached."
DISK_FULL = "The database's disk is full, or nearly."
NO_WRITES = "The database refuses writes. Its disk may be full."
NO_REDIS = "Redis cannot be reached."
NO_WORKERS = "No worker is running."


@dataclass(frozen=True)
class Health:
    has_database: bool
    has_redis: bool | None  # None where there is none to have.
    processes: list[Report]
    is_disk_full: bool = False

    @classmethod
    def take(cls) -> "Health":
        has_database, others = True, []
        has_redis = True if settings.REDIS_URL else None
        try:
            Venue.objects.exists()
        except Error:
            has_database = False
        try:
            others = reporter.others()
        except Exception as error:
            if not failed_service(error):
                raise
            has_redis = False
        processes = sorted([reporter.own(), *others], key=lambda report: report.name)
        return cls(has_database, has_redis, processes, is_disk_full())

    @property
    def storage_problem(self) -> str:
        if not self.has_database:
            return NO_DATABASE
        if self.is_disk_full:
            return DISK_FULL
        return "" if all(process.is_storing for process in self.processes) else NO_WRITES

    @property
    def workers(self) -> int:
        return sum(process.runs_jobs for process in self.processes)

    @property
    def problems(self) -> list[str]:
        problems = [self.storage_problem] if self.storage_problem else []
        if self.has_redis is False:
            return [*problems, NO_REDIS]  # Which leaves the workers unknown.
        return problems if self.workers else [*problems, NO_WORKERS]

    @property
    def budgets(self) -> dict[str, Usage]:
        """By source, as the process that runs it tells."""
        told = {source: process.budgets.get(source) for source, (_, process) in self.jobs.items()}
        return {source: usage for source, usage in told.items() if usage is not None}

    @property
    def jobs(self) -> dict[str, tuple[JobHealth, Report]]:
        """By source. A dead worker's report outlasts its leases, so the newest word counts."""
        oldest_first = sorted(self.processes, key=lambda process: -process.age_seconds)
        return {job.source: (job, process) for process in oldest_first for job in process.jobs}
