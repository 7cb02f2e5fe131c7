"""Runs the equity recorder at a test's pace."""

from datetime import UTC, datetime, timedelta

from accounts.equity import recorder, tally
from accounts.equity.summary import SUMMARY


def hurry_recorder(monkeypatch):
    monkeypatch.setattr(SUMMARY, "gap_seconds", 0.1)
    monkeypatch.setattr(recorder, "READ_SECONDS", 0.05)
    monkeypatch.setattr(recorder, "YOUNG_SNAPSHOT_EVERY", timedelta(seconds=0.2))
    monkeypatch.setattr(recorder, "SETTLING", timedelta(seconds=0.2))
    monkeypatch.setattr("market.follower.RELOAD_GAP_SECONDS", 0.1)
    monkeypatch.setattr("market.venues.stream.LONGEST_RETRY_SECONDS", 0.25)
    # Or a test that runs over midnight would see the day start again.
    for module in (recorder, tally):
        monkeypatch.setattr(module, "midnight", lambda moment: datetime(2000, 1, 1, tzinfo=UTC))
