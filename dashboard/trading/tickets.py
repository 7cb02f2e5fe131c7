"""A reviewed set of orders, signed, so that what is confirmed is exactly what was shown."""

import time
from decimal import Decimal

import msgspec
from django.core import signing

from accounts.access import Access
from accounts.stops.terms import Cover
from market.types import OrderKey, OrderRequest

# A review holds prices and sizes that go out of date.
LIFE_SECONDS = 300


class Ticket(msgspec.Struct, frozen=True, omit_defaults=True):
    token: str
    requests: tuple[OrderRequest, ...]
    amends: str = ""  # An order id.
    amends_from: str = ""  # How that order stood at the review.
    cancels_all_first: bool = False
    # For each order, the average at which the review expected it to trade at once, if it did.
    prices: tuple[Decimal | None, ...] = ()
    clears: tuple[OrderKey, ...] = ()  # Cancelled first: those in a close's way, or one replaced.
    cover: Cover | None = None
    issued_at: float = msgspec.field(default_factory=time.time)

    @property
    def has_expired(self) -> bool:
        return time.time() - self.issued_at > LIFE_SECONDS

    def signed_for(self, access: Access) -> str:
        return signing.dumps(msgspec.to_builtins(self), salt=_salt(access), compress=True)

    @classmethod
    def read(cls, signed: str, access: Access) -> "Ticket":
        """Raises `BadSignature` for one that was altered, or is another person's or account's."""
        return msgspec.convert(signing.loads(signed, salt=_salt(access)), cls)


def _salt(access: Access) -> str:
    return f"ticket:{access.user.pk}:{access.account.pk}:{access.account.key_revision}"
