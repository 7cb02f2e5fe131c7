"""How a page names a panel, and what that name means for one person."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from urllib.parse import quote, unquote

from accounts.access import Access, accesses_of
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

    def __hash__(self) -> int:
        """It is in the key of most `{% memo %}`s, where hashing every field was slow."""
        return self.id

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
    def of(cls, user: User) -> "Viewpoint":
        return cls.of_each([user])[user.pk]

    @classmethod
    def of_each(cls, users: Collection[User]) -> dict[int, "Viewpoint"]:
        people = accesses_of(users)
        markets = {v.pk: Market.of(v.source, v) for v in Venue.objects.all() if v.has_public_data}
        alike = {(pk, a.role): a for mine in people.values() for pk, a in mine.items()}
        seats = {key: _first_equal(Seat.of(access)) for key, access in alike.items()}
        return {
            user.pk: cls(
                {pk: seats[pk, a.role] for pk, a in people[user.pk].items()}, markets, user.is_admin
            )
            for user in users
        }


@lru_cache(maxsize=4096)
def _first_equal(seat: Seat) -> Seat:
    """Each socket's seats are compared every second, which is quick for identical objects."""
    return seat
