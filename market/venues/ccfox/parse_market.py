"""Market data, from pushes and REST alike. Anything unreadable raises `BadMessage`."""

from market.types import (
    Book,
    Candle,
    Level,
    Rates,
    RecentTrades,
    Side,
    Ticker,
    Trade,
    TradeEvent,
    Turnover,
)
from market.venues.ccfox.catalog import Catalog, id_of
from market.venues.wire.values import (
    BadMessage,
    as_dict,
    as_list,
    need_amount,
    required,
    to_decimal,
    to_int,
    to_positive,
    to_text,
    to_time,
)

SIDES = {1: Side.BUY, -1: Side.SELL}
SESSIONS = {1: "Call auction", 2: "", 3: "Halted", 4: "Delisted", 5: "Not yet listed"}
SIGNAL_SIGNS = {0: 0, 1: 1, 2: -1}


def book(payload: object) -> Book:
    row = as_dict(payload)
    if "bids" not in row and "asks" not in row:
        raise BadMessage("a book without bids or asks")
    return Book(_levels(row.get("bids"), highest_first=True), _levels(row.get("asks")))


def _levels(rows: object, *, highest_first: bool = False) -> tuple[Level, ...]:
    levels = []
    for row in [] if rows is None else as_list(rows):
        price, quantity = map(need_amount, _columns(row, 2))
        if quantity:
            levels.append(Level(price, quantity))
    return tuple(sorted(levels, key=lambda level: level.price, reverse=highest_first))


def trades(payload: object) -> TradeEvent:
    """A live push holds one flat trade; any other holds a list that may repeat earlier ones."""
    rows = as_list(as_dict(payload).get("trades") or [])
    if rows and not isinstance(rows[0], list):
        return _trade(rows)
    return RecentTrades(tuple(map(_trade, rows)))


def _trade(row: object) -> Trade:
    time, price, quantity, side = _columns(row, 4)
    when = required(to_time(time), "a trade's time")
    return Trade(when, need_amount(price), need_amount(quantity), SIDES.get(to_int(side) or 0))


def candles(payload: object) -> list[Candle]:
    rows = as_list(as_dict(payload).get("lines") or [])
    return sorted(map(_candle, rows), key=lambda candle: candle.time)


def _candle(row: object) -> Candle:
    time, *prices, volume = _columns(row, 6)
    first, high, low, last = map(need_amount, prices)
    when = required(to_time(time), "a candle's time")
    return Candle(when, first, high, low, last, to_decimal(volume))


def ticker(payload: object) -> Ticker:
    row = as_dict(payload)
    status = to_int(row.get("cs"))
    return Ticker(
        symbol=id_of(row.get("ci", row.get("contractId"))),
        time=to_time(row.get("te")),
        last=to_positive(row.get("lp")),
        mark=to_positive(row.get("cp")),
        index=to_positive(row.get("ip")),
        high=to_positive(row.get("ph")),
        low=to_positive(row.get("pl")),
        change=to_decimal(row.get("pcr")),
        volume=to_decimal(row.get("tv")),
        turnover=to_decimal(row.get("tt")),
        open_interest=to_decimal(row.get("pv")),
        funding_rate=to_decimal(row.get("fr")),
        signal=_signal(to_int(row.get("ts")), to_int(row.get("sl"))),
        session=None if status is None else SESSIONS.get(status, f"Status {status}"),
    )


def _signal(direction: int | None, strength: int | None) -> int | None:
    if direction is None or direction not in SIGNAL_SIGNS or strength is None:
        return None
    return SIGNAL_SIGNS[direction] * max(0, min(strength, 100))


def turnover(payload: object, catalog: Catalog) -> Turnover:
    row = as_dict(payload)
    day, week, month = (to_decimal(row.get(f"total{n}Turnover")) for n in ("24h", "7d", "30d"))
    return Turnover(catalog.currency(row.get("currencyId")), day, week, month)


def coin_prices(payload: object, catalog: Catalog) -> Rates:
    rows = [(row.get("currencyId"), to_positive(row.get("latest"))) for row in objects(payload)]
    return Rates(coins={catalog.currency(coin): price for coin, price in rows if price})


def fiat_rates(payload: object) -> Rates:
    """The venue quotes fiat per dollar; `Rates` holds dollars per unit."""
    rows = [(to_text(row.get("name")), to_positive(row.get("rate"))) for row in objects(payload)]
    return Rates(fiat={name.upper(): 1 / rate for name, rate in rows if name and rate})


def server_time(payload: object) -> float:
    return required(to_time(as_dict(payload).get("timeSlice")), "timeSlice").timestamp()


def objects(rows: object) -> list[dict[str, object]]:
    return [as_dict(row) for row in as_list(rows)]


def _columns(row: object, count: int) -> list[object]:
    columns = as_list(row)
    if len(columns) < count:
        raise BadMessage(f"a row of {len(columns)} values, not {count}")
    return columns[:count]
