import html
import re
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from accounts.models import Mode, Role
from accounts.topics import ActiveOrders, OrderRow, Unconfirmed
from dashboard.panels import all_positions, resolve
from dashboard.panels.ref import Market, PanelRef, Seat, Viewpoint
from market.models import Venue
from market.topics import Snapshot
from market.types import (
    Instrument,
    InstrumentKind,
    Order,
    OrderStatus,
    OrderType,
    Position,
    Rates,
    Side,
)
from market.valuation import value_positions
from market.venues.stream import State, Status
from tests.people import text_of

LIVE, STALE = Status(State.LIVE), Status(State.STALE, "The venue is silent.", 1000.0)
REAL = Market.of("v1", Venue(name="Real", kind="ccfox"))
PLAY = Market.of("v2", Venue(name="Sandbox", kind="ccfox", is_sandbox=True))
RATES = Snapshot(LIVE, Rates({"USDT": Decimal(1), "BTC": Decimal(50_000)}))
MARKS = {"BTC/USDT": 50_000, "ETH/USDT": 2_000, "BTC/USD": 50_000, "ETH/XYZ": 7}


def instrument(name):
    base, quote = name.split("/")
    kind, settle = ("inverse", base) if quote == "USD" else ("linear", quote)
    steps = {"tick": Decimal(1), "lot": Decimal(1), "kind": InstrumentKind(kind)}
    return Instrument(symbol=name, name=name, base=base, quote=quote, settle=settle, **steps)


INSTRUMENTS = {name: instrument(name) for name in MARKS}


def held(symbol, quantity, entry, liquidation=None):
    return Position(
        symbol=symbol,
        quantity=Decimal(quantity),
        entry_price=entry and Decimal(entry),
        liquidation_price=liquidation and Decimal(liquidation),
    )


def order(symbol, side, quantity, price=None, trigger=None):
    return Order(
        id=f"{price or trigger}",
        symbol=symbol,
        side=Side(side),
        type=OrderType.STOP if trigger else OrderType.LIMIT,
        status=OrderStatus.OPEN,
        quantity=Decimal(quantity),
        price=price and Decimal(price),
        trigger=trigger and Decimal(trigger),
    )


def account(*rows, market=REAL, status=LIVE, orders_status=None, can_trade=False, unconfirmed=()):
    positions = [row for row in rows if isinstance(row, Position)]
    marks = {symbol: Decimal(mark) for symbol, mark in MARKS.items()}
    holdings = value_positions(positions, {}, INSTRUMENTS, marks, {})
    orders = ActiveOrders(tuple(OrderRow(r) for r in rows if isinstance(r, Order)), unconfirmed)
    return (
        market,
        can_trade,
        Snapshot(status, holdings, INSTRUMENTS),
        Snapshot(orders_status or status, orders, INSTRUMENTS),
    )


def prepare(accounts, query=""):
    seats, snapshots = {}, {"rates-v1": RATES, "rates-v2": RATES}
    for pk, (name, (market, may, positions, orders)) in enumerate(accounts.items(), 1):
        seats[pk] = Seat(pk, name, "owner", f"a{pk}", market, Mode.ACTIVE, Role.VIEWER, may, may)
        snapshots |= {f"positions-a{pk}": positions, f"orders-a{pk}": orders}
    ref = PanelRef("all_positions", option=f"USD,{query}")
    variant = resolve(ref, Viewpoint(seats, {}, is_admin=False))
    return variant, {name: snapshots.get(name, Snapshot()) for name in variant.topics}


def render(accounts, query=""):
    variant, snapshots = prepare(accounts, query)
    panel = variant.render(snapshots)
    assert "could not be drawn" not in panel
    return panel


def rows(panel, having=""):
    return [text_of(row) for row in re.findall(r"<tr id=.*?</tr>", panel) if having in row]


def names(panel):
    return [" ".join(row.replace(" order", "").split()[:2]) for row in rows(panel, "data-account")]


DESK = {
    "a": account(held("BTC/USDT", 2, 49_000, 40_000), held("ETH/USDT", -10, 1_900, 2_100)),
    "b": account(
        held("BTC/USD", -25_000, 62_500),
        held("ETH/XYZ", 1_000_000, 6),
        order("ETH/USDT", "buy", 3, 1_500),
    ),
}


def test_subtotals_net_an_asset_across_contracts_and_keep_play_money_apart():
    accounts = DESK | {"toy": account(held("BTC/USDT", 7, 50_001), market=PLAY)}
    real, btc, eth, play, play_btc = rows(render(accounts, "group=asset"), "subtotal")
    # The inverse short is 0.5 BTC, and has made 0.1 BTC.
    assert btc == "BTC 2 positions net 1.5 BTC net in USD 75,000.00 in USD +7,000.00"
    assert eth.endswith(
        "-20,000.00 and 7,000,000.000000 XYZ in USD -1,000.00 and +1,000,000.000000 XYZ"
    )
    assert real.startswith("Real money 4 positions, 1 order net in USD 55,000.00 and")
    assert play == "Play money 1 position net in USD 350,000.00 in USD -7.00"
    assert "net 7 BTC" in play_btc


def test_an_unknown_figure_is_named_and_never_summed_as_zero():
    panel = render({"a": account(held("BTC/USDT", 1, None), held("ODD", 5, 10))}, "group=asset")
    whole, btc, odd = rows(panel, "subtotal")
    assert whole.endswith("50,000.00 ODD unknown — BTC/USDT, ODD unknown")
    assert btc.endswith("— BTC/USDT unknown")
    assert odd == "ODD 1 position net — ODD net — ODD unknown — ODD unknown"


def test_a_stale_account_is_marked_on_its_own_rows_and_left_out_of_the_sums():
    late = account(held("ETH/USDT", 1, 1_000), order("BTC/USDT", "buy", 1, 9), status=STALE)
    panel = render({"a": account(held("BTC/USDT", 1, 49_000)), "late": late}, "group=asset")
    assert 'data-panel="all_positions" data-state="live"' in panel
    assert re.findall(r'data-state="(\w+)" data-account="(\d)"', panel) == [
        ("live", "1"),
        ("stale", "2"),
        ("stale", "2"),
    ]
    whole, btc, eth = rows(panel, "subtotal")
    assert whole.endswith("Incomplete net in USD 50,000.00 in USD +1,000.00")
    assert "Incomplete" in btc
    assert eth == "ETH 1 position Incomplete net — ETH net — —"
    assert 'data-panel="all_positions" data-state="stale"' in render({"late": late})


@pytest.mark.parametrize(
    ("troubled", "words"),
    [
        ((REAL, False, Snapshot(), Snapshot()), "connecting x : what is held is not known."),
        (account(status=STALE), "stale x : this is the last that was known. The venue is silent."),
        (account(status=Status(State.LIVE, caveat="Cut short.")), "Caution x : Cut short."),
        (
            account(unconfirmed=(Unconfirmed(1, "Buy 1", "ann", datetime.now(UTC), False),)),
            "Unknown x : Buy 1, by ann",
        ),
    ],
)
def test_an_account_in_doubt_never_passes_for_empty_whatever_the_search(troubled, words):
    for query in ("", "q=nothing"):
        said = text_of(render({"fine": account(), "x": troubled}, query))
        assert words in said
        assert "No open positions" not in said and "Nothing matches" not in said
    assert "No open positions" in render({"fine": account()})


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", "BTC/USD b, BTC/USDT a, ETH/USDT a, ETH/XYZ b, ETH/USDT b"),
        # By worth in one currency; what has no rate, or is unknown, is last in both directions.
        ("sort=-pnl", "BTC/USD b, BTC/USDT a, ETH/USDT a, ETH/XYZ b, ETH/USDT b"),
        ("sort=pnl", "ETH/USDT a, BTC/USDT a, BTC/USD b, ETH/XYZ b, ETH/USDT b"),
        ("sort=-value&show=positions", "BTC/USDT a, BTC/USD b, ETH/USDT a, ETH/XYZ b"),
        ("sort=liquidation&show=positions", "ETH/USDT a, BTC/USDT a, BTC/USD b, ETH/XYZ b"),
        ("sort=pnl&group=asset", "ETH/USDT a, ETH/XYZ b, ETH/USDT b, BTC/USDT a, BTC/USD b"),
        ("q=++USDT+eth", "ETH/USDT a, ETH/USDT b"),
        ("side=short", "BTC/USD b, ETH/USDT a"),
        ("account=2&show=orders", "ETH/USDT b"),
        ("account=1&sort=nonsense&page=99&side=%00", "BTC/USDT a, ETH/USDT a"),
        ("account=3", ""),
    ],
)
def test_sorting_and_filtering(query, expected):
    assert ", ".join(names(render(DESK, query))) == expected


def test_a_stop_counts_only_while_the_orders_are_live():
    guarded = held("BTC/USDT", 2, 49_000), order("BTC/USDT", "sell", 2, trigger=48_000)
    accounts = {
        "safe": account(*guarded),
        "bare": account(guarded[0]),
        "blind": account(*guarded, orders_status=STALE),
    }
    safe, bare, blind = rows(render(accounts, "show=positions"), "data-account")
    assert "48,000 -2,000.00" in safe and "No stop" in bare
    assert "48,000" not in blind and "No stop" not in blind
    assert names(render(accounts, "show=unprotected")) == ["BTC/USDT bare", "BTC/USDT blind"]


def test_buttons_are_only_on_the_accounts_that_may_be_traded():
    both = held("BTC/USDT", 1, 49_000), order("BTC/USDT", "buy", 1, 9)
    panel = render({"seen": account(*both), "mine": account(*both, can_trade=True)})
    assert re.findall(r'data-(?:get|post)="/accounts/(\d)/', panel) == ["2"] * 4


def test_pages_reach_every_row_once_under_subtotals_of_them_all(monkeypatch):
    monkeypatch.setattr(all_positions, "PAGE_ROWS", 2)
    accounts = DESK | {"toy": account(held("BTC/USDT", 7, 50_001), market=PLAY)}
    pages = [render(accounts, f"group=asset&page={page}") for page in (1, 2, 3)]
    assert len({name for page in pages for name in names(page)}) == 6
    assert len({rows(page, "subtotal")[0] for page in pages}) == 1
    following = html.unescape(re.search(r'data-switch="([^"]*)">Next', pages[0])[1])
    assert PanelRef.parse(following).option == "USD,group=asset&page=2"
    assert "disabled>Next" in pages[2]
