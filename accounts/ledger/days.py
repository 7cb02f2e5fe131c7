"""The team's day, which is named for the date that it starts on."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from accounts.ledger.models import TeamDay

ONE_DAY = timedelta(days=1)


@dataclass(frozen=True)
class DayStart:
    hour: int = 0
    zone: str = "UTC"

    def __str__(self) -> str:
        return f"{self.hour:02}:00 {self.zone}"

    def start_of(self, day: date) -> datetime:
        return datetime.combine(day, time(self.hour), ZoneInfo(self.zone)).astimezone(UTC)

    def span_of(self, day: date) -> tuple[datetime, datetime]:
        return self.start_of(day), self.start_of(day + ONE_DAY)

    def day_of(self, moment: datetime) -> date:
        day = moment.astimezone(ZoneInfo(self.zone)).date()
        return day if moment >= self.start_of(day) else day - ONE_DAY

    def began(self, moment: datetime) -> datetime:
        return self.start_of(self.day_of(moment))


def day_start() -> DayStart:
    chosen = TeamDay.objects.first()
    return DayStart(chosen.hour, chosen.zone) if chosen else DayStart()


def set_day_start(start: DayStart) -> None:
    """Each account's worker notices, and adds its days up again."""
    TeamDay(pk=1, hour=start.hour, zone=start.zone).save()


def days_from(first: date, last: date) -> list[date]:
    return [first + number * ONE_DAY for number in range((last - first).days + 1)]
