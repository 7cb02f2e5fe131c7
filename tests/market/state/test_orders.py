from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import reduce

from hypothesis import given
from hypothesis import strategies as st

from market.state.orders import MOVES, merge_order
from market.types import Order, OrderStatus, OrderType, Side

S = OrderStatus
NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


def report(status, filled=None, quantity=10, **more):
    filled = None if filled is None else Decimal(filled)
    basics = {"id": "1", "symbol": "X", "side": Side.BUY, "type": OrderType.LIMIT}
    return Order(**basics, status=status, quantity=Decimal(quantity), filled=filled, **more)


def reachable(status):
    return {status}.union(*map(reachable, MOVES[status]))


@st.composite
def lives(draw):
    """The reports of one order's true life, in the order that they happened."""
    sizes = sorted(draw(st.lists(st.integers(1, 9), max_size=4)))
    reports = [report(S.PENDING, 0), report(S.OPEN, 0), *(report(S.PARTIAL, s) for s in sizes)]
    filled = max(sizes, default=0)
    reports += draw(st.lists(st.sampled_from([report(S.CANCELLING, filled), report(S.ENDED)])))
    ends = [report(S.FILLED, 10), report(S.CANCELLED, filled), report(S.EXPIRED, filled)]
    return [*reports, draw(st.sampled_from(ends))]


any_report = st.builds(report, st.sampled_from(S), st.none() | st.integers(0, 10))


def test_the_table_covers_every_status_and_has_no_way_back():
    assert set(MOVES) == set(S)
    for status in S:
        assert all(status not in reachable(following) for following in MOVES[status])


@given(lives(), st.data())
def test_reports_in_any_order_and_any_number_end_as_the_venue_did(life, data):
    repeats = data.draw(st.lists(st.sampled_from(life), max_size=5))
    merged = reduce(merge_order, data.draw(st.permutations(life + repeats)), None)
    assert (merged.status, merged.filled) == (life[-1].status, life[-1].filled)


@given(st.lists(any_report, min_size=2, max_size=8))
def test_even_nonsense_never_moves_an_order_backwards(reports):
    held = merge_order(None, reports[0])
    for each in reports[1:]:
        merged = merge_order(held, each)
        assert merged.status in reachable(held.status)
        assert (merged.filled or 0) >= (held.filled or 0)
        assert merge_order(merged, each) == merged
        held = merged


def test_a_fill_that_won_the_race_overrules_the_cancel():
    assert merge_order(report(S.CANCELLED, 0), report(S.FILLED, 10)).status is S.FILLED


def test_only_the_current_list_of_active_orders_undoes_a_cancel_that_was_refused():
    cancelling, listed = report(S.CANCELLING, 0), report(S.OPEN, 0)
    assert merge_order(cancelling, listed).status is S.CANCELLING
    assert merge_order(cancelling, listed, is_current=True).status is S.OPEN
    assert merge_order(report(S.CANCELLED, 0), listed, is_current=True).status is S.CANCELLED


def test_a_late_report_does_not_undo_an_amendment():
    amended = report(S.OPEN, 0, 20, price=Decimal(2), updated_at=NOON)
    late = report(
        S.OPEN, 0, price=Decimal(1), updated_at=NOON - timedelta(seconds=1), client_id="c"
    )
    merged = merge_order(amended, late)
    assert (merged.quantity, merged.price, merged.client_id) == (20, 2, "c")


def test_an_average_price_is_not_carried_over_to_a_larger_fill():
    first = report(S.PARTIAL, 2, average_price=Decimal(100))
    assert merge_order(first, report(S.PARTIAL, 5)).average_price is None
    assert merge_order(first, report(S.CANCELLED, 2)).average_price == 100
