"""Ten USDT perpetuals and the demo account. Symbols are spelled as ccxt shows them."""

from collections.abc import Callable
from decimal import Decimal

from market.sandbox.engine import BUY, SELL, Instrument, Kind
from market.sandbox.face import Face

# Base, price, tick, then in coins: the lot, the size at one level, and the largest market order.
PERPETUALS = (
    ("BTC", "50000", "0.1", "0.001", "2", "120"),
    ("ETH", "3000", "0.01", "0.01", "30", "2000"),
    ("SOL", "150", "0.01", "0.1", "400", "5000"),
    ("XRP", "0.6", "0.0001", "1", "60000", "2000000"),
    ("DOGE", "0.15", "0.00001", "10", "200000", "30000000"),
    ("BNB", "600", "0.01", "0.01", "50", "2000"),
    ("ADA", "0.45", "0.0001", "1", "50000", "300000"),
    ("LINK", "15", "0.001", "0.1", "1500", "20000"),
    ("AVAX", "30", "0.001", "0.1", "600", "5000"),
    ("LTC", "80", "0.01", "0.1", "300", "5000"),
)
SPARE = ("100", "0.01", "0.1", "200", "5000")
# Base, leverage, then trades as (coins bought or sold, price, minutes ago).
_HISTORY = (
    ("BTC", 10, ("0.6", "49420.5", 1620), ("-0.2", "50085", 470)),
    ("ETH", 5, ("-5", "3024.6", 610)),
    ("SOL", 10, ("80", "148.2", 305), ("-80", "149.65", 122)),
    ("LINK", 5, ("400", "14.872", 75)),
)
# Base, side, coins, price, whether closing.
_RESTING = (
    ("BTC", BUY, "0.15", "49050", False),
    ("BTC", SELL, "0.2", "51300", True),
    ("ETH", BUY, "2", "2920", True),
    ("XRP", BUY, "5000", "0.582", False),
)


def symbol_of(base: str) -> str:
    return f"{base}/USDT:USDT"


def perpetual(
    base: str, price: str, tick: str, lot: str, depth: str, most: str, *, unit: Decimal
) -> Instrument:
    return Instrument(
        symbol=symbol_of(base),
        kind=Kind.LINEAR,
        base=base,
        quote="USDT",
        start_price=Decimal(price),
        tick=Decimal(tick),
        lot=Decimal(lot) / unit,
        unit=unit,
        level_size=Decimal(depth) / unit,
        maker_fee=Decimal("0.0002"),
        taker_fee=Decimal("0.0005"),
        max_quantity=Decimal(most) * 10 / unit,
        max_market_quantity=Decimal(most) / unit,
    )


def populate(face: Face, make_instrument: Callable[..., Instrument]) -> None:
    engine = face.engine
    for row in PERPETUALS:
        engine.add_instrument(make_instrument(*row))
    main = face.open_account("main", {"USDT": 50_000})
    for base, leverage, *trades in _HISTORY:
        instrument = engine.market(symbol_of(base)).instrument
        engine.set_margin(main, main.position(instrument), margin_rate=Decimal(1) / leverage)
        for coins, price, minutes in trades:
            change = Decimal(coins) / instrument.unit
            trade = (BUY if change > 0 else SELL, abs(change), Decimal(price))
            engine.backdate(main, instrument.symbol, *trade, seconds_ago=minutes * 60)
    for base, side, coins, price, is_closing in _RESTING:
        instrument = engine.market(symbol_of(base)).instrument
        order = (side, Decimal(coins) / instrument.unit, Decimal(price))
        engine.place(main, instrument.symbol, *order, reduce_only=is_closing)
    face.open_account("empty")
