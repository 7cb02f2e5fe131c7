"""The deployment's figures for Prometheus. Accounts and venues go by number, never by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from accounts.worker.health import JobHealth
from dashboard.operations.health import Health
from dashboard.operations.reports import Report

_Family = type[Counter] | type[Gauge]

_OF_PROCESSES: list[tuple[_Family, str, str, Callable[[Report], float | None]]] = [
    (Gauge, "start_time_seconds", "When it started.", lambda p: p.started_at),
    (Gauge, "memory_bytes", "Resident memory.", lambda p: p.memory_bytes),
    (Counter, "cpu_seconds", "CPU time used.", lambda p: p.cpu_seconds),
    (Gauge, "loop_lag_seconds", "How late its last timer ran.", lambda p: p.lag_seconds),
    (Gauge, "sockets", "Browser tabs connected.", lambda p: p.sockets),
    (Gauge, "jobs", "Accounts and feeds that it runs.", lambda p: len(p.jobs)),
]
_OF_CONNECTIONS: list[tuple[_Family, str, str, Callable[[JobHealth], float | None]]] = [
    (Gauge, "streams", "Streams that should be live.", lambda j: j.streams),
    (Gauge, "live_streams", "Streams that are live.", lambda j: j.live_streams),
    (Gauge, "age_seconds", "Time since the venue was heard.", lambda j: j.heard_seconds_ago),
    (Counter, "reconnects", "Reconnections of its streams.", lambda j: j.reconnects),
    (Counter, "dropped_messages", "Messages that could not be read.", lambda j: j.skipped),
    (
        Gauge,
        "clock_drift_seconds",
        "The venue's clock less ours.",
        lambda j: j.clock_offset_seconds,
    ),
]


@dataclass
class Metrics(Collector):
    health: Health

    def collect(self) -> Iterator[Metric]:
        health = self.health
        yield Gauge("deskwatch_database_up", "1 if the database answers.", health.has_database)
        can_write = not health.storage_problem
        yield Gauge("deskwatch_database_writable", "1 if it has room and takes writes.", can_write)
        if health.has_redis is not None:
            yield Gauge("deskwatch_redis_up", "1 if Redis answers.", health.has_redis)
        yield Gauge("deskwatch_workers", "Processes that run jobs.", health.workers)
        yield from self._of_processes()
        yield from self._of_connections()
        yield from self._of_budgets()

    def _of_budgets(self) -> Iterator[Metric]:
        labels = ["source", "limit"]
        used = Gauge("deskwatch_budget_used", "Spent within the limit's window.", labels=labels)
        allowed = Gauge("deskwatch_budget_limit", "What the venue allows in it.", labels=labels)
        meaning = "How much longer the venue has asked for silence."
        paused = Gauge("deskwatch_budget_paused_seconds", meaning, labels=["source"])
        for source, usage in self.health.budgets.items():
            paused.add_metric([source], usage.pause.seconds_left if usage.pause else 0)
            for use in usage.uses:
                used.add_metric([source, use.name], use.used)
                allowed.add_metric([source, use.name], use.amount)
        yield from (used, allowed, paused)

    def _of_processes(self) -> Iterator[Metric]:
        # A restarted container has its predecessor's name, and the newer report must win.
        oldest_first = sorted(self.health.processes, key=lambda process: process.started_at)
        processes = {process.name: process for process in oldest_first}.values()
        for kind, name, meaning, read in _OF_PROCESSES:
            family = kind(f"deskwatch_process_{name}", meaning, labels=["process"])
            for process in processes:
                if (value := read(process)) is not None:
                    family.add_metric([process.name], value)
            yield family
        meaning = "Messages between workers and pages that were lost."
        dropped = Counter("deskwatch_layer_dropped_messages", meaning, labels=["process", "cause"])
        for process in processes:
            for cause, count in process.dropped.items():
                dropped.add_metric([process.name, cause], count)
        yield dropped

    def _of_connections(self) -> Iterator[Metric]:
        jobs = self.health.jobs.values()
        meaning = "Its state, and the process that runs it."
        info = Gauge("deskwatch_connection_state", meaning, labels=["source", "process", "state"])
        for job, process in jobs:
            info.add_metric(
                [job.source, process.name, job.status.state if job.status else "idle"], 1
            )
        yield info
        for kind, name, meaning, read in _OF_CONNECTIONS:
            family = kind(f"deskwatch_connection_{name}", meaning, labels=["source"])
            for job, _ in jobs:
                if (value := read(job)) is not None:
                    family.add_metric([job.source], value)
            yield family
