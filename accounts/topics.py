"""What an account worker publishes, and how the web side tells it that something happened."""

import logging
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from accounts.models import Account
from market.loop import soon_on_loop
from market.store import layer
from market.topics import TopicKind
from market.types import AccountPart, Fill, NoticeKind, Order, OrderType, Position, Side
from market.valuation import Asset, Holding

logger = logging.getLogger(__name__)

NUDGE_GROUP = "nudge"


class OrderRow(Struct, frozen=True):
    order: Order
    placed_by: str = ""


class Unconfirmed(Struct, frozen=True):
    """A submit whose outcome is unknown."""

    id: int
    description: str
    placed_by: str
    time: datetime
    needs_a_person: bool


class ActiveOrders(Struct, frozen=True):
    rows: tuple[OrderRow, ...]
    unconfirmed: tuple[Unconfirmed, ...]
    is_flattening: bool = False


class NoticeRow(Struct, frozen=True):
    id: int
    kind: NoticeKind
    title: str
    text: str
    symbol: str
    time: datetime
    acknowledged_by: str


class Notices(Struct, frozen=True):
    rows: tuple[NoticeRow, ...] = ()
    unacknowledged: int = 0


class Working(Struct, frozen=True, array_like=True):
    """Size that may yet reach the position: a resting order, or a fill that it may not show."""

    symbol: str
    side: Side
    quantity: Decimal
    closing: bool = False
    is_resting: bool = False
    price: Decimal | None = None  # The higher of its limit and its trigger.
    is_conditional: bool = False


def split_working(orders: Iterable[Order]) -> tuple[tuple[Working, ...], tuple[Working, ...]]:
    """Active orders as those that are not closing stops or targets, and those that are."""
    working: list[Working] = []
    protective: list[Working] = []
    for order in orders:
        is_plain = order.type in (OrderType.LIMIT, OrderType.MARKET) or order.is_triggered
        is_protective = bool(order.closing) and not is_plain
        (protective if is_protective else working).append(
            Working(
                order.symbol,
                order.side,
                order.remaining,
                bool(order.closing),
                is_resting=True,
                price=max(filter(None, [order.price, order.trigger]), default=None),
                is_conditional=is_protective
                or (order.type.is_conditional and not order.is_triggered),
            )
        )
    return tuple(working), tuple(protective)


class Exposure(Struct, frozen=True):
    """One consistent reading of all that the limits count."""

    as_of: datetime
    positions: tuple[Position, ...]
    wallet: dict[str, Decimal] | None  # None while the balances are not live.
    working: tuple[Working, ...]
    clock_offset_seconds: float | None
    # These add no exposure, and must not stand in the way of closing by hand.
    protective: tuple[Working, ...] = ()

    @property
    def symbols(self) -> set[str]:
        return {each.symbol for each in self.positions} | {each.symbol for each in self.working}


POSITIONS = TopicKind[tuple[Holding, ...]]("positions", tuple[Holding, ...])
ASSETS = TopicKind[tuple[Asset, ...]]("assets", tuple[Asset, ...], gap_seconds=0.5)
ORDERS = TopicKind[ActiveOrders]("orders", ActiveOrders, urgent=True)
HISTORY = TopicKind[tuple[OrderRow, ...]]("history", tuple[OrderRow, ...], urgent=True)
FILLS = TopicKind[tuple[Fill, ...]]("fills", tuple[Fill, ...], urgent=True)
NOTICES = TopicKind[Notices]("notices", Notices, urgent=True)
EXPOSURE = TopicKind[Exposure]("exposure", Exposure, gap_seconds=0.02, urgent=True)
ACCOUNT_TOPICS = (POSITIONS, ASSETS, ORDERS, HISTORY, FILLS, NOTICES, EXPOSURE)


async def send_nudge(
    source: str, *, ending: Sequence[str] = (), reload: Sequence[AccountPart] = ()
) -> None:
    """Have the worker read its records again, and ask the venue if expected pushes do not come.

    It is only a hint, and may be lost: the worker's periodic reconciliation finds the same.
    """
    message = {"type": "account.nudge", "source": source, "ending": ending, "reload": reload}
    try:
        await layer().group_send(NUDGE_GROUP, message)
    except Exception as error:
        logger.warning("The worker of %s could not be told of a change: %s", source, error)


def nudge(
    account: Account, *, ending: Sequence[str] = (), reload: Sequence[AccountPart] = ()
) -> None:
    """`send_nudge` from a view's thread, without waiting for it."""
    soon_on_loop(send_nudge(account.source, ending=ending, reload=reload))
