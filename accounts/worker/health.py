"""How one job's connection is doing, for the status page and the metrics."""

import time

from msgspec import Struct

from accounts.worker.job import Job
from market.topics import worst
from market.types import AccountPart
from market.venues.stream import Status


class JobHealth(Struct, frozen=True):
    source: str
    status: Status | None  # The worst of its streams; None for a feed that nobody is following.
    streams: int
    live_streams: int
    heard_seconds_ago: float | None
    reconnects: int
    skipped: int
    clock_offset_seconds: float | None


def health_of(job: Job) -> JobHealth:
    feed = job.feed
    streams = list(feed.streams) if feed else []
    statuses = [stream.status for stream in streams]
    if job.account:
        streams.append(job.account.follower.stream)
        statuses.append(worst(map(job.account.follower.status, AccountPart)))
    heard = max((stream.last_good for stream in streams if stream.last_good), default=None)
    return JobHealth(
        job.connection.source,
        job.idle_status or (worst(statuses) if statuses else None),
        len(statuses),
        sum(status.is_live for status in statuses),
        None if heard is None else max(0, time.time() - heard),
        sum(stream.reconnects for stream in streams) + (feed.past_reconnects if feed else 0),
        sum(stream.skipped for stream in streams) + (feed.past_skipped if feed else 0),
        job.clock.offset_seconds,
    )
