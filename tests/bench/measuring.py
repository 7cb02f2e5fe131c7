"""CPU, memory and latency, and the check that a load really ran."""

import time
from collections import Counter
from itertools import accumulate

import psutil

MB = 2**20


class Invalid(Exception):
    """The load did not run as described, so its figures would mean nothing."""


def check(condition, problem):
    if not condition:
        raise Invalid(problem)


def cpu_seconds(process):
    """User and system time of all its threads."""
    return sum(psutil.Process(process.popen.pid).cpu_times()[:2])


def rss_mb(process):
    return psutil.Process(process.popen.pid).memory_info().rss / MB


class Window:
    """A stretch of time, with what one process used in it."""

    def __init__(self, process):
        self._process = process
        self.rss_mb = []

    def __enter__(self):
        self.start, self._cpu_before = time.time(), cpu_seconds(self._process)
        return self

    def __exit__(self, *exception):
        self.end, self.cpu_seconds = time.time(), cpu_seconds(self._process) - self._cpu_before
        self.seconds = self.end - self.start
        self.cpu_percent = 100 * self.cpu_seconds / self.seconds

    def __contains__(self, moment):
        return self.start <= moment < self.end


def observe(process, seconds):
    with Window(process) as window:
        for _ in range(seconds):
            time.sleep(1)
            window.rss_mb.append(rss_mb(process))
    return window


def percentiles(milliseconds):
    """Takes values, or a Counter of them."""
    counts = Counter(milliseconds)
    values = sorted(counts)
    reached = list(accumulate(counts[value] for value in values))
    check(values, "nothing was measured")

    def at(share):
        return next(v for v, n in zip(values, reached, strict=True) if n >= share * reached[-1])

    return {"p50_ms": at(0.5), "p99_ms": at(0.99), "max_ms": values[-1], "samples": reached[-1]}


def busy_seconds():
    """Of the whole machine, with what its host withheld."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system + getattr(times, "steal", 0)


def own_seconds():
    """Of this process, and of the children that have ended."""
    return sum(psutil.Process().cpu_times()[:4])
