import random
from contextlib import suppress
from decimal import Decimal as D

import pytest

from market.sandbox.engine import BUY, SELL, Reason, Refused, Source, Status, StopKind, StopStatus
from tests.market.sandbox.engines import hold, refusal

STOP, TARGET, TRAILING = StopKind
WAITING, TRIGGERED, CANCELLED, FAILED = StopStatus


def draft(engine, account, kind, quantity, trigger=None, side=SELL, **terms):
    quantity, trigger = (number and D(number) for number in (quantity, trigger))
    terms = {"reduce_only": True} | terms
    return engine.draft_stop(account, "linear", side, kind, quantity, trigger, **terms)


def place(engine, *terms, **more):
    return engine.place_stops(draft(engine, *terms, **more))


@pytest.mark.parametrize(
    ("side", "kind", "trigger"),
    [(SELL, STOP, 49000), (SELL, TARGET, 51000), (BUY, STOP, 51000), (BUY, TARGET, 49000)],
)
def test_a_stop_fires_on_reaching_its_trigger_and_not_before(engine, trader, side, kind, trigger):
    assert refusal(draft, engine, trader, kind, 3, 50000, side) is Reason.WOULD_TRIGGER
    stop = place(engine, trader, kind, 3, trigger, side, reduce_only=False)
    engine.set_price("linear", D(trigger + (1 if trigger < 50000 else -1)))
    assert stop.is_waiting
    engine.set_price("linear", D(trigger))
    assert (stop.status, stop.child.stop_id) == (TRIGGERED, stop.id)
    assert trader.open_positions()[0].quantity == 3 * side


def test_a_stop_watches_only_its_own_source(engine, trader):
    hold(engine, trader, "linear", 9)
    stops = [place(engine, trader, STOP, 1, 49000, source=source) for source in Source]
    engine.set_mark("linear", None, D(48000))
    assert [stop.is_waiting for stop in stops] == [True, True, False]
    engine.set_mark("linear", D(48000))
    assert [stop.is_waiting for stop in stops] == [True, False, False]


def test_after_a_gap_a_stop_fills_at_the_new_price_and_a_stop_limit_rests(engine, trader):
    hold(engine, trader, "linear", 10)
    at_market = place(engine, trader, STOP, 4, 49000)
    limited = place(engine, trader, STOP, 6, 49000, price=D(48900))
    engine.gap("linear", D(47000))
    assert (at_market.child.average_price, limited.child.remaining) == (D("46999.5"), 6)


def test_a_closing_stop_is_cut_to_the_position_and_passes_resting_closers(engine, trader):
    position = hold(engine, trader, "linear", 10)
    resting = engine.place(trader, "linear", SELL, D(10), D(55000), reduce_only=True)
    first, second = (place(engine, trader, STOP, 15, 49000) for _ in range(2))
    engine.set_price("linear", D(48000))
    assert (position.quantity, first.child.filled, resting.status) == (0, 10, Status.CANCELLED)
    assert (second.status, second.refusal) == (FAILED, Reason.INSUFFICIENT_POSITION)


@pytest.mark.parametrize("price", [None, D(49500)])
def test_a_smaller_resting_closer_does_not_cut_a_stop_short(engine, trader, price):
    position = hold(engine, trader, "linear", 150)
    resting = engine.place(trader, "linear", SELL, D(3), D(55000), reduce_only=True)
    stop = place(engine, trader, STOP, 150, 49000, price=price)
    engine.set_price("linear", D(49000))
    assert (stop.child.cancelled, resting.status) == (0, Status.CANCELLED)
    assert position.quantity == (150 if price else 0)


def test_a_whole_position_pair_follows_its_size_and_one_cancels_the_other(engine, trader):
    position = hold(engine, trader, "linear", 10)
    stop = draft(engine, trader, STOP, None, 49000)
    target = draft(engine, trader, TARGET, None, 51000)
    engine.place_stops(stop, target)
    engine.place(trader, "linear", BUY, D(5))
    position.instrument.max_market_quantity = D(4)
    engine.set_price("linear", D(51000))
    assert (target.child.filled, stop.status, position.quantity) == (15, CANCELLED, 0)


def test_only_a_stop_that_ends_with_its_position_goes_when_that_reverses(engine, trader):
    hold(engine, trader, "linear", 10)
    stays = place(engine, trader, STOP, 10, 49000)
    goes = place(engine, trader, STOP, 10, 49000, ends_with_position=True)
    engine.place(trader, "linear", SELL, D(12))
    assert (stays.status, goes.status) == (WAITING, CANCELLED)


@pytest.mark.parametrize("trail", [{"trail_percent": D(1)}, {"trail_distance": D(520)}])
def test_a_trailing_stop_follows_the_best_price_once_activated(engine, trader, trail):
    position = hold(engine, trader, "linear", 10)
    stop = place(engine, trader, TRAILING, 10, activation=D(51000), **trail)
    for price in (50900, 49500, 52000, 51481):
        engine.set_price("linear", D(price))
    assert (stop.status, stop.trigger) == (WAITING, 51480)
    engine.set_price("linear", D(51480))
    assert position.quantity == 0


def test_one_stop_can_set_off_the_next_in_a_thin_book(engine, trader):
    position = hold(engine, trader, "linear", 10)
    engine.set_book("linear", {D(49500): D(1), D(48000): D(5), D(47000): D(9)}, None)
    deeper = place(engine, trader, STOP, 4, 48500)
    place(engine, trader, STOP, 5, 49500)
    engine.place(trader, "linear", SELL, D(1))
    assert (deeper.child.average_price, position.quantity) == (47000, 0)


def test_a_refused_amend_changes_nothing(engine, trader):
    stop = place(engine, trader, STOP, 2, 49000)
    engine.amend_stop(trader, stop.id, trigger=D(49500))
    reason = refusal(engine.amend_stop, trader, stop.id, trigger=D(50500), quantity=D(3))
    assert (reason, stop.trigger, stop.quantity) == (Reason.WOULD_TRIGGER, 49500, 2)


def test_control_places_lists_cancels_and_loses_stops(sandbox):
    control = sandbox.control
    pair = control.place_stop("empty", "BTC/USDT", "sell", None, 49000, take_profit=51000)
    trailing = control.place_stop("empty", "BTC/USDT", "buy", 1, kind="trailing", trail_percent=2)
    assert [stop["trigger"] for stop in control.waiting_stops("empty")] == [49000, 51000, 51000]
    control.lose_stop(pair["id"])
    control.cancel_stop(trailing["id"])
    assert [stop["status"] for stop in control.stops("empty")] == ["cancelled"]


@pytest.mark.parametrize("seed", range(5))
def test_closing_stops_never_reverse_and_none_is_left_behind_the_price(engine, trader, seed):
    draw, market = random.Random(seed), engine.market("linear")
    position = hold(engine, trader, "linear", 40)
    for _ in range(150):
        size, near = D(draw.randint(1, 30)), market.last + draw.randint(-300, 300)
        terms = {"price": draw.choice((None, near)), "trail_distance": D(150)}
        with suppress(Refused):
            match draw.randrange(6):
                case 0:
                    engine.place(trader, "linear", BUY, size)
                case 1:
                    engine.place(trader, "linear", SELL, size, near, reduce_only=True)
                case 2:
                    engine.set_book("linear", {market.last - 99: size}, {market.last + 9: size})
                case 3:
                    draw.choice((engine.gap, engine.set_price))("linear", near)
                case _:
                    kind = draw.choice(list(StopKind))
                    trigger = None if kind is TRAILING else near
                    place(engine, trader, kind, draw.choice((size, None)), trigger, **terms)
        assert position.quantity >= trader.pending(position, closing=True) >= 0
        assert not any(stop.is_reached(market.last) for stop in trader.waiting_stops.values())
    assert any(stop.child for stop in trader.stops.values())
    entries = (entry.amount for entry in trader.ledger if entry.currency == "USDT")
    assert sum(entries) == trader.wallet("USDT").total
