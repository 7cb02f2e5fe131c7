"""How a page names a panel, and what that name means for one person."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from urllib.parse import quote, unquote

from accounts.access import Access, accesses
from accounts.models import Account, Mode, Role, User
from market.models import SYMBOL_LENGTH, Venue
from market.venues.base import Capabilities

LONGEST_OPTION = 4000


@dataclass(frozen=True)
class PanelRef:
    kind: str
    account: int | None = None
    venue: int | None = None
    symbol: str = ""
    option: str = ""  # The panel's own: an interval, a price step, a currency.

    @classmethod
    def of_market(
        cls, kind: str, where: Account | Venue, symbol: str = "", option: str = ""
    ) -> "PanelRef":
        """Public data goes by its venue, so that everyone who watches it shares one rendering."""
        if isinstance(where, Account) and not where.venue.has_public_data:
            return cls(kind, account=where.pk, symbol=symbol, option=option)
        venue_id = where.venue_id if isinstance(where, Account) else where.pk
        return cls(kind, venue=venue_id, symbol=symbol, option=option)

    @classmethod
    def parse(cls, key: str) -> "PanelRef":
        """Raises `ValueError` on anything that `key` would not have given."""
        kind, account, venue, symbol, option = map(unquote, key.split(":"))
        ref = cls(kind, int(account or 0) or None, int(venue or 0) or None, symbol, option)
        is_too_long = len(symbol) > SYMBOL_LENGTH or len(option) > LONGEST_OPTION
        if is_too_long or ref.key != key or not f"{symbol}{option}".isprintable():
            raise ValueError("Not a panel.")
        return ref

    @cached_property
    def key(self) -> str:
        parts = (self.kind, self.account or "", self.venue or "", self.symbol, self.option)
        return ":".join(quote(str(part), safe="") for part in parts)

    def with_option(self, option: str) -> "PanelRef":
        return replace(self, option=option)


@dataclass(frozen=True)
class Market:
    """Where a panel's market data comes from."""

    source: str
    name: str
    capabilities: Capabilities
    is_play_money: bool

    @classmethod
    def of(cls, source: str, venue: Venue) -> "Market":
        return cls(source, venue.name, venue.capabilities, venue.is_play_money)


@dataclass(frozen=True)
class Seat:
    """An account as one role sees it. It names no person, so a rendering of it can be shared."""

    id: int
    name: str
    owner: str
    source: str
    market: Market
    mode: Mode
    role: Role
    can_act: bool
    can_trade: bool

    @classmethod
    def of(cls, access: Access) -> "Seat":
        account = access.account
        return cls(
            id=account.pk,
            name=account.name,
            owner=account.owner.username,
            source=account.source,
            market=Market.of(account.market_source, account.venue),
            mode=Mode(account.mode),
            role=access.role,
            can_act=access.can_act,
            can_trade=access.can_trade,
        )


@dataclass(frozen=True)
class Viewpoint:
    """All that one person may see."""

    seats: Mapping[int, Seat]
    markets: Mapping[int, Market]
    is_admin: bool

    @classmethod
    def of(cls, user: User, markets: Mapping[int, Market] | None = None) -> "Viewpoint":
        seats = {pk: Seat.of(access) for pk, access in accesses(user).items()}
        return cls(seats, public_markets() if markets is None else markets, user.is_admin)


def public_markets() -> dict[int, Market]:
    return {v.pk: Market.of(v.source, v) for v in Venue.objects.all() if v.has_public_data}
