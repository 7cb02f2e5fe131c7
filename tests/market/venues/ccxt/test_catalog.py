"""What is offered, and that nothing points beyond the address given."""

import re
import subprocess
import sys
from decimal import Decimal as D

import pytest

from market.types import Leg, OrderRequest, OrderType, Side
from market.venues.base import Feature, VenueConfig
from market.venues.ccxt.adapter import CcxtAdapter
from market.venues.ccxt.library import exchange_ids, new_exchange
from market.venues.ccxt.quirks import CHECKED, Quirks
from market.venues.errors import OutcomeUnknown, Rejected, Unreachable, Unsupported
from tests.market.venues.ccxt.replay import KEYS
from tests.needs import ROOT

LOCAL = "http://127.0.0.1:9"  # Never called.


def test_listing_the_offers_does_not_import_ccxt():
    code = (
        "import sys; from market.venues.ccxt.adapter import CcxtAdapter as A;"
        "from market.venues.base import VenueConfig; A(VenueConfig('ccxt:okx'));"
        "assert len(A.offers()) > 100; assert 'ccxt' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_checked_exchanges_come_first_and_every_other_follows():
    import ccxt.async_support

    offers = CcxtAdapter.offers()
    assert [offer.label for offer in offers if offer.checked] == [o.label for o in offers[:4]]
    assert [offer.label for offer in offers[:4]] == ["XT", "Binance USD-M", "Bybit", "OKX"]
    safe = set(ccxt.async_support.exchanges) - {"lighter", "polymarket"}
    assert sorted(offer.kind[5:] for offer in offers) == sorted(safe)


def test_capabilities_follow_each_exchange():
    xt, binance, bybit, okx = (CcxtAdapter.capabilities(f"ccxt:{name}") for name in CHECKED)
    for each in (xt, binance, bybit, okx):
        assert each.features >= {"account", "trade", "markets", "post_only", "set_leverage"}
        assert Feature.ORDER_LEVERAGE not in each.features and not each.urls
        assert "withdrawal" in each.credentials[0].help
    assert [field.name for field in xt.credentials] == ["key", "secret"]
    assert [field.name for field in okx.credentials] == ["key", "secret", "passphrase"]
    assert [each.has_test_mode for each in (xt, binance, bybit, okx)] == [False, True, True, True]
    assert "3m" in okx.intervals and "3m" not in xt.intervals
    assert okx.features - binance.features == {Feature.ORDER_MARGIN_MODE, Feature.AMEND_TRIGGER}
    assert binance.features - okx.features == {Feature.SET_MARGIN_MODE}
    assert binance.features - bybit.features == {Feature.ADJUST_MARGIN}
    assert "whole account" in bybit.margin_mode_warning and not binance.margin_mode_warning
    spot_only = CcxtAdapter.capabilities("ccxt:bitstamp")
    assert Feature.SET_LEVERAGE not in spot_only.features
    wallet = CcxtAdapter.capabilities("ccxt:hyperliquid").credentials
    assert {field.name for field in wallet} == {"wallet_address"}


@pytest.mark.parametrize("kind", ["ccxt", "ccxt:nowhere", "ccxt:base", "ccxt:exchanges"])
async def test_an_unknown_exchange_is_refused_by_name(connect, kind):
    with pytest.raises(Unsupported, match="ccxt knows no exchange"):
        await connect(kind, LOCAL).instruments()


def hosts(exchange):
    return set(re.findall(r"(?:http|ws)s?://([^/'\"]+)", repr([exchange.urls, exchange.options])))


def test_no_url_outside_loopback_remains_on_any_exchange():
    for name in exchange_ids():
        assert hosts(new_exchange(VenueConfig(f"ccxt:{name}", LOCAL))) == {"127.0.0.1:9"}, name


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("binanceusdm", "/demo-fapi.binance.com/"),
        ("bybit", "/api-demo.bybit.com/"),
        ("okx", "simul"),
    ],
)
async def test_test_mode_reaches_the_test_environment_under_the_given_address(replay, name, sign):
    assert hosts(new_exchange(VenueConfig(f"ccxt:{name}", LOCAL, test_mode=True))) == {
        "127.0.0.1:9"
    }
    server = await replay(name, test_mode=True)
    await server.adapter.active_orders()
    assert sign in f"{server.seen[-1].path} {list(server.seen[-1].headers)}"


async def test_test_mode_never_falls_back_to_the_real_exchange(connect):
    with pytest.raises(Unsupported, match="no test environment"):
        await connect("ccxt:xt", LOCAL, test_mode=True).instruments()


async def test_an_address_that_escaped_replacement_is_not_called(replay):
    server, other = await replay("okx"), await replay("okx")
    await server.adapter.active_orders()
    server.adapter._session.exchange.urls["api"]["rest"] = other.url
    with pytest.raises(Unreachable, match="not the venue's address"):
        await server.adapter.active_orders()
    assert not other.seen


async def test_an_unchecked_exchange_works_by_ccxts_word_and_doubts_its_errors(replay, connect):
    server = await replay("okx")
    server.case("balance")
    server.case("cross swap position")
    server.hedged()
    adapter = connect("ccxt:okxus", server.url, KEYS)  # The same protocol, with no corrections.
    assert [(b.currency, b.total) for b in await adapter.balances()] == [("BTC", D("0.049"))]
    server.answers["/batch-orders"] = {"code": "99999", "msg": "odd", "data": []}
    order = OrderRequest(symbol="BTC/USDT", side=Side.SELL, type=OrderType.MARKET, quantity=D(1))
    with pytest.raises(OutcomeUnknown, match="99999"):
        await adapter.place(order)


async def test_an_unchecked_exchange_refuses_what_ccxt_cannot_vouch_for():
    exchange = new_exchange(VenueConfig("ccxt:bitstamp", LOCAL))
    exchange.feature_value = lambda *_: None
    close = OrderRequest(
        symbol="BTC/USD:USD", side=Side.SELL, type=OrderType.MARKET, quantity=D(1), closing=True
    )
    assert await Quirks().is_hedged(exchange, None, close.symbol) is None
    with pytest.raises(Rejected, match="reduce-only"):
        await Quirks().order_params(exchange, None, close, Leg.NET)
    exchange.has["createReduceOnlyOrder"] = True
    with pytest.raises(Rejected, match="hedged leg"):
        await Quirks().order_params(exchange, None, close, Leg.LONG)
