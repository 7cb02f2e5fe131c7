"""The markets and demo accounts. Symbols are spelled as ccxt shows them."""

from decimal import Decimal

from market.sandbox.engine import BUY, SELL, Instrument, Kind, Leg
from market.sandbox.face import Face
from market.sandbox.xt_current.protocol import SPOT_USDT

BTC, ETH, SOL, INVERSE_BTC = "BTC/USDT:USDT", "ETH/USDT:USDT", "SOL/USDT:USDT", "BTC/USD:BTC"
# Base, quote, price, tick, contract size, and the house's usual size at one level.
_PERPETUALS = (
    ("BTC", "USDT", "50000", "0.1", "0.0001", 5000),
    ("ETH", "USDT", "3000", "0.01", "0.01", 800),
    ("SOL", "USDT", "150", "0.01", "0.1", 1500),
    ("BTC", "USD", "50000", "0.1", "100", 300),
    ("ETH", "USD", "3000", "0.01", "10", 1000),
)
# Base, price, lot, and the house's usual size at one level.
_SPOT = (("BTC", "50000", "0.00001", "0.5"), ("ETH", "3000", "0.0001", "8"))
# Symbol, leg, leverage, whether isolated, then trades as (change in size, price, minutes ago).
_HISTORY = (
    (BTC, Leg.LONG, 10, False, (4000, "49380.5", 1710), (-1000, "50120", 545)),
    (BTC, Leg.SHORT, 5, True, (1200, "50310.2", 263)),
    (ETH, Leg.SHORT, 8, True, (400, "3018.42", 428)),
    (SOL, Leg.LONG, 10, False, (600, "147.85", 197), (-600, "149.3", 84)),
    (INVERSE_BTC, Leg.LONG, 4, True, (120, "49760", 902)),
)
# Symbol, side, quantity, price, whether closing.
_RESTING = (
    (BTC, BUY, 1500, "49100", False),
    (BTC, SELL, 1000, "51400", True),
    (ETH, BUY, 200, "2910", True),
    (INVERSE_BTC, BUY, 40, "48800", False),
)


def perpetual(base: str, quote: str, price: str, tick: str, size: str, depth: int) -> Instrument:
    is_inverse = quote == "USD"
    return Instrument(
        symbol=f"{base}/{quote}:{base if is_inverse else quote}",
        kind=Kind.INVERSE if is_inverse else Kind.LINEAR,
        base=base,
        quote=quote,
        start_price=Decimal(price),
        tick=Decimal(tick),
        unit=Decimal(size),
        level_size=Decimal(depth),
        maker_fee=Decimal("0.0004"),
        taker_fee=Decimal("0.0006"),
        liquidation_fee=Decimal("0.0125"),
    )


def _spot(base: str, price: str, lot: str, depth: str) -> Instrument:
    return Instrument(
        symbol=f"{base}/USDT",
        kind=Kind.CASH,
        base=base,
        quote=SPOT_USDT,
        start_price=Decimal(price),
        tick=Decimal("0.01"),
        lot=Decimal(lot),
        level_size=Decimal(depth),
        maker_fee=Decimal("0.002"),
        taker_fee=Decimal("0.002"),
    )


def populate(face: Face) -> None:
    engine = face.engine
    for row in _PERPETUALS:
        engine.add_instrument(perpetual(*row))
    for pair in _SPOT:
        engine.add_instrument(_spot(*pair))
    main = face.open_account("main", {"USDT": 60_000, "BTC": "0.8", SPOT_USDT: 15_000})
    for symbol, leg, leverage, isolated, *trades in _HISTORY:
        held = main.position(engine.market(symbol).instrument, leg)
        engine.set_margin(main, held, isolated=isolated, margin_rate=Decimal(1) / leverage)
        for change, price, minutes in trades:
            trade = (leg if change > 0 else -leg, Decimal(abs(change)), Decimal(price))
            engine.backdate(main, symbol, *trade, seconds_ago=minutes * 60, reduce_only=change < 0)
    for symbol, side, quantity, price, is_closing in _RESTING:
        engine.place(main, symbol, side, Decimal(quantity), Decimal(price), reduce_only=is_closing)
    engine.cancel(main, engine.place(main, SOL, BUY, Decimal(250), Decimal(144)).id)
    face.open_account("empty")
