"""The vendor's signing examples and every recorded message."""

import re
from datetime import datetime
from decimal import Decimal as D
from functools import partial

import pytest

from market import types as t
from market.venues.ccfox import codes, parse_account, parse_market, parse_orders
from market.venues.ccfox.account import Account
from market.venues.ccfox.link import event_of, login_code
from market.venues.ccfox.rest import filter_query, signature
from market.venues.errors import OutcomeUnknown, Rejected
from market.venues.wire.values import decode_json
from tests.market.venues.ccfox.stub import catalog
from tests.needs import venue_file

CATALOG = catalog()


def at(text):
    return datetime.fromisoformat(f"{text}Z")


def amounts(**values):
    return {name: D(value) for name, value in values.items()}


def levels(*pairs):
    return tuple(t.Level(D(price), D(quantity)) for price, quantity in pairs)


def resting_buy(order_id, symbol, client_id, placed, **sizes):
    return t.Order(
        id=order_id,
        symbol=symbol,
        side=t.Side.BUY,
        type=t.OrderType.LIMIT,
        status=t.OrderStatus.OPEN,
        client_id=client_id,
        closing=False,
        margin_mode=t.MarginMode.CROSS,
        created_at=at(placed),
        **amounts(filled="0", **sizes),
    )


def ticker(symbol, time, figures):
    names = "last mark index high low change volume turnover open_interest funding_rate"
    values = dict(zip(names.split(), figures.split(), strict=True))
    return t.Ticker(symbol=symbol, time=at(time), signal=0, session="", **amounts(**values))


def ends(book):
    return [(len(side), side[0], side[-1]) for side in (book.bids, book.asks)]


PUSHES = {
    "future_snapshot_depth": parse_market.book,
    "future_snapshot_indicator": parse_market.ticker,
    "future_all_indicator": lambda rows: [parse_market.ticker(row) for row in rows],
    "future_kline": parse_market.candles,
    "future_tick": parse_market.trades,
    "future_market_stat": partial(parse_market.turnover, catalog=CATALOG),
    "coin_price": partial(parse_market.coin_prices, catalog=CATALOG),
    "exchange": parse_market.fiat_rates,
    "realtime": parse_market.server_time,
    "match": Account(None, CATALOG).events_of,
}


def push(text):
    topic, payload = event_of(f"42{text}")
    return PUSHES[topic](payload)


def row(parse):
    return lambda text: parse(decode_json(text))


# fmt: off
STATED = {
    "ccfox_depth_full": (lambda text: ends(push(text)), [
        (100, *levels(("7.216", "2879"), ("5.824", "15155"))),
        (41, *levels(("7.22", "5935"), ("7.643", "6432"))),
    ]),
    "ccfox_match_3002_a": (push, [t.Balance(currency="CUSD", **amounts(
        total="55000000", available="54999999.9605375", in_orders="0.0394625", in_positions="0",
        realised_pnl="0",
    ))]),
    "ccfox_match_3004_a": (push, [resting_buy(
        "11597373409560555", "999999", "56b23b710c104cd8b3a76d10de8ff9d7",
        "2020-08-14T03:31:38.866716", price="11155", quantity="1",
    )]),
    "ccfox_match_3012_zero_qty": (push, [t.Positions(())]),
    "ccfox_rest_active_order_row": (row(partial(parse_orders.order, catalog=CATALOG)), resting_buy(
        "11599551907005433", "1000022", "fc8d9fcfeee34aed8ad18f11b4fcba78",
        "2020-09-08T10:57:37.692422", price="384.4", quantity="51",
    )),
    "ccfox_rest_error": (
        row(lambda reply: str(codes.refusal(reply["code"], reply["msg"]))),
        "The price is not in a form that the venue accepts (code 101040740).",
    ),
    "zbg_depth_cut_linear": (push, t.Book(
        levels(("38703", "1606"), ("38702.5", "616")), levels(("38704", "2684")),
    )),
    "zbg_indicator_inverse": (push, ticker(
        "1000001", "2022-05-17T16:22:37.693495",
        "29860.5 29895.8998627 29883.127199 30154 29855 -0.008533244791234332 40286903 1335.2544 "
        "12762468 -0.000059683363091459",
    )),
    "zbg_kline_linear": (push, [
        t.Candle(at("2022-04-02T05:15"), 46535, D("46550.5"), D("46505.5"), 46550, 848),
        t.Candle(at("2022-04-02T05:18"), 46550, 46615, 46542, D("46613.5"), 1640),
    ]),
    "zbg_rest_snapshot_linear": (row(lambda r: (parse_market.ticker(r), parse_market.book(r))), (
        ticker(
            "1000000", "2022-05-17T16:22:40.188093",
            "29860.5 29871.561143633333333334 29889.935471 30173 29860.5 -0.008977465069197836 "
            "1417290 427896130.025 500142 -0.000073356024299116",
        ),
        t.Book(levels((29860, 5885), ("29858.5", 1214)), levels((29861, 3415), (29863, 811))),
    )),
    "zbg_tick_linear": (push, t.Trade(at("2021-03-22T03:51:04.674265"), 57326, 31, t.Side.SELL)),
    "zbgdoc_all_indicator": (push, [
        ticker(
            "999999", "2020-06-11T09:20:03.146343",
            "9812 9810.822222 9810.822222 9981 9716 0.005533920885427342 1436675 141440394.31 "
            "13409118 0",
        ),
        ticker(
            "1000013", "2020-06-11T09:20:03.125485",
            "192.5 192.449275266115104968 192.43324 195.55 190.2 -0.004138644593895499 822833 "
            "15894646.29 2906602 0.0001",
        ),
    ]),
    "zbgdoc_auth_ok": (lambda text: login_code(event_of(f"42{text}")[1]), 0),
    "zbgdoc_coin_price": (push, t.Rates(coins=amounts(**{
        "ETH": "245.5169500089001", "BTC": "9791.92213954213", "#3": "2.733843844580362",
        "#4": "11.744225332755393", "#5": "6.742779046706635", "#6": "254.36055729245862",
        "USDT": "0.9997432723324695", "#8": "0.09997432723324695", "#9": "46.202457030303194",
        "USD": "1", "#1000000": "0.2009493494096959",
    }))),
    "zbgdoc_exchange": (
        lambda text: {name: round(rate, 6) for name, rate in push(text).fiat.items()},
        amounts(
            USD="1", EUR="1.135813", JPY="0.009336", GBP="1.272109", CNY="0.141546",
            KRW="0.000839", INR="0.013204",
        ),
    ),
    "zbgdoc_market_stat": (push, t.Turnover("ETH", **amounts(
        day="24803.836697074525504066", week="174621.047055869328317103",
        month="796996.164926202363621735",
    ))),
    "zbgdoc_match_3004": (push, [resting_buy(
        "11591746488553820", "999999", "906b425f66ee4bb4a8c3d94ecb582b04",
        "2020-06-11T11:46:43.621601", price="9766.5", quantity="1",
    )]),
    "zbgdoc_match_3010": (push, [t.Fill(
        id="11591746488557917", order_id="11591746488557916", symbol="999999", side=t.Side.SELL,
        time=at("2020-06-11T11:57:10.862404"), fee_currency="CUSD",
        **amounts(price="9779.5", quantity="1", fee="0", realised_pnl="0"),
    )]),
    "zbgdoc_match_3014": (push, [t.DeleverageRanks({"999999": 56})]),
    "zbgdoc_realtime": (push, 1591871522.722056),
    "zbgdoc_rest_position_row": (row(lambda r: parse_account.positions([r], CATALOG, {})), (
        t.Position(symbol="999999", margin_mode=t.MarginMode.CROSS, **amounts(
            quantity="-100", entry_price="7296.7444444444444444", leverage="100",
            initial_margin="72.967444444444444444", margin="72.967444444444444444",
            maintenance_rate="0.005", realised_pnl="17.75555555555555554",
        )),
    )),
    "zbgdoc_tick": (push, t.Trade(at("2020-06-11T08:50:56.714597"), 9817, 24, t.Side.BUY)),
}
# fmt: on


def test_every_recorded_message_has_stated_values():
    files = {path.stem for path in venue_file("frames/ccfox").iterdir()} - {"README"}
    assert files == STATED.keys()


@pytest.mark.parametrize("name", STATED)
def test_a_recorded_message_parses_to_its_stated_values(name):
    parse, stated = STATED[name]
    assert parse(venue_file(f"frames/ccfox/{name}.json").read_text()) == stated


def test_the_signing_vectors_reproduce():
    reference = venue_file("ccfox.md").read_text()
    first, second, target, body = (
        re.search(rf"\b{name} = `([^`]+)`", reference)[1] for name in ("S1", "S2", "T", "B")
    )
    assert "/api/v1/order" + filter_query(orderId="11548326910655928") == target
    assert [
        signature(first, "GET", target, 1548311559),
        signature(first, "GET", target, 1518064237),
        signature(second, "POST", "/api/v1/order", 1518064238, body.encode()),
        signature(first, "GET", "GET/realtime", 1583228136),
    ] == re.findall(r"`([0-9a-f]{64})`", reference)


def test_every_documented_error_code_is_put_in_words():
    table = venue_file("ccfox.md").read_text().partition("| Area | Codes")[2].partition("##")[0]
    documented = {int(code) for code in re.findall(r"\b(?:\d{4}|\d{9})\b", table)}
    assert documented == codes.WORDS.keys()
    assert all(isinstance(codes.refusal(code), Rejected) for code in documented)
    for digit in range(10):
        assert "gateway" in str(codes.refusal(int(f"1010{digit}0400")))
        assert isinstance(codes.refusal(int(f"1010{digit}0401")), OutcomeUnknown)
