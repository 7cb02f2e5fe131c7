"""The stocks, and the demo accounts."""

from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from market.sandbox.engine import BUY, SELL, Account, Engine, Instrument, Kind
from market.sandbox.face import Face

ZONES = {"HK": ZoneInfo("Asia/Hong_Kong"), "US": ZoneInfo("America/New_York")}
MICROSECONDS = 1_000_000

# Symbol, name, price, tick, board lot, and the house's usual size at one level.
_STOCKS = (
    ("700.HK", "TENCENT", "335", "0.2", 100, 20_000),
    ("9988.HK", "BABA-W", "120", "0.1", 100, 50_000),
    ("AAPL.US", "Apple", "230", "0.01", 1, 800),
    ("NVDA.US", "NVIDIA", "140", "0.01", 1, 1500),
)


def region(symbol: str) -> str:
    return symbol.rpartition(".")[2]


def midnight(market: str, now: int) -> datetime:
    """When the market's own day began. `now` is in microseconds."""
    local = datetime.fromtimestamp(now // MICROSECONDS, ZONES[market])
    return local.replace(hour=0, minute=0, second=0)


def stock(symbol: str, name: str, price: str, tick: str, lot: int, size: int) -> Instrument:
    fee = Decimal("0.0003")
    return Instrument(
        symbol,
        Kind.CASH,
        symbol.rpartition(".")[0],
        "HKD" if region(symbol) == "HK" else "USD",
        Decimal(price),
        Decimal(tick),
        lot=Decimal(lot),
        level_size=Decimal(size),
        maker_fee=fee,
        taker_fee=fee,
        extra={"name": name},
    )


def populate(face: Face) -> None:
    engine = face.engine
    for row in _STOCKS:
        engine.add_instrument(stock(*row))

    main = face.open_account("main")
    _trade(engine, main, "700.HK", 400, "318.4", hours_ago=122)
    _trade(engine, main, "AAPL.US", 150, "224.35", hours_ago=75)
    _trade(engine, main, "700.HK", 400, "327.6", hours_ago=51)
    _trade(engine, main, "9988.HK", 1000, "122.3", hours_ago=27)
    _trade(engine, main, "700.HK", -200, "336.8", hours_ago=2)
    _trade(engine, main, "700.HK", 200, "328")
    _trade(engine, main, "700.HK", -100, "345")
    _trade(engine, main, "AAPL.US", 25, "224.5")
    engine.cancel(main, engine.place(main, "9988.HK", BUY, Decimal(500), Decimal(116)).id)

    american = face.open_account("us", {"USD": 60_000}, credentials={"token": "us_sandbox-token"})
    _trade(engine, american, "NVDA.US", 120, "136.2", hours_ago=30)
    _trade(engine, american, "NVDA.US", -40, "146")
    face.open_account("empty")


def _trade(
    engine: Engine, account: Account, symbol: str, shares: int, price: str, hours_ago: int = 0
) -> None:
    """A past fill or, with no age, a resting order. Negative shares sell."""
    terms = (BUY if shares > 0 else SELL, Decimal(abs(shares)), Decimal(price))
    if hours_ago:
        engine.backdate(account, symbol, *terms, seconds_ago=hours_ago * 3607)
    else:
        engine.place(account, symbol, *terms, extra={"time_in_force": "GTC"})
