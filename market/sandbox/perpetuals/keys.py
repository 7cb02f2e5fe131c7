"""What an account's key may do."""

from dataclasses import dataclass

from market.sandbox.engine import Account


@dataclass(slots=True)
class Rights:
    can_trade: bool = True
    can_withdraw: bool = False
    ips: tuple[str, ...] = ()  # Only reported, since every caller is on loopback.
    expires: int | None = None

    def has_expired(self, now: int) -> bool:
        return self.expires is not None and self.expires <= now


def rights_of(account: Account) -> Rights:
    rights: Rights = account.extra.setdefault("rights", Rights())
    return rights
