import re
from datetime import UTC, datetime
from decimal import Decimal

from msgspec import structs

from accounts.equity.summary import Stake, Summary
from accounts.equity.tally import Day
from accounts.models import Mode, Role
from dashboard.panels import resolve
from dashboard.panels.ref import Market, PanelRef, Seat, Viewpoint
from market.models import Venue
from market.topics import Snapshot
from market.types import Rates
from market.venues.stream import State, Status
from tests.people import text_of

LIVE, STALE = Status(State.LIVE), Status(State.STALE, "The venue is silent.", 1000.0)
MIDNIGHT = datetime(2026, 3, 3, tzinfo=UTC)
EMPTY = Summary({}, {}, {}, (), None, None, 0, 0, Day(MIDNIGHT), (), None, None)
REAL = Market.of("v1", Venue(name="Real", kind="ccfox"))
OTHER = Market.of("v2", Venue(name="Other", kind="ccfox"))
PLAY = Market.of("v3", Venue(name="Sandbox", kind="ccfox", is_sandbox=True))
BROKER = Market.of("a9", Venue(name="Broker", kind="longport"))


def amounts(**by_currency):
    return {name: None if value is None else Decimal(value) for name, value in by_currency.items()}


def account(market, status=LIVE, **fields):
    return market, Snapshot(status, structs.replace(EMPTY, **fields))


def quoted(status=LIVE, **prices):
    return Snapshot(status, Rates(amounts(**prices)))


def render(kind, accounts, rates, currency="USD"):
    seats, snapshots = {}, {f"rates-{market.source}": each for market, each in rates.items()}
    for pk, (name, (market, snapshot)) in enumerate(accounts.items(), 1):
        seats[pk] = Seat(
            pk, name, "owner", f"a{pk}", market, Mode.ACTIVE, Role.VIEWER, False, False
        )
        snapshots[f"a{pk}"] = snapshot
    ref = PanelRef(kind, account=1 if kind == "equity" else None, option=currency)
    variant = resolve(ref, Viewpoint(seats, {}, is_admin=False))
    return variant.render({name: snapshots.get(name, Snapshot()) for name in variant.topics})


def groups(html):
    return list(map(text_of, re.split(r'<div class="money-group"[^>]*>', html)[1:]))


def test_play_money_is_totalled_apart_and_its_rates_never_value_real_money():
    held = amounts(USDT=100, BTC=1)
    accounts = {"main": account(REAL, equity=held), "toy": account(PLAY, equity=held)}
    rates = {REAL: quoted(BTC=60_000), PLAY: quoted(BTC=50_000, USDT="0.5")}
    real, play = groups(render("overview", accounts, rates))
    assert real.startswith("Real money Equity in USD 60,000.00 and 100.00 USDT")
    assert "No live rate into USD, so shown apart from the totals: USDT." in real
    assert real.endswith("Rates from Real: 1 BTC = 60,000.00 USD")
    assert play.startswith("Play money Equity in USD 50,050.00 Unrealised")


def test_an_account_takes_its_own_venues_rate_before_anothers_and_never_a_stale_one():
    accounts = {
        "first": account(REAL, equity=amounts(BTC=1)),
        "second": account(OTHER, equity=amounts(BTC=1)),
        "stocks": account(BROKER, equity=amounts(HKD=80)),
    }
    rates = {REAL: quoted(BTC=100), OTHER: quoted(BTC=200, HKD="0.125")}
    [dollars] = groups(render("overview", accounts, rates))
    assert "Equity in USD 310.00" in dollars and "1 HKD = 0.125000 USD" in dollars
    [local] = groups(render("overview", accounts, rates, "HKD"))
    assert "Equity in HKD 2,480.00" in local and "Real and Other: 1 BTC = 800.000 HKD" in local
    [without] = groups(render("overview", accounts, rates | {OTHER: quoted(STALE, HKD=1)}))
    assert "Equity in USD 200.00 and 80.00 HKD" in without


def test_totals_name_what_is_stale_or_unknown_and_leave_it_out():
    late = Day(MIDNIGHT.replace(hour=9), amounts(USD=7))
    accounts = {
        "good": account(REAL, equity=amounts(USD=10, ETH=None), today=late),
        "spot": account(REAL, today=Day(MIDNIGHT, amounts(USD=900), ("BTC/USD",))),
        "<b>old</b>": account(REAL, STALE, equity=amounts(USD=500)),
        "new": (REAL, Snapshot()),
    }
    html = render("overview", accounts, {})
    [text] = groups(html)
    assert "Equity in USD 10.00 ETH unknown" in text and "(UTC) +7.00 from the times" in text
    assert "+7.00 since 09:00:00" in text and "— BTC/USD not countable" in text
    assert "900" not in text and "left out of today's total: spot." in text
    assert "left out of the totals: <b>old</b>, new." in text and "<b>old" not in html
    assert re.findall(r'data-state="(\w+)"', html) == ["live"] * 3 + ["stale", "connecting"]
    assert 'data-since="1000"' in html and "2 of 4 not live" in html


def test_with_no_account_live_the_panel_is_stale_and_has_no_total():
    html = render("overview", {"old": account(REAL, STALE, equity=amounts(USD=5))}, {})
    assert "Equity in USD — Unrealised PnL —" in text_of(html) and '"live"' not in html


def test_exposure_nets_positions_and_wallets_across_accounts():
    def stake(asset, amount, worth, currency="USD"):
        return Stake(asset, Decimal(amount), Decimal(worth), currency)

    accounts = {
        "long": account(REAL, stakes=(stake("BTC", 3, 300),), wallet=amounts(BTC="0.5")),
        "short": account(REAL, stakes=(stake("BTC", -2, -200),)),
        "stocks": account(BROKER, stakes=(stake("700.HK", 100, 33_500, "HKD"),)),
        "old": account(REAL, STALE, stakes=(stake("BTC", 9, 900),)),
    }
    [text] = groups(render("exposure", accounts, {REAL: quoted(BTC=100)}))
    assert "700.HK 100 0 0 100 +33,500.00 HKD BTC 3 -2 0.500000 1.500000 +150.00" in text
    assert "Not live, so left out: old." in text


def test_a_chart_without_rates_shows_one_currency_at_a_time():
    stocks = {"stocks": account(BROKER, equity=amounts(HKD=80, USD=1))}
    text = text_of(render("equity", stocks, {}))
    assert "Only what is held and settled in USD" in text and "All in" not in text


def test_a_chart_uses_stale_rates_only_when_it_is_marked_stale_itself():
    def chart(status):
        accounts = {"main": account(REAL, status, equity=amounts(BTC=1))}
        return text_of(render("equity", accounts, {REAL: quoted(STALE, BTC=100)}))

    assert "last known rates, from Real: 1 BTC = 100.000 USD" in chart(STALE)
    assert "Only what is held and settled in BTC" in chart(LIVE)
