"""Average cost, closed trades, and storing, with no venue."""

import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
from msgspec import structs

from accounts.ledger import store, totals, trades
from accounts.ledger.days import DayStart, day_start, set_day_start
from accounts.ledger.from_fills import FillReader, Settled
from accounts.ledger.inventory import Inventory
from accounts.ledger.past_openings import price_at
from accounts.models import Account, FillRecord, OrderRecord, User
from accounts.pnl.report import Grouping, Period, report
from accounts.worker.retention import _delete_some
from market.models import Listing, Venue
from market.types import Candle, Fill, Instrument, InstrumentKind, Position, Side
from market.venues.ledger import EntryKind, LedgerEntry
from tests.ledger import book, open_ledger

MARCH = datetime(2026, 3, 7, tzinfo=UTC)
HOUR = timedelta(hours=1)


def instrument(kind, settle="USD"):
    terms = {"tick": Decimal("0.01"), "lot": Decimal("0.001"), "base": "X", "quote": "USD"}
    return Instrument(symbol=kind, name=kind, kind=InstrumentKind(kind), settle=settle, **terms)


def fill(hour, quantity, price, symbol="linear", fee="0", fee_currency="USD"):
    quantity = Decimal(quantity)
    return Fill(
        id=str(hour),
        order_id=f"o{hour}",
        symbol=symbol,
        side=Side.BUY if quantity > 0 else Side.SELL,
        price=Decimal(price),
        quantity=abs(quantity),
        time=MARCH + hour * HOUR,
        fee=Decimal(fee),
        fee_currency=fee_currency,
    )


@pytest.fixture
def account(db):
    venue = Venue.objects.create(name="Venue", kind="ccfox")
    account = Account.objects.create(
        owner=User.objects.create(username="ann"), venue=venue, name="a"
    )
    Listing.objects.replace(account.market_source, [*map(instrument, ("linear", "spot", "stock"))])
    return open_ledger(account)


def take(account, *fills, holding=()):
    for each in fills:
        values = structs.asdict(each)
        FillRecord.objects.create(account=account, fill_id=values.pop("id"), **values)
    settled = Settled(FillRecord.objects.latest("id").pk, MARCH, holding)
    FillReader(account.pk, account.market_source, day_start(), None).take_new(settled, ())


def realised(account):
    return [e.amount for e in account.entries.filter(kind="realised").order_by("time", "key")]


def test_a_spot_sale_is_realised_at_average_cost_and_unknown_beyond_what_was_bought(account):
    take(account, fill(0, 1, 100, "spot"), fill(1, 3, 200, "spot"), fill(2, -2, 300, "spot"))
    take(account, fill(3, 2, 75, "spot"), fill(4, -5, 130, "spot"))
    assert realised(account) == [250, 20, None]
    total = report([account], Period(), Grouping.INSTRUMENT).total
    assert (total.by_currency["USD"].net, total.count("uncosted")) == (270, 1)


def test_a_fee_in_coins_leaves_fewer_to_sell_and_dust_ends_the_trade(account):
    take(account, fill(0, 1, 100, "spot", "0.0015", "X"), fill(1, "-0.998", 110, "spot", "0.1"))
    trade = account.trades.get()
    assert (trade.realised, trade.costs, trade.lacks_fees) == (
        Decimal("9.98"),
        Decimal("-0.25"),
        False,
    )


def test_stock_held_from_before_has_no_cost_until_the_broker_or_older_fills_tell_it(account):
    def holding(shares):
        return [Position(symbol="stock", quantity=Decimal(shares), entry_price=Decimal(40))]

    take(account, fill(5, -10, 50, "stock"), holding=holding(20))
    take(account, fill(6, -5, 60, "stock"), holding=holding(15))
    assert realised(account) == [None, 100]
    take(account, fill(1, 30, 42, "stock"), holding=holding(15))
    assert realised(account) == [80, 90]


def test_a_trade_has_its_opener_its_costs_and_its_note_whatever_comes_later(account):
    order = {"symbol": "linear", "side": "buy", "type": "limit", "status": "filled", "quantity": 2}
    OrderRecord.objects.create(account=account, order_id="o2", placed_by="ann", time=MARCH, **order)
    short = [Position(symbol="linear", quantity=Decimal(-1))]
    take(account, fill(2, 2, 100, fee=2), fill(3, 2, 110), fill(9, -5, 120, fee=5), holding=short)
    account.trades.update(note="Held through the news")
    paid = [
        LedgerEntry(
            id=str(hour),
            time=MARCH + hour * HOUR,
            kind=EntryKind.FUNDING,
            amount=Decimal(-3),
            currency="USD",
            symbol="linear",
        )
        for hour in (1, 8, 16)
    ]
    trades.take_costs(account.pk, day_start(), store.save_reported(account.pk, day_start(), paid))
    take(account, fill(20, 1, 125))
    take(account, fill(-2, 1, 10), fill(-1, -1, 11))
    older, long, short = account.trades.order_by("time")
    assert (long.quantity, long.entry_price, long.exit_price, long.duration) == (
        4,
        105,
        120,
        7 * HOUR,
    )
    assert (long.result, long.opened_by, long.note) == (
        60 - 2 - 4 - 3,
        "ann",
        "Held through the news",
    )
    assert (older.result, short.is_long, short.result) == (1, False, -5 - 1 - 3)
    by_trader = report([account], Period(), Grouping.TRADER).rows
    assert by_trader["ann"].by_currency["USD"].net == -2


@pytest.mark.parametrize("kind", ["linear", "inverse"])
def test_from_flat_to_flat_the_realised_is_what_the_fills_paid(kind):
    chance, inventory = random.Random(kind), Inventory()
    sizes = [chance.choice([-3, -2, -1, 1, 2, 3]) for _ in range(300)]
    fills = [fill(n, size, chance.randint(90, 110)) for n, size in enumerate([*sizes, -sum(sizes)])]
    outcomes = [inventory.take(instrument(kind), each) for each in fills]
    paid = sum(
        f.side.sign * f.quantity * (f.price if kind == "linear" else -1 / f.price) for f in fills
    )
    assert abs(sum(outcome.realised for outcome in outcomes) + paid) < Decimal("1e-9")
    assert abs(sum(o.ended.realised for o in outcomes if o.ended) + paid) < Decimal("1e-9")


def test_nothing_is_stored_twice_sums_are_exact_and_retention_leaves_them(account, settings):
    amount = Decimal("123456789012.123456789012345678")
    payment = LedgerEntry(
        id="", time=MARCH, kind=EntryKind.FUNDING, amount=amount, currency="USD", symbol="linear"
    )
    parts = [structs.replace(payment, id=str(n), time=MARCH + n * HOUR) for n in range(1, 4)]
    for batch in (parts[:2], parts, parts):
        store.save_reported(account.pk, day_start(), batch)

    def net():
        return report([account], Period(), Grouping.DAY).total.by_currency["USD"].net

    assert net() == Decimal("370370367036.370370367037037034")
    whole_day = structs.replace(payment, id="day", amount=Decimal(7), sums_day=True)
    store.save_reported(account.pk, day_start(), [whole_day])
    take(account, fill(1, 1, 10), fill(2, -1, 12))
    settings.KEEP_HISTORY_DAYS = 1
    assert _delete_some(account.pk) == 2
    assert (net(), account.entries.count(), account.trades.count()) == (9, 2, 1)


def test_days_follow_the_teams_start_across_a_change_of_the_clocks(account):
    for hour in range(72):
        book(account, MARCH + hour * HOUR, "fee", -1)
    set_day_start(DayStart(17, "America/New_York"))
    days = Period(date(2026, 3, 6), date(2026, 3, 9))
    meanwhile = report([account], days, Grouping.DAY)
    assert not meanwhile.total.by_currency
    assert meanwhile.completeness.partial_days == set(meanwhile.days)
    totals.add_up_again(account.pk, day_start())
    rows = report([account], days, Grouping.DAY).rows
    assert [rows[day].by_currency["USD"].net for day in meanwhile.days] == [-22, -23, -24, -3]


def test_a_past_price_is_the_last_close_and_never_from_inside_a_bar():
    bars = [Candle(MARCH + 24 * n * HOUR, 0, 0, 0, close, None) for n, close in ((0, 5), (3, 6))]
    prices = [price_at(MARCH + hours * HOUR, bars, "1d") for hours in (0, 17, 24, 50, 96, 900)]
    assert prices == [None, None, 5, 5, 6, None]
