"""The stock markets behind the venue, and when each is open."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

REGULAR, PRE_MARKET, POST_MARKET, OVERNIGHT = range(4)
SESSION_NAMES = {PRE_MARKET: "Pre-market", POST_MARKET: "Post-market", OVERNIGHT: "Overnight"}


class Period(NamedTuple):
    start: int  # Local time, as hhmm.
    end: int
    session: int = REGULAR


class Exchange(NamedTuple):
    zone: ZoneInfo
    usual_day: tuple[Period, ...]
    half_day: tuple[Period, ...]


_US_PRE_MARKET = Period(400, 930, PRE_MARKET)
EXCHANGES = {
    "HK": Exchange(
        ZoneInfo("Asia/Hong_Kong"), (Period(930, 1200), Period(1300, 1600)), (Period(930, 1200),)
    ),
    "US": Exchange(
        ZoneInfo("America/New_York"),
        (_US_PRE_MARKET, Period(930, 1600), Period(1600, 2000, POST_MARKET)),
        (_US_PRE_MARKET, Period(930, 1300), Period(1300, 1700, POST_MARKET)),
    ),
    "CN": Exchange(
        ZoneInfo("Asia/Shanghai"), (Period(930, 1130), Period(1300, 1500)), (Period(930, 1130),)
    ),
    "SG": Exchange(
        ZoneInfo("Asia/Singapore"), (Period(900, 1200), Period(1300, 1700)), (Period(900, 1200),)
    ),
}


def market_of(symbol: str) -> str:
    region = symbol.rpartition(".")[2]
    return "CN" if region in ("SH", "SZ") else region


def session_name(periods: tuple[Period, ...], local: datetime) -> str:
    """What a day with these periods is doing at this local time; empty in regular hours."""
    clock = local.hour * 100 + local.minute
    for period in periods:
        has_begun, has_ended = period.start <= clock, period.end <= clock
        runs_past_midnight = period.end < period.start
        if (has_begun or not has_ended) if runs_past_midnight else (has_begun and not has_ended):
            return SESSION_NAMES.get(period.session, "")
    if any(p.end <= clock for p in periods) and any(clock < p.start for p in periods):
        return "Midday break"
    return "Closed"
