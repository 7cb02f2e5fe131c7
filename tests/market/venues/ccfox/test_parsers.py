import json
from contextlib import suppress
from decimal import Decimal as D
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.types import FillKind, InstrumentKind, Leg, NoticeKind, OrderStatus, OrderType, Side
from market.venues.ccfox import parse_account, parse_market, parse_orders, trading
from market.venues.ccfox.account import Account
from market.venues.ccfox.catalog import Catalog
from market.venues.ccfox.link import event_of, login_code
from market.venues.errors import OutcomeUnknown
from market.venues.wire.values import BadMessage, decode_json
from tests.market.venues.ccfox.stub import CONTRACTS, CURRENCIES, PRODUCTS, catalog

CATALOG = catalog()
TIME = 1600000000000000
events_of = Account(None, CATALOG).events_of
ORDER = {"orderId": "7", "contractId": 1000000, "side": 1, "orderType": 1, "quantity": "10"}
POSITION = {
    "contractId": "1000001",
    "posiQty": "1000",
    "openAmt": "0.02",
    "initMargin": "0.002",
    "extraMargin": "0.001",
    "initMargiRate": "0.333333333334",
}
FILL = {"execId": 1, "contractId": 1000000, "matchPrice": "5", "matchQty": "1", "matchTime": TIME}


def pushed_order(**fields):
    (order,) = events_of({"messageType": "3004", **ORDER, **fields})
    return order


def position(**fields):
    return parse_account.positions([{**POSITION, **fields}], CATALOG, {})[0]


@pytest.mark.parametrize(
    ("fields", "status", "filled"),
    [
        ({"leftQuantity": "10"}, OrderStatus.OPEN, 0),
        ({"leftQuantity": "4"}, OrderStatus.PARTIAL, 6),
        ({"leftQuantity": "0"}, OrderStatus.ENDED, None),
        ({"leftQuantity": "0", "matchQty": "10"}, OrderStatus.FILLED, 10),
        ({"leftQuantity": "0", "matchQty": "3"}, OrderStatus.CANCELLED, 3),
        ({"leftQuantity": "0", "orderStatus": 7}, OrderStatus.ENDED, None),
        ({"leftQuantity": "7", "orderStatus": 5}, OrderStatus.CANCELLED, 3),
        ({"leftQuantity": "10", "orderStatus": 8}, OrderStatus.REJECTED, 0),
    ],
)
def test_an_order_s_status_is_told_by_what_the_push_holds(fields, status, filled):
    order = pushed_order(**fields)
    assert (order.status, order.filled) == (status, filled)


def test_both_codes_for_a_market_order_are_read_and_a_stop_is_not_shown_as_a_limit():
    kinds = [{"orderType": 2}, {"orderType": 3}, {"orderSubType": 1}, {"orderSubType": 4}]
    expected = [OrderType.MARKET, OrderType.MARKET, OrderType.LIMIT, OrderType.OTHER]
    assert [pushed_order(**fields).type for fields in kinds] == expected


def test_only_a_forced_order_id_marks_a_liquidation():
    assert [pushed_order(fcOrderId=i).is_liquidation for i in ("", None, "9")] == [0, 0, 1]


def test_a_history_push_reports_only_orders_whose_sizes_show_their_end():
    rows = [
        {**ORDER, "filledQuantity": filled, "canceledQuantity": cancelled, "filledCurrency": "200"}
        for filled, cancelled in ((10, 0), (4, 6), (4, 0))
    ]
    orders = events_of({"messageType": 3006, "orders": rows})
    assert [(o.status, o.average_price) for o in orders] == [("filled", 2000), ("cancelled", 5000)]


def test_an_inverse_position_has_its_entry_margin_and_leverage():
    held = position()
    assert (held.entry_price, held.margin, str(held.leverage)) == (50000, D("0.003"), "3")
    assert (held.maintenance_rate, position(contractId=5).entry_price) == (None, None)


def test_a_short_leg_is_negative_and_only_status_two_warns():
    assert (position(posiSide=-1).leg, position(posiSide=-1).quantity) == (Leg.SHORT, -1000)
    assert [bool(position(posiStatus=status).warning) for status in (0, 1, 2)] == [0, 0, 1]


def test_a_history_fill_is_read_from_our_side_and_a_self_trade_from_both():
    pairs = {"bid_order_id": "b", "ask_order_id": "a", "ask_fee": "0.1", "ask_match_type": 1}
    row = {**FILL, **pairs, "side": -1, "bid_user_id": 1, "ask_user_id": 2}
    (fill,) = parse_orders.history_fills(row, CATALOG)
    assert (fill.order_id, fill.fee, fill.kind) == ("a", D("0.1"), FillKind.LIQUIDATION)
    both = parse_orders.history_fills({**row, "ask_user_id": 1}, CATALOG)
    assert [(fill.side, fill.order_id) for fill in both] == [(Side.BUY, "b"), (Side.SELL, "a")]


def test_a_ticker_s_zero_price_is_unknown_and_a_sell_signal_is_negative():
    ticker = parse_market.ticker({"ci": "1", "lp": "0", "fr": None, "ts": 2, "sl": 40, "cs": 3})
    assert (ticker.last, ticker.funding_rate, ticker.signal) == (None, None, -40)
    assert ticker.session == "Halted"


def test_a_notice_keeps_its_id_when_repeated_and_a_written_date_stays_text():
    row = {"title": "Margin", "contractId": 1, "type": 2, "data": "Low", "time": "1600000000000"}
    first, again = parse_account.notice(row), parse_account.notice({**row, "contractId": "1"})
    dated = parse_account.notice({**row, "time": "2020-09-13 20:26:40"})
    assert first.id == again.id != dated.id
    assert (first.kind, first.time.timestamp()) == (NoticeKind.LIQUIDATION, 1600000000)
    assert (dated.time, dated.text) == (None, "Low (2020-09-13 20:26:40)")


def test_a_profile_holds_no_secret_and_no_unknown_field():
    secrets = dict.fromkeys(["googleCode", "tradePassword", "avoidFishingCode", "new"], "secret")
    shown = parse_account.profile({"id": 5, "enabled": 0, "createTime": TIME, **secrets})
    assert shown == [("User id", "5"), ("Status", "Normal"), ("Registered", "2020-09-13 12:26 UTC")]


@pytest.mark.parametrize("currencies", [CURRENCIES, []])
def test_contracts_are_named_with_or_without_the_currency_list(currencies):
    made = Catalog()
    made.add_currencies(currencies)
    made.set_contracts([*PRODUCTS, {"futureContractList": [{"contractId": 3}]}])
    assert [(i.name, i.kind, i.base, i.quote, i.settle, str(i.tick)) for i in made.listed] == [
        ("BTC/USDT", InstrumentKind.LINEAR, "BTC", "USDT", "USDT", "0.5"),
        ("BTC/USD-R", InstrumentKind.INVERSE, "BTC", "USD", "BTC", "0.5"),
    ]


def test_a_refused_cancel_that_names_no_order_is_not_reported_as_taken():
    orders = [pushed_order(orderId=order_id) for order_id in "12"]
    results = trading.cancel_results({"succ": [["x", "1"]], "reject": [["y", 1019]]}, orders)
    assert [type(result) for result in results] == [type(None), OutcomeUnknown]


LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
)
EDGES = st.sampled_from([0, 1, -1, 2, "0", "", "NaN", "1e40", "-1e-40", "1e999", TIME, "9" * 40])
JSON = st.recursive(
    EDGES | LEAVES | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=8,
)
FULL_ORDER = {**ORDER, "matchQty": 1, "matchAmt": 1, "leftQuantity": 1, "orderStatus": 3}
PARSERS = {
    "book": (parse_market.book, {"bids": [["1", "2"]], "asks": []}),
    "trades": (parse_market.trades, {"trades": [[TIME, "1", "2", 1]]}),
    "candles": (parse_market.candles, {"lines": [[TIME, 1, 2, 3, 4, 5]]}),
    "ticker": (parse_market.ticker, {"ci": 1, "te": TIME, "lp": 1, "ts": 1, "sl": 1, "cs": 2}),
    "turnover": (partial(parse_market.turnover, catalog=CATALOG), {"currencyId": 1}),
    "coins": (partial(parse_market.coin_prices, catalog=CATALOG), [{"currencyId": 1, "latest": 1}]),
    "fiat": (parse_market.fiat_rates, [{"name": "EUR", "rate": 1}]),
    "clock": (parse_market.server_time, {"timeSlice": TIME}),
    "balance": (events_of, {"messageType": 3002, "currencyId": 7, "totalBalance": 1}),
    "order": (events_of, {"messageType": 3004, **FULL_ORDER}),
    "history": (events_of, {"messageType": 3006, "orders": [FULL_ORDER]}),
    "fills": (events_of, {"messageType": 3010, "matchs": [{**ORDER, **FILL}]}),
    "positions": (events_of, {"messageType": 3012, "posis": [POSITION]}),
    "ranks": (events_of, {"messageType": 3014, "ranks": [{"contractId": 1, "rank": 1}]}),
    "old fills": (partial(parse_orders.history_fills, catalog=CATALOG), {**ORDER, **FILL}),
    "notice": (parse_account.notice, {"title": "", "type": 1, "time": TIME}),
    "profile": (parse_account.profile, {"enabled": 0, "createTime": TIME}),
    "contracts": (lambda p: Catalog().set_contracts(p), [{"futureContractList": CONTRACTS[:1]}]),
    "batch": (
        partial(trading.placed_ids, client_ids="a"),
        {"succ": [["a", 1]], "reject": [[1, 2]]},
    ),
    "login": (login_code, {"body": {"code": 0}}),
    "frame": (lambda value: event_of("42" + json.dumps(value, default=str)), ["topic", {}]),
}


def damaged(value, draw):
    """Arbitrary JSON in place of one part, so that damage reaches the deepest fields too."""
    if not (value and isinstance(value, dict | list)) or draw(st.integers(0, 7)) == 7:
        return draw(EDGES | JSON)
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy = value.copy()
    copy[key] = damaged(value[key], draw)
    return copy


@pytest.mark.parametrize("name", PARSERS)
@given(data=st.data())
def test_a_parser_raises_nothing_but_bad_message(name, data):
    parse, sound = PARSERS[name]
    parse(sound)
    wire_text = json.dumps(damaged(damaged(sound, data.draw), data.draw))
    with suppress(BadMessage):
        parse(decode_json(wire_text))
