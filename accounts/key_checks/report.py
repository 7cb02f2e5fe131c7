"""What is known of an account's key, as it is stored with the account."""

from datetime import datetime, timedelta
from typing import Any

import msgspec
from django.utils import timezone
from msgspec import Struct, structs

from accounts.models import Account, AuditEntry, Mode
from market.venues.base import KeyInfo

EXPIRY_WARNING = timedelta(days=14)


class KeyReport(Struct, frozen=True, kw_only=True, omit_defaults=True):
    info: KeyInfo = KeyInfo()
    read_at: datetime | None = None  # When the venue last answered.
    problem: str = ""  # Why the latest reading failed.
    is_withdrawal_accepted: bool = False

    @classmethod
    def of(cls, account: Account) -> "KeyReport":
        return msgspec.convert(account.key_report, cls)

    def stored(self) -> Any:
        return msgspec.to_builtins(self)

    def after(self, reading: KeyInfo | str) -> "KeyReport":
        """`reading` is the venue's answer about the same key, or why there was none."""
        if isinstance(reading, str):
            return structs.replace(self, problem=reading)
        return KeyReport(
            info=structs.replace(reading, account_id=reading.account_id or self.info.account_id),
            read_at=timezone.now(),
            # A right that is taken away and then given back needs accepting anew.
            is_withdrawal_accepted=self.is_withdrawal_accepted
            and reading.can_withdraw is not False,
        )

    def accepted(self) -> "KeyReport":
        return structs.replace(self, is_withdrawal_accepted=True)

    @property
    def needs_acceptance(self) -> bool:
        return bool(self.info.can_withdraw) and not self.is_withdrawal_accepted

    @property
    def is_read_only(self) -> bool:
        return self.info.can_trade is False

    @property
    def time_left(self) -> timedelta | None:
        return self.info.expires_at - timezone.now() if self.info.expires_at else None

    @property
    def expires_soon(self) -> bool:
        return self.time_left is not None and self.time_left <= EXPIRY_WARNING

    @property
    def doubt(self) -> str:
        """Why it is not known whether the key can withdraw now; empty if it is known."""
        if self.problem:
            cause = f"The key's rights could not be read. {self.problem}"
        elif self.read_at is None:
            cause = "The key's rights have not been read yet."
        elif self.info.can_withdraw is None:
            cause = "This venue does not tell whether a key can withdraw."
        else:
            return ""
        return f"{cause} Check at the venue that this one cannot withdraw."


def store_report(account: Account, report: KeyReport) -> bool:
    """Say whether that made the account monitor-only."""
    account.key_report = report.stored()
    row = Account.objects.filter(pk=account.pk)
    row.update(key_report=account.key_report)
    trading = row.exclude(mode=Mode.MONITOR_ONLY)
    if not (report.is_read_only and trading.update(mode=Mode.MONITOR_ONLY)):
        return False
    account.mode = Mode.MONITOR_ONLY
    AuditEntry.objects.record(None, account, "set mode", "Monitor-only: the key cannot trade.")
    return True
