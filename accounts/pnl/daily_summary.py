"""Sends each finished day's PnL to the destinations of the accounts that ask for it."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from django.utils import timezone

from accounts import locks
from accounts.alerts.announcements import Announcement
from accounts.alerts.models import Delivery
from accounts.ledger.days import ONE_DAY, day_start
from accounts.ledger.models import DailySummary
from accounts.ledger.totals import Column
from accounts.models import Account
from accounts.pnl.report import UNREALISED, Grouping, Period, Report, report
from market.decimals import plain
from market.types import NoticeKind

# The day's last entries must have been read first.
DELAY = timedelta(minutes=2)


def want_summary(account: Account, is_wanted: bool) -> None:
    if is_wanted:
        yesterday = day_start().day_of(timezone.now()) - ONE_DAY
        DailySummary.objects.get_or_create(account=account, defaults={"sent_for": yesterday})
    else:
        DailySummary.objects.filter(account=account).delete()


def _signed(amount: Decimal) -> str:
    rounded = Decimal(plain(round(amount, 2 if abs(amount) >= 10 else 6)))
    return f"{rounded:+,f}" if rounded else "0"


def _lines(day: Report) -> Iterator[str]:
    total = day.total
    for currency, figures in sorted(total.by_currency.items()):
        names = (Column.REALISED, Column.FEES, Column.FUNDING)
        parts = ", ".join(f"{name} {_signed(figures[name])}" for name in names)
        if any(figures[name] for name in (*names, UNREALISED)):
            moved = "unknown" if total.unmarked else _signed(figures[UNREALISED])
            yield f"Net {_signed(figures.net)} {currency} ({parts}). Change in unrealised: {moved}."
    if total.count(Column.UNCOSTED):
        yield "It leaves out sales of unknown cost."
    if day.completeness.shortfalls:
        yield "The ledger is incomplete for this day, so the true result is unknown."


def _send(account: Account, day: date) -> None:
    text = "\n".join(_lines(report([account], Period(day, day), Grouping.ACCOUNT)))
    message = Announcement(account.pk, "", NoticeKind.INFO, f"PnL on {day}", text or "No PnL.")
    with locks.for_records(account.pk):
        # Of several workers, only the one whose update counts may send.
        if DailySummary.objects.filter(account=account, sent_for__lt=day).update(sent_for=day):
            destinations = account.destinations.all()
            Delivery.objects.bulk_create(message.delivery(account, each) for each in destinations)


def send_summaries() -> None:
    day = day_start().day_of(timezone.now() - DELAY) - ONE_DAY
    for wanted in DailySummary.objects.filter(sent_for__lt=day).select_related("account__venue"):
        _send(wanted.account, day)
