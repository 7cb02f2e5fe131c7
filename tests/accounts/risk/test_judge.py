from dataclasses import replace
from decimal import Decimal as D

import pytest
from msgspec import structs

from accounts.models import Mode
from accounts.risk.facts import Caps, Facts, Holdings, LeverageChange, MarginChange, OrderChange
from accounts.risk.judge import judge
from accounts.risk.verdict import BeyondDistance, PriceMoved, WouldTrigger
from accounts.topics import Working
from accounts.trading.validation import describe, problems
from market.types import (
    Book,
    Instrument,
    InstrumentKind,
    Leg,
    Level,
    MarginMode,
    Order,
    OrderRequest,
    OrderStatus,
    OrderType,
    Position,
    Rates,
    Side,
    Ticker,
    TriggerSource,
)
from market.venues.base import Capabilities


def listed(symbol, kind, base, quote, **more):
    return Instrument(
        symbol=symbol, name=symbol, kind=InstrumentKind(kind), base=base, quote=quote,
        settle=quote, tick=D("0.1"), lot=D(1), **more,
    )  # fmt: skip


PERP = listed("PERP", "linear", "X", "USDT", max_market_quantity=D(500))
STOCK, SPOT = listed("STOCK", "stock", "S", "HKD"), listed("SPOT", "spot", "C", "USDT")
TWIN = listed("TWIN", "spot", "C", "USDT")
TICKERS = {
    each.symbol: Ticker(symbol=each.symbol, mark=D(100), last=D(101))
    for each in (PERP, STOCK, SPOT, TWIN)
}


def order(side="buy", quantity=10, kind="limit", on=PERP, **terms):
    terms = {"price": 100} | terms if kind == "limit" else terms
    exact = {k: D(str(v)) if type(v) in (int, float) else v for k, v in terms.items()}
    return OrderRequest(
        symbol=on.symbol, side=Side(side), type=OrderType(kind), quantity=D(quantity), **exact
    )


def facts(held=0, on=PERP, caps=None, wallet=None, **more):
    position = Position(
        symbol=on.symbol,
        quantity=D(held),
        leverage=D(5),
        entry_price=D(100),
        margin=D(abs(held) * 20),
    )
    given = {
        "caps": Caps(
            currency="USDT", **{k: v if v is True else D(v) for k, v in (caps or {}).items()}
        ),
        "holdings": Holdings((position,) if held else (), wallet or {}),
        "tickers": TICKERS,
        "instruments": {on.symbol: on},
    }
    return Facts(**given | more)


def verdict(known, request, **options):
    on = next(each for each in (PERP, STOCK, SPOT) if each.symbol == request.symbol)
    return judge(known, OrderChange(request, on, **options))


def why(known, request, **options):
    return str(verdict(known, request, **options).denial or "")


def bids(*levels):
    return {"PERP": Book(bids=tuple(Level(D(p), D(q)) for p, q in levels))}


def resting(request):
    terms = {name: getattr(request, name) for name in ("symbol", "side", "type", "quantity")}
    prices = {name: getattr(request, name) for name in ("price", "trigger", "trail_percent")}
    return Order(id="1", status=OrderStatus.OPEN, **terms, **prices)


@pytest.mark.parametrize(
    ("limit", "missing"),
    [
        ("distance_percent", {"tickers": {}}),
        ("order_value", {"tickers": {}}),
        ("position_value", {"holdings": None}),
        ("exposure", {"holdings": None}),
        ("exposure", {"working": (Working("UNLISTED", Side.BUY, D(1)),)}),
        ("leverage", {"leverages": {}}),
        ("daily_loss", {"pnl_today": None}),
        ("daily_loss", {"pnl_today": {"BTC": D("-0.001")}}),
    ],
)
def test_a_limit_that_cannot_be_checked_denies_opening_and_never_closing(limit, missing):
    known = facts(caps={limit: 5000}, leverages={"PERP": D(3)}, pnl_today={}, staleness="Stale.")
    assert not why(known, order(), override_stale=True)
    assert "cannot be checked" in why(replace(known, **missing), order(), override_stale=True)
    blind = replace(facts(10, caps={limit: 1}, staleness="Stale."), **missing)
    assert not why(blind, order("sell", kind="market", closing=True))


def test_amounts_are_converted_unless_they_were_set_in_the_quote_currency():
    known, rates = (
        facts(on=STOCK, caps={"order_value": 200}),
        Rates({"USDT": D(1)}, {"HKD": D("0.125")}),
    )
    assert "no rate from HKD to USDT" in why(known, order(on=STOCK))
    assert not why(replace(known, rates=rates), order(quantity=16, on=STOCK))
    assert "212.50 USDT" in why(replace(known, rates=rates), order(quantity=17, on=STOCK))
    in_quote = facts(on=STOCK, caps={"order_value": 200, "values_in_quote": True}, rates=rates)
    assert "300.00 HKD" in why(in_quote, order(quantity=3, on=STOCK))


def test_the_position_limit_counts_entry_stops_and_dear_orders_but_no_protective_stop():
    entry = Working("PERP", Side.SELL, D(40), price=D(120), is_conditional=True)
    protective = Working("PERP", Side.SELL, D(900), closing=True, is_conditional=True)
    known = facts(70, caps={"position_value": 6000}, working=(entry, protective))
    assert not why(known, order("sell", 10))
    assert "long were closed" in why(known, order("sell", 11))
    assert "6,120.00" in why(known, order("sell", 11))


def test_exposure_adds_longs_shorts_and_coins_and_counts_a_coin_once():
    markets = {each.symbol: each for each in (PERP, SPOT, TWIN)}
    known = facts(-30, caps={"exposure": 6000}, wallet={"C": D(20)}, instruments=markets)
    assert not why(known, order(quantity=10, on=SPOT))
    assert "6,100.00" in why(known, order(quantity=11, on=SPOT))
    assert not why(known, order("buy", 40))  # Netted: it can be long 40 or short 30, never both.


def test_the_daily_loss_nets_currencies_and_a_trader_is_held_to_the_tighter_limit():
    known = facts(caps={"daily_loss": 500}, rates=Rates({"USDT": D(1), "BTC": D(40_000)}))
    assert not why(replace(known, pnl_today={"USDT": D(-800), "BTC": D("0.01")}), order())
    assert "loss is 500.00" in why(
        replace(known, pnl_today={"USDT": D(-100), "BTC": D("-0.01")}), order()
    )
    own = Caps(whose="Your", currency="USDT", order_value=D(900))
    assert "Your limit is 900.00" in why(facts(caps={"order_value": 5000}, own_caps=own), order())


def test_a_market_order_is_kept_within_the_distance_by_its_price_or_its_size():
    known = facts(caps={"distance_percent": 1}, books=bids(("99.9", 4), ("99.5", 3), (60, 100)))
    sell = order("sell", 10, "market")
    cut = verdict(known, sell)
    assert (cut.bounded.type, cut.bounded.quantity, cut.is_cut_short) == ("market", 7, True)
    priced = verdict(replace(known, immediate_or_cancel="IOC"), sell).bounded
    assert (priced.quantity, priced.price, priced.time_in_force) == (10, D("99.1"), "IOC")
    assert verdict(known, order("sell", 7, "market")).bounded is None
    assert "cannot be checked" in why(replace(known, books={}), sell)
    assert isinstance(verdict(replace(known, books=bids((60, 100))), sell).denial, BeyondDistance)
    assert verdict(known, sell, beyond_distance=True).is_cut_short  # That is for exits alone.
    assert isinstance(verdict(known, sell, reviewed_price=D("99.9")).denial, PriceMoved)


def test_an_exit_is_held_back_only_by_a_price_known_to_be_too_far():
    close = order("sell", 10, "market", closing=True)
    known = facts(10, caps={"distance_percent": 10, "orders_per_minute": 1}, sent_this_minute=9)
    known = replace(known, mode=Mode.HALTED, immediate_or_cancel="IOC")
    assert "Flatten" in why(known, close)
    for blind in ({}, {"tickers": {}}, {"holdings": None}, {"holdings": Holdings((), {})}):
        found = verdict(replace(known, **blind), close, is_exit=True)
        assert (found.denial, found.bounded) == (None, None)
    far = replace(known, books=bids((93, 4), (60, 100)))
    cut = verdict(far, close, is_exit=True)
    # A limit price 7% out would be refused whole by the venue's own band.
    assert (cut.bounded.type, cut.bounded.quantity, cut.is_cut_short) == ("market", 4, True)
    assert verdict(far, close, is_exit=True, beyond_distance=True).bounded is None
    assert "monitor-only" in why(replace(known, mode=Mode.MONITOR_ONLY), close, is_exit=True)


@pytest.mark.parametrize("mode", [Mode.REDUCE_ONLY, Mode.HALTED])
def test_a_protective_order_is_placed_and_tightened_in_any_trading_mode(mode):
    known = facts(10, caps={"distance_percent": 1}, mode=mode)
    stop, target = (
        order("sell", 10, kind, trigger=at, closing=True)
        for kind, at in (("stop", 50), ("take_profit", 150))
    )
    trail = order("sell", 10, "trailing", trail_percent=2, closing=True)
    for old, tighter, looser in [
        (stop, {"trigger": D(60)}, {"trigger": D(40)}),
        (stop, {"trigger": D(60)}, {"trigger": D(60), "quantity": D(9)}),
        (target, {"trigger": D(140)}, {"trigger": D(160)}),
        (trail, {"trail_percent": D(1)}, {"trail_percent": D(3)}),
    ]:
        assert not why(known, old)
        assert not why(known, structs.replace(old, **tighter), replacing=resting(old))
        loosened = structs.replace(old, **looser)
        assert "not loosened" in why(known, loosened, replacing=resting(old))
        assert not why(replace(known, mode=Mode.ACTIVE), loosened, replacing=resting(old))
    assert mode.label.lower() in why(known, order("buy", 1, "stop", trigger=100.5))


def test_a_trigger_that_would_fire_at_once_is_refused_by_its_own_source():
    stop = order("sell", 10, "stop", trigger=100.5, closing=True)
    assert isinstance(verdict(facts(10), stop).denial, WouldTrigger)
    assert not why(facts(10), structs.replace(stop, trigger_source=TriggerSource.LAST))
    assert "below the price" in why(facts(), order("buy", 1, "take_profit", trigger=102))
    assert "trigger is 20.00%" in why(
        facts(caps={"distance_percent": 10}), order("buy", 1, "stop", trigger=120)
    )
    assert "fire at once" in why(facts(), order("buy", 1, "market", stop_loss=100))
    assert not why(facts(), order(price=95, stop_loss=90, take_profit=99))


def test_stops_on_stock_never_cover_more_than_is_held_nor_block_a_sale():
    stop = Working("STOCK", Side.SELL, D(60), is_conditional=True)
    known = facts(100, on=STOCK, working=(stop,), mode=Mode.REDUCE_ONLY)
    assert not why(known, order("sell", 40, "stop", STOCK, trigger=90, closing=True))
    assert "already cover" in why(known, order("sell", 41, "stop", STOCK, trigger=90, closing=True))
    assert "Only 100" in why(
        known, order("sell", 101, "stop", STOCK, trigger=90, closing=True), is_exit=True
    )
    sale = verdict(known, order("sell", 100, on=STOCK))
    assert sale.denial is None and "Stops for 60" in sale.warnings[0]


def test_an_owner_can_require_a_stop_and_an_order_can_always_be_made_smaller():
    known = facts(10, caps={"requires_stop": True})
    assert "requires a stop" in why(known, order())
    assert not why(known, order(stop_loss=90)) and not why(known, order("sell", closing=True))
    tight = facts(10, caps={"position_value": 1}, mode=Mode.REDUCE_ONLY)
    assert not why(tight, order(quantity=5), replacing=resting(order()))
    assert "reduce-only" in why(tight, order(quantity=5, price=101), replacing=resting(order()))


def test_leverage_and_margin_changes_that_add_risk_are_judged_too():
    def denied(known, change):
        return str(judge(known, change).denial or "")

    capped, reducing = facts(10, caps={"leverage": 8}), facts(10, mode=Mode.REDUCE_ONLY)
    assert "limit is 8×" in denied(capped, LeverageChange(PERP, None, D(9)))
    assert "leverage of 10×" in denied(capped, MarginChange(PERP, Leg.NET, D(-100)))
    assert not denied(capped, MarginChange(PERP, Leg.NET, D(-75)))
    assert not denied(facts(10, caps={"leverage": 2}), LeverageChange(PERP, None, D(4)))
    assert "leverage of 5×" in why(facts(10, caps={"leverage": 2}), order())
    assert not denied(reducing, LeverageChange(PERP, None, D(4)))
    assert "reduce-only" in denied(
        replace(reducing, holdings=None), LeverageChange(PERP, None, D(4))
    )
    assert "reduce-only" in denied(reducing, LeverageChange(PERP, MarginMode.ISOLATED, None))
    assert "reduce-only" in denied(reducing, MarginChange(PERP, Leg.NET, D(-1)))
    assert not denied(replace(reducing, mode=Mode.HALTED), MarginChange(PERP, Leg.NET, D(1)))


@pytest.mark.parametrize(
    ("request_", "field", "cause"),
    [
        (order(kind="stop"), "trigger", "needs a trigger"),
        (order(kind="stop", trigger=101.05), "trigger", "Nearest: 101 or 101.1"),
        (order(kind="stop_limit", trigger=101), "price", "needs a price"),
        (order(kind="market", trigger=101), "trigger", "has no trigger"),
        (order(kind="trailing", trail_percent=11), "trail_percent", "0.1% to 10%"),
        (order(trail_percent=1), "trail_percent", "Only a trailing"),
        (order(kind="stop", trigger=101, trigger_source="index"), "trigger_source", "index"),
        (order(quantity=501, kind="stop", trigger=101), "quantity", "at market is 500"),
        (order(stop_loss=100), "stop_loss", "below its entry"),
        (order("sell", take_profit=101), "take_profit", "below its entry"),
        (order(kind="market", stop_loss=99, take_profit=98), "stop_loss", "wrong way round"),
        (order(stop_loss=99.95), "stop_loss", "multiple of the tick"),
        (order(stop_loss=90, closing=True), "stop_loss", "opens a position"),
    ],
)
def test_a_bad_conditional_order_is_refused_by_its_field(request_, field, cause):
    found = problems(request_, PERP, Capabilities(features=frozenset(), intervals=()))
    assert list(found) == [field] and cause in found[field]


def test_a_description_says_what_sets_an_order_off():
    stop = order("sell", 2, "stop_limit", price=89, trigger=90, trigger_source="mark", closing=True)
    assert (
        describe(stop, PERP)
        == "Sell 2 PERP at 89 if the mark price falls to 90 (stop-limit, close)"
    )
    assert describe(order("buy", 2, "trailing", trail_percent=1.5, stop_loss=80), PERP) == (
        "Buy 2 PERP at market if the price rises 1.5% from its low (trailing stop, stop loss 80)"
    )
