"""Where an order would leave the position, for the review. Amounts are before fees."""

import asyncio
from dataclasses import dataclass
from decimal import Decimal

from msgspec import structs

from accounts.connections import ask_venue
from accounts.models import Account
from accounts.risk.facts import Holdings
from accounts.topics import ASSETS, POSITIONS
from accounts.trading.estimate import ASK_SECONDS, Estimate
from accounts.trading.reading import Reading
from market.hub import hub
from market.loop import on_loop
from market.types import Instrument, InstrumentKind, Leg, MarginMode, OrderRequest, Position, Side
from market.valuation import Liquidation, estimate_liquidation, pnl, value
from market.venues.base import Adapter
from market.venues.errors import VenueError

ZERO = Decimal(0)


@dataclass(frozen=True)
class Outlook:
    before: Decimal | None = None  # Negative when short.
    after: Decimal | None = None
    closed: Decimal = ZERO
    closed_pnl: Decimal | None = None
    stop_pnl: Decimal | None = None  # Of what this order opens, at its bracket's two prices.
    target_pnl: Decimal | None = None
    # One for each margin mode that the position may have, where the venue does not say which.
    liquidations: tuple[tuple[MarginMode, Liquidation], ...] = ()
    lacks_maintenance: bool = False  # Then the venue liquidates somewhat sooner.


def outlook(
    account: Account,
    request: OrderRequest,
    instrument: Instrument,
    reading: Reading,
    cost: Estimate,
) -> Outlook:
    sign, price = request.side.sign, cost.price
    stop_pnl, target_pnl = (
        pnl(instrument, cost.opened * sign, price, level) if price and level else None
        for level in (request.stop_loss, request.take_profit)
    )
    holdings = reading.holdings if reading.current_exposure else None
    side = request.side.opposite if request.closing else request.side
    held = holdings.held(instrument, side) if holdings else None
    if holdings is None or held is None:
        return Outlook(stop_pnl=stop_pnl, target_pnl=target_pnl)
    before = held * side.sign
    closed = min(cost.quantity, max(-before * sign, ZERO))
    after = before + (closed + cost.opened) * sign
    old = next(iter(holdings.opened_by(request.symbol, side)), None)
    closed_pnl = None
    if closed and price and old and old.entry_price is not None:
        closed_pnl = pnl(instrument, -closed * sign, old.entry_price, price)
    liquidations: tuple[tuple[MarginMode, Liquidation], ...] = ()
    lacks_maintenance = False
    if instrument.kind.is_derivative and after and price:
        old = old or _flat(account, request, holdings)
        new = _after(old, after, instrument, price, cost)
        gained = (closed_pnl or ZERO) - (cost.fee or ZERO)
        liquidations, lacks_maintenance = _liquidations(account, old, new, instrument, gained)
    return Outlook(
        before, after, closed, closed_pnl, stop_pnl, target_pnl, liquidations, lacks_maintenance
    )


def _flat(account: Account, request: OrderRequest, holdings: Holdings) -> Position:
    async def ask(adapter: Adapter) -> Decimal | None:
        async with asyncio.timeout(ASK_SECONDS):
            return await adapter.maintenance_rate(request.symbol)

    try:
        rate = ask_venue(account, ask)
    except (VenueError, TimeoutError):
        rate = None
    is_hedged = any(position.leg is not Leg.NET for position in holdings.positions)
    return Position(
        symbol=request.symbol,
        quantity=ZERO,
        leg=(Leg.LONG if request.side is Side.BUY else Leg.SHORT) if is_hedged else Leg.NET,
        margin_mode=request.margin_mode,
        maintenance_rate=rate,
    )


def _after(
    old: Position, quantity: Decimal, instrument: Instrument, price: Decimal, cost: Estimate
) -> Position:
    kept = abs(quantity) - cost.opened
    if kept and not old.entry_price:
        return Position(symbol=old.symbol, leg=old.leg, quantity=quantity)
    worth = value(instrument, kept, old.entry_price or price) + value(
        instrument, cost.opened, price
    )
    size = abs(quantity) * instrument.contract_size
    share = kept / abs(old.quantity) if kept else ZERO
    margin = old.margin and old.margin * share
    if cost.opened:
        added = old.margin - old.initial_margin if old.margin and old.initial_margin else ZERO
        margin = worth / cost.leverage + added * share if cost.leverage else None
    entry = size / worth if instrument.kind is InstrumentKind.INVERSE else worth / size
    return structs.replace(old, quantity=quantity, entry_price=entry, margin=margin)


def _liquidations(
    account: Account, old: Position, new: Position, instrument: Instrument, gained: Decimal
) -> tuple[tuple[tuple[MarginMode, Liquidation], ...], bool]:
    is_part_of_old = 0 < new.quantity / (old.quantity or 1) < 1 and bool(old.quantity)
    if is_part_of_old and old.margin_mode is MarginMode.ISOLATED and old.liquidation_price:
        return ((old.margin_mode, Liquidation(old.liquidation_price)),), False
    topics = [POSITIONS.of(account.source), ASSETS.of(account.source)]
    positions, assets = on_loop(hub.read_all(topics, ASK_SECONDS))  # type: ignore[arg-type]
    others = [holding.position for holding in positions.data or ()]
    lacks_maintenance = any(each.maintenance_rate is None for each in (new, *others))
    new, *others = (
        structs.replace(each, maintenance_rate=each.maintenance_rate or ZERO)
        for each in (new, *others)
    )
    balance = None
    if positions.status.is_live and assets.status.is_live:
        balances = (asset.balance for asset in assets.data or ())
        balance = next((each for each in balances if each.currency == instrument.settle), None)
    if balance and balance.total is not None:
        in_orders = balance.in_orders or ZERO
        balance = structs.replace(balance, total=balance.total + gained, in_orders=in_orders)
    instruments = positions.instruments | {instrument.symbol: instrument}
    found = (
        (
            mode,
            estimate_liquidation(
                structs.replace(new, margin_mode=mode), others, balance, instruments
            ),
        )
        for mode in ([new.margin_mode] if new.margin_mode else MarginMode)
    )
    return tuple(found), lacks_maintenance
