"""The contracts, currencies and demo accounts."""

from decimal import Decimal

from market.sandbox.engine import BUY, SELL, Account, Engine, Instrument, Kind, NoticeKind
from market.sandbox.face import Face

FIRST_CONTRACT_ID = 1_000_000
CURRENCY_IDS = {"ETH": 1, "BTC": 2, "LTC": 9, "USDT": 7, "SOL": 20, "XRP": 21, "USD": 100_001}
FIAT_RATES = {
    "USD": (1, "1"),
    "EUR": (2, "0.92"),
    "JPY": (3, "150"),
    "GBP": (4, "0.79"),
    "CNY": (6, "7.2"),
    "KRW": (7, "1350"),
    "INR": (8, "83"),
}
HOUR = 3600

# Symbol, price, tick, contract unit, and the house's usual size at one level.
_CONTRACTS = (
    ("BTC/USDT", "50000", "0.5", "0.01", 100),
    ("BTC/USD", "50000", "0.5", "1", 20_000),
    ("ETH/USDT", "3000", "0.05", "0.1", 100),
    ("SOL/USDT", "150", "0.01", "1", 200),
    ("XRP/USDT", "0.6", "0.0001", "100", 500),
    ("LTC/USDT", "80", "0.01", "1", 200),
)


def contract(number: int, symbol: str, price: str, tick: str, unit: str, size: int) -> Instrument:
    base, quote = symbol.split("/")
    return Instrument(
        symbol,
        Kind.INVERSE if quote == "USD" else Kind.LINEAR,
        base,
        quote,
        Decimal(price),
        Decimal(tick),
        unit=Decimal(unit),
        level_size=Decimal(size),
        default_leverage=100,
        extra={
            "id": FIRST_CONTRACT_ID + number,
            "base_id": CURRENCY_IDS.get(base, 1000 + number),
        },
    )


def populate(face: Face) -> None:
    engine = face.engine
    for number, row in enumerate(_CONTRACTS):
        engine.add_instrument(contract(number, *row))

    main = face.open_account("main", {"USDT": 100_000, "BTC": 2})
    _hold(engine, main, "BTC/USDT", 10, (30, "49420", 30), (20, "49710", 21), (-10, "50180", 9))
    _hold(engine, main, "ETH/USDT", 5, (-60, "3024.5", 7), isolated=True)
    _hold(engine, main, "BTC/USD", 5, (15_000, "50240", 5), isolated=True)
    _hold(engine, main, "SOL/USDT", 10, (80, "147.2", 4), (-80, "149.65", 2))
    _rest(engine, main, "BTC/USDT", (10, "49250"), (15, "48500"))
    engine.place(main, "BTC/USDT", SELL, Decimal(20), Decimal(51_500), reduce_only=True)
    _rest(engine, main, "ETH/USDT", (-20, "3075"))
    _rest(engine, main, "SOL/USDT", (50, "145.5"))

    swing = face.open_account("swing", {"USDT": 40_000, "BTC": 1})
    _hold(engine, swing, "BTC/USD", 10, (-20_000, "50410", 26))
    _hold(engine, swing, "ETH/USDT", 10, (45, "2968", 18), (-15, "3011", 6))
    _hold(engine, swing, "XRP/USDT", 4, (-90, "0.5962", 3), isolated=True)
    _rest(engine, swing, "BTC/USD", (-5000, "51250"))
    _rest(engine, swing, "ETH/USDT", (25, "2925"))

    for account in (main, swing):
        withdrawn = engine.place(account, "LTC/USDT", BUY, Decimal(40), Decimal(78))
        engine.cancel(account, withdrawn.id)
        text = "This is a sandbox account. Its prices are invented and its money is not real."
        engine.notify(account, NoticeKind.WARNING, "BTC/USDT", "Play money", text)
    face.open_account("empty")


def _hold(
    engine: Engine,
    account: Account,
    symbol: str,
    leverage: int,
    *trades: tuple[int, str, int],
    isolated: bool = False,
) -> None:
    """Each trade is a signed quantity, a price, and how many hours ago it was."""
    position = account.position(engine.market(symbol).instrument)
    engine.set_margin(account, position, isolated=isolated, margin_rate=Decimal(1) / leverage)
    for quantity, price, hours in trades:
        engine.backdate(
            account,
            symbol,
            BUY if quantity > 0 else SELL,
            Decimal(abs(quantity)),
            Decimal(price),
            seconds_ago=hours * HOUR + abs(quantity) * 37 % HOUR,
            reduce_only=quantity * position.quantity < 0,
        )


def _rest(engine: Engine, account: Account, symbol: str, *orders: tuple[int, str]) -> None:
    for quantity, price in orders:
        side = BUY if quantity > 0 else SELL
        engine.place(account, symbol, side, Decimal(abs(quantity)), Decimal(price))
