"""The wallet, positions, their settings and the key's own rights."""

from datetime import UTC, datetime
from functools import partial

from market.sandbox.bybit import account_rows as rows
from market.sandbox.bybit import protection
from market.sandbox.bybit.order_api import leg_of
from market.sandbox.bybit.protocol import Call, Endpoints
from market.sandbox.engine import Position, Source
from market.sandbox.engine.clock import SECOND
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.paging import DAY
from market.sandbox.perpetuals.trading import legs_of, set_symbol_margin
from market.sandbox.perpetuals.wire import Failure, Row, millis

endpoints = Endpoints()
read = partial(endpoints.add, "GET", per_second=50)
change = partial(endpoints.add, "POST", per_second=10)


def _position(call: Call) -> Position:
    return call.account.position(call.market.instrument, leg_of(call))


@read("account/wallet-balance")
def wallet(call: Call) -> Row:
    call.params.choice("accountType", {"UNIFIED": True})
    return {"list": [rows.wallet(call.face.engine, call.account)]}


@read("account/info")
def settings(call: Call) -> Row:
    return {
        "marginMode": "ISOLATED_MARGIN" if rows.is_isolated(call.account) else "REGULAR_MARGIN",
        "unifiedMarginStatus": 5, "updatedTime": "1697078946000", "dcpStatus": "OFF",
        "timeWindow": 10, "smpGroup": 0, "isMasterTrader": False, "spotHedgingStatus": "OFF",
    }  # fmt: skip


@read("position/list")
def positions(call: Call) -> Row:
    """Asked about one symbol, it lists flat legs too."""
    account, markets = call.account, call.markets("settleCoin")
    legs = [account.position(m.instrument, leg) for m in markets for leg in legs_of(account)]
    ranks = {leg: len(legs) - place for place, leg in enumerate(legs)}
    listed = (leg for leg in legs if leg.quantity or "symbol" in call.params)
    row = partial(rows.position, call.face.engine, account)
    return call.page(listed, ranks.__getitem__, row, most=200) | {"category": call.category}


@change("position/set-leverage")
def set_leverage(call: Call) -> Row:
    account, instrument = call.account, call.market.instrument
    leverage = call.params.number("buyLeverage")
    if leverage != call.params.number("sellLeverage"):
        raise Failure(10001, "buy leverage must equal sell leverage")
    if all(account.position(instrument, leg).leverage == leverage for leg in legs_of(account)):
        raise Failure(110043, "leverage not modified")
    set_symbol_margin(call.face.engine, account, instrument, leverage=leverage)
    return {}


@change("position/switch-mode")
def set_position_mode(call: Call) -> Row:
    account, hedged = call.account, call.params.choice("mode", {"0": False, "3": True})
    if hedged == account.hedged:
        raise Failure(110025, "Position mode is not modified")
    if account.open_positions():
        raise Failure(110024, "You have an existing position, so the mode cannot be switched")
    if account.open_orders or account.waiting_stops:
        raise Failure(110028, "You have existing open orders, so the mode cannot be switched")
    call.face.engine.set_hedged(account, hedged)
    return {}


@change("account/set-margin-mode", per_second=5)
def set_margin_mode(call: Call) -> Row:
    account, engine = call.account, call.face.engine
    modes = {"ISOLATED_MARGIN": True, "REGULAR_MARGIN": False}
    isolated = call.params.choice("setMarginMode", modes)
    if account.open_orders:
        raise Failure(3400045, "Set margin mode failed")
    for market in engine.markets.values():
        set_symbol_margin(engine, account, market.instrument, isolated=isolated)
    account.extra["isolated"] = isolated
    return {"reasons": []}


@change("position/add-margin")
def move_margin(call: Call) -> Row:
    engine, position = call.face.engine, _position(call)
    if not position.isolated:
        raise Failure(110015, "The position is in cross margin mode.")
    engine.transfer_margin(call.account, position, call.params.number("margin"))
    return rows.position(engine, call.account, position) | {"category": "linear"}


@change("position/trading-stop")
def protect(call: Call) -> Row:
    """It takes no client id, and gives no id back."""
    params, position = call.params, _position(call)
    if not position.quantity:
        raise Failure(10001, "can not set tp/sl/ts for zero position")
    prices = {source: call.market.price(source) for source in Source}
    protection.check_exits(params, position.side, prices)
    protector = protection.Protector(call.face.engine, call.account, position)
    is_partial = params.choice("tpslMode", protection.MODES, "Full")
    if not (protector.add_partial(params) if is_partial else protector.set_whole(params)):
        raise Failure(34040, "not modified")
    call.face.on_position(call.account, position)
    return {}


@read("user/query-api", per_second=10)
def key_rights(call: Call) -> Row:
    account, rights = call.account, rights_of(call.account)
    expiry = datetime.fromtimestamp((rights.expires or 0) // SECOND, UTC)
    return {
        "id": str(account.id), "note": account.name, "apiKey": account.credentials["key"],
        "secret": "", "readOnly": int(not rights.can_trade), "ips": list(rights.ips) or ["*"],
        "permissions": {
            "ContractTrade": ["Order", "Position"], "Derivatives": ["DerivativesTrade"],
            "Wallet": ["Withdraw"] if rights.can_withdraw else [], "Spot": [], "Options": [],
        },
        "deadlineDay": (millis(rights.expires) - call.face.now) // DAY if rights.expires else -2,
        "expiredAt": f"{expiry:%Y-%m-%dT%H:%M:%SZ}", "createdAt": "2025-10-13T03:20:45Z",
        "type": 1, "unified": 0, "uta": 1, "userID": account.id, "isMaster": True,
        "parentUid": "0", "vipLevel": "No VIP", "rsaPublicKey": "",
    }  # fmt: skip
