"""What each recorded case means, read off its raw response."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

from msgspec import structs

BTC, ETH, LTC, XRP = (f"{base}/USDT:USDT" for base in ("BTC", "ETH", "LTC", "XRP"))
LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)


def at(milliseconds):
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)


def row(text="", **fields):
    """`text` is name=value pairs, whose values are compared as decimals."""
    return {name: D(value) for name, value in (p.split("=") for p in text.split())} | fields


def binance_fill(fill_id, side, figures):
    return row(f"quantity=0.002 {figures}", id=str(fill_id), side=side, fee_currency="USDT")


def bybit_fill(side, figures, **fields):
    return row(f"quantity=0.005 {figures}", symbol=BTC, side=side, **fields)


BYBIT_XRP = row(
    "quantity=100 entry_price=0.3615 mark_price=0.3432 unrealised_pnl=-1.83 leverage=10"
    " liquidation_price=0.0001 initial_margin=3.634521",
    symbol=XRP, leg="net", margin_mode=None,
)  # fmt: skip
BYBIT_ORDER, BINANCE_ORDER = "83644d4f-0bb9-436d-b21f-58db0ae66331", "23242404286"
READS = {
    "xt": {
        "balance": [
            row("total=19.29849875 available=18.58902375 in_orders=0 in_positions=0.709475",
                currency="USDT"),
        ],
        "isolated short": [
            row("quantity=-10 entry_price=27060 mark_price=27050 margin=1.0824 leverage=25"
                " realised_pnl=-0.00130138",
                symbol=BTC, leg="short", margin_mode="isolated", liquidation_price=None),
        ],
        "open order": [
            row("quantity=1 filled=0 price=50", id="497979918306034304", symbol=LTC, side="buy",
                type="limit", status="open", closing=False, margin_mode="cross",
                average_price=None, created_at=at(1748429664543), updated_at=at(1748429664613)),
        ],
        "filled order": [
            row("quantity=1 filled=1 average_price=78.3", side="sell", type="market", price=None,
                status="filled", closing=False),
        ],
        "cancelled order": [row("quantity=100 filled=0 price=20000", status="cancelled")],
        "fill of the filled order": [
            row("quantity=1 price=78.3 fee=0.004698", id="371185641561523328", side="sell",
                order_id="371185640502963264", fee_currency="USDT", time=at(1718199553244)),
        ],
        "fill": [row("quantity=13 price=27368 fee=0.02134704", symbol=BTC, side="sell")],
    },
    "binanceusdm": {
        "balance": [
            row("total=0.01 available=0.15723092", currency="BTC"),
            row("total=4999.02208425 available=10560.11892592 in_orders=0", currency="USDT"),
            row("total=5000 available=10343.80001302", currency="USDC"),
        ],
        "flat position row": [],
        "hedge-mode long": [
            row("quantity=0.01 entry_price=44525 mark_price=45464.1735922 leverage=100"
                " unrealised_pnl=9.39173592 liquidation_price=38007.16308568",
                symbol=BTC, leg="long", margin_mode=None),
        ],
        "open orders": [
            row("quantity=0.002 filled=0 price=50000", id="22153792706", side="buy", status="open",
                client_id="ccxt-task296-7620", closing=False, updated_at=at(1784227711480)),
        ],
        "my trades": [
            binance_fill(519043017, "buy", "price=64567.6 fee=0.05165408 realised_pnl=0"),
            binance_fill(519043019, "sell", "price=64563.6 fee=0.05165088 realised_pnl=-0.008"),
            binance_fill(519046969, "buy", "price=64520"),
            binance_fill(519046979, "sell", "price=64502.6 realised_pnl=-0.03479999"),
            binance_fill(519048811, "buy", "price=64502.9"),
            binance_fill(519048923, "sell", "price=64487.1 realised_pnl=-0.03159999"),
            binance_fill(519625687, "buy", "price=65184.7"),
            binance_fill(519625688, "sell", "price=65174.1 realised_pnl=-0.0212"),
            binance_fill(519797606, "buy", "price=66184.6"),
            binance_fill(519797613, "sell", "price=66179.2 realised_pnl=-0.0108"),
        ],
        "maker fill with rebate": [
            row("quantity=0.001 price=38479.55 fee=-0.00076959", order_id="13809777875"),
        ],
        "lifecycle: read": [row("quantity=0.002 price=53131", id=BINANCE_ORDER, status="open")],
    },
    "bybit": {
        "balance": [
            row("total=50000 available=50000", currency="USDC"),
            row("total=1", currency="BTC"),
            row("total=1", currency="ETH"),
            row("total=49999.27119209 realised_pnl=-0.72880791", currency="USDT"),
        ],
        "balance 2": [row("total=0.805994 available=0.805994", currency="BTC")],
        "position": [BYBIT_XRP],
        "position 2": [
            row("quantity=0.5 entry_price=1073.85 mark_price=1080.65", symbol=ETH,
                unrealised_pnl=None, liquidation_price=None),
        ],
        "position 3": [BYBIT_XRP],
        "no open orders": [],
        "order history": [
            row("quantity=0.001 filled=0.001 average_price=122529.9", symbol=BTC, side="sell",
                type="market", price=None, status="filled", closing=True),
        ],
        "my trades": [
            bybit_fill("sell", "price=64491.5 fee=0.17735163", time=at(1784455063107)),
            bybit_fill("buy", "price=64501.8 fee=0.17737995", fee_currency="USDT"),
        ],
        "lifecycle: read": [
            row("quantity=0.001 filled=0 price=33208", id=BYBIT_ORDER, type="limit", status="open"),
        ],
    },
    "okx": {
        "empty account": [],
        "balance": [row("total=0.049 available=0.049 in_orders=0", currency="BTC")],
        "cross swap position": [
            row("quantity=1 entry_price=34131.1 leverage=2 liquidation_price=12608.959083877446"
                " unrealised_pnl=0.0108608358957281",
                symbol=BTC, leg="long", margin_mode="cross", warning=""),
        ],
        "option position whose market is not loaded": [
            row("quantity=1 entry_price=0.0014 unrealised_pnl=-0.0000138915395034", leg="net",
                symbol="BTC/USD:BTC-260724-67000-C", warning="Deskwatch cannot trade this market."),
        ],
        "no open orders": [],
        "open spot order": [
            row("quantity=0.001 filled=0 price=2000", id="317251910906576896", symbol="ETH/USDT",
                side="buy", status="open", margin_mode=None),
        ],
        "spot fill": [
            row("quantity=0.007533 price=2654.98 fee=0.000007533", id="107601752", side="buy",
                symbol="ETH/USDT", fee_currency="ETH", realised_pnl=None),
        ],
    },
}  # fmt: skip
CREATED = {
    "xt": "206410760006650176",
    "binanceusdm": BINANCE_ORDER,
    "bybit": BYBIT_ORDER,
    "okx": "2896576259728695296",
}


def fields(found, expected):
    assert len(found) == len(expected), found
    rows = map(structs.asdict, found)
    return [{name: got[name] for name in want} for got, want in zip(rows, expected, strict=True)]
