"""Balances, positions and settings as OKX writes them, in its futures account mode."""

import zlib
from collections.abc import Iterable
from decimal import Decimal

from market.sandbox.engine import ZERO, Account, Engine, Leg, Position, plain
from market.sandbox.okx.market_rows import blank, named, text
from market.sandbox.okx.protocol import stamp
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.wire import Row

_BLANK_WALLET = blank(
    "adjEq availEq borrowFroz delta deltaLever deltaNeutralStatus imr mgnRatio mmr notionalUsd"
    " notionalUsdForBorrow notionalUsdForFutures notionalUsdForOption notionalUsdForSwap"
    " ordFroz upl"
)
_BLANK_COIN = blank("crossLiab interest isoLiab liab maxLoan mgnRatio notionalLever uplLiab")
_BLANK_POSITION = blank(
    "baseBal baseBorrowed baseInterest bePx bizRefId bizRefType clSpotInUseAmt deltaBS deltaPA"
    " estMaxWin fee fundingFee gammaBS gammaPA hedgedPos interest liab liabCcy maxSpotInUseAmt"
    " nonSettleAvgPx optVal pendingCloseOrdLiabVal posCcy quoteBal quoteBorrowed quoteInterest"
    " realizedPnl settledPnl spotInUseAmt spotInUseCcy thetaBS thetaPA tradeId vegaBS vegaPA"
)


def uid(account: Account) -> str:
    return str(44_705_892_343_600_000 + account.id)


def margin_mode(isolated: bool | None) -> str:
    return "isolated" if isolated else "cross"


def _total(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, ZERO)


def config(account: Account) -> Row:
    rights = rights_of(account)
    allowed = {"read_only": True, "withdraw": rights.can_withdraw, "trade": rights.can_trade}
    return {
        **dict.fromkeys(("uid", "mainUid"), uid(account)),
        **dict.fromkeys(("type", "feeType", "opAuth", "roleType", "spotRoleType", "stgyType"), "0"),
        **dict.fromkeys(("autoLoan", "enableSpotBorrow", "spotBorrowAutoRepay"), False),
        **dict.fromkeys(("ctIsoMode", "mgnIsoMode"), "automatic"),
        "acctLv": "2",
        "acctStpMode": "cancel_maker",
        "posMode": "long_short_mode" if account.hedged else "net_mode",
        "perm": ",".join(name for name, is_allowed in allowed.items() if is_allowed),
        "ip": ",".join(rights.ips),
        "label": account.name,
        "level": "Lv1",
        "kycLv": "2",
        "greeksType": "PA",
    }


def coin(engine: Engine, account: Account, currency: str) -> Row:
    """The cash balance leaves out isolated margin. Equity has it, and all unrealised PnL."""
    held, positions = account.balance(currency), account.open_positions(currency)
    isolated = [position for position in positions if position.isolated]
    cross = [position for position in positions if not position.isolated]
    set_aside = _total(position.margin for position in isolated)
    gain, isolated_gain = (_total(map(engine.unrealised, each)) for each in (positions, isolated))
    equity = held.total + gain
    amounts = {
        "eq": equity,
        "eqUsd": equity * _dollars(engine, currency),
        "disEq": equity * _dollars(engine, currency),
        "cashBal": held.total - set_aside,
        "isoEq": set_aside + isolated_gain,
        "upl": gain,
        "isoUpl": isolated_gain,
        "availBal": max(ZERO, engine.spendable(account, currency)),
        "availEq": max(ZERO, held.available + gain - isolated_gain),
        "frozenBal": held.frozen + held.position_margin,
        "ordFrozen": held.frozen,
        "imr": _total(position.margin for position in cross),
        "mmr": _total(position.maintenance_margin for position in cross),
        "twap": ZERO,
    }
    row = {name: plain(amount) for name, amount in amounts.items()}
    return _BLANK_COIN | row | {"ccy": currency, "uTime": stamp(engine.clock.now())}


def _dollars(engine: Engine, currency: str) -> Decimal:
    market = engine.markets.get(f"{currency}/USDT:USDT")
    return market.index if market else Decimal(1)


def balance(engine: Engine, account: Account, currencies: Iterable[str] | None = None) -> Row:
    coins = {currency: coin(engine, account, currency) for currency in account.wallets}
    return _BLANK_WALLET | {
        "totalEq": plain(_total(Decimal(row["eqUsd"]) for row in coins.values())),
        "isoEq": plain(_total(Decimal(row["isoEq"]) for row in coins.values())),
        "details": [coins[name] for name in currencies or coins if name in coins],
        "uTime": stamp(engine.clock.now()),
    }


def position(engine: Engine, account: Account, held: Position) -> Row:
    """A net position is signed, and a leg is not. A closed one has a size of 0."""
    instrument, size = held.instrument, abs(held.quantity)
    market, now = engine.market(instrument.symbol), stamp(engine.clock.now())
    figures = dict.fromkeys(("avgPx", "liqPx", "imr", "margin", "mgnRatio", "availPos"), None)
    gain, gain_at_last = engine.unrealised(held), held.unrealised(market.last)
    known: dict[str, Decimal | None] = {}
    if size:
        equity, maintenance = engine.cover(account, held)
        known = {
            "avgPx": held.entry_price,
            "liqPx": engine.liquidation_price(account, held) or None,
            "margin" if held.isolated else "imr": held.margin,
            "mgnRatio": round(equity / maintenance, 8),
            "availPos": size - account.pending(held, closing=True) if held.leg else None,
        }
    known |= {
        "pos": held.quantity if held.leg is Leg.NET else size,
        "lever": held.leverage,
        "mmr": held.maintenance_margin,
        "upl": gain,
        "uplLastPx": gain_at_last,
        "uplRatio": round(gain / held.initial_margin, 8) if size else None,
        "uplRatioLastPx": round(gain_at_last / held.initial_margin, 8) if size else None,
        "pnl": held.realised,
        "notionalUsd": instrument.value(size, market.mark),
        "markPx": market.mark,
        "idxPx": market.index,
        "last": market.last,
    }
    return {
        **_BLANK_POSITION,
        **named(instrument),
        **{name: text(value) for name, value in (figures | known).items()},
        "posId": str(zlib.crc32(f"{account.id} {instrument.symbol} {held.leg}".encode())),
        "posSide": held.leg.name.lower(),
        "mgnMode": margin_mode(held.isolated),
        "ccy": instrument.currency,
        "adl": str(5 - min(4, engine.deleverage_rank(held) // 20)),
        "usdPx": "1",
        "liqPenalty": "0",
        "ruleType": "normal",
        "closeAllFlag": "0",
        "closeOrderAlgo": [],
        "cTime": stamp(held.opened),
        "uTime": now,
    }
