"""Balances, positions, margin settings and the key's own rights."""

from functools import partial

from market.sandbox.binance import account_rows as rows
from market.sandbox.binance.market_rows import LARGEST_NOTIONAL
from market.sandbox.binance.protocol import LEGS, SUCCESS, Access, Call, Endpoints
from market.sandbox.binance.user_stream import UserStream
from market.sandbox.engine import Leg, Position, Reason, Refused
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.trading import legs_of, set_symbol_margin
from market.sandbox.perpetuals.wire import Failure, wire_symbol

endpoints = Endpoints()
read = partial(endpoints.add, "GET", access=Access.READ)
change = partial(endpoints.add, "POST", weight=1, access=Access.TRADE)


def _legs(call: Call) -> list[Position]:
    return [call.account.position(call.market.instrument, leg) for leg in legs_of(call.account)]


@read("/fapi/v3/account", 5)
def summary(call: Call) -> object:
    return rows.summary(call.face.engine, call.account)


@read("/fapi/v3/positionRisk", 5)
def positions(call: Call) -> object:
    symbols = {market.symbol for market in call.markets}
    listed = (p for p in rows.listed_positions(call.account) if p.instrument.symbol in symbols)
    return [rows.position(call.face.engine, call.account, position) for position in listed]


@read("/fapi/v1/accountConfig", 5)
def settings(call: Call) -> object:
    return {
        "feeTier": 0, "canTrade": True, "canDeposit": True, "canWithdraw": True,
        "dualSidePosition": call.account.hedged, "updateTime": 0, "multiAssetsMargin": False,
        "tradeGroupId": -1,
    }  # fmt: skip


@read("/fapi/v1/symbolConfig", 5)
def symbol_settings(call: Call) -> object:
    leg = legs_of(call.account)[0]
    return [
        {
            "symbol": wire_symbol(position.instrument),
            "marginType": "ISOLATED" if position.isolated else "CROSSED",
            "isAutoAddMargin": False,
            "leverage": round(position.leverage),
            "maxNotionalValue": str(LARGEST_NOTIONAL),
        }
        for position in (call.account.position(m.instrument, leg) for m in call.markets)
    ]


@read("/fapi/v1/leverageBracket", 1)
def brackets(call: Call) -> object:
    tier = {"bracket": 1, "notionalCap": LARGEST_NOTIONAL, "notionalFloor": 0, "cum": 0.0}
    return [
        {
            "symbol": wire_symbol(each),
            "brackets": [
                tier
                | {"initialLeverage": each.max_leverage}
                | {"maintMarginRatio": float(each.maintenance_rate)}
            ],
        }
        for each in (market.instrument for market in call.markets)
    ]


@read("/fapi/v1/positionSide/dual", 30)
def position_mode(call: Call) -> object:
    return {"dualSidePosition": call.account.hedged}


@change("/fapi/v1/positionSide/dual")
def set_position_mode(call: Call) -> object:
    account = call.account
    hedged = call.params.choice("dualSidePosition", {"true": True, "false": False})
    if hedged == account.hedged:
        raise Failure(-4059, "No need to change position side.")
    if account.open_orders or account.waiting_stops:
        raise Failure(-4067, "Position side cannot be changed if there exists open orders.")
    if account.open_positions():
        raise Failure(-4068, "Position side cannot be changed if there exists position.")
    call.face.engine.set_hedged(account, hedged)
    return SUCCESS


@change("/fapi/v1/leverage")
def set_leverage(call: Call) -> object:
    instrument, name = call.market.instrument, wire_symbol(call.market.instrument)
    leverage = call.params.integer("leverage")
    if any(p.isolated and p.quantity and leverage < p.leverage for p in _legs(call)):
        message = "is not supported in Isolated Margin Mode with open positions."
        raise Failure(-4161, f"Leverage reduction {message}")
    chosen = call.params.number("leverage")
    set_symbol_margin(call.face.engine, call.account, instrument, leverage=chosen)
    UserStream(call.face, call.account).tell("ACCOUNT_CONFIG_UPDATE", ac={"s": name, "l": leverage})
    return {"symbol": name, "leverage": leverage, "maxNotionalValue": str(LARGEST_NOTIONAL)}


@change("/fapi/v1/marginType")
def set_margin_mode(call: Call) -> object:
    isolated = call.params.choice("marginType", {"ISOLATED": True, "CROSSED": False})
    legs = _legs(call)
    if all(position.isolated == isolated for position in legs):
        raise Failure(-4046, "No need to change margin type.")
    if any(map(call.account.orders_on, legs)):
        raise Failure(-4047, "Margin type cannot be changed if there exists open orders.")
    if any(position.quantity for position in legs):
        raise Failure(-4048, "Margin type cannot be changed if there exists position.")
    set_symbol_margin(call.face.engine, call.account, call.market.instrument, isolated=isolated)
    UserStream(call.face, call.account).tell_change("MARGIN_TYPE_CHANGE", legs)
    return SUCCESS


@change("/fapi/v1/positionMargin")
def move_margin(call: Call) -> object:
    params, account = call.params, call.account
    amount, sign = params.number("amount"), params.choice("type", {"1": 1, "2": -1})
    leg = params.choice("positionSide", LEGS, "BOTH")
    position = account.position(call.market.instrument, leg)
    if (leg is not Leg.NET) != account.hedged:
        raise Failure(-4061, "Order's position side does not match user's setting.")
    if amount <= 0:
        raise Refused(Reason.BAD_AMOUNT)
    if not position.isolated:
        raise Failure(-4049, "Add margin only support for isolated position.")
    if not position.quantity:
        raise Failure(-4054, "Cannot add position margin: position is 0.")
    call.face.engine.transfer_margin(account, position, sign * amount)
    UserStream(call.face, account).tell_change("MARGIN_TRANSFER", [position])
    message = "Successfully modify position margin."
    return {"amount": float(amount), "code": 200, "msg": message, "type": params.integer("type")}


@endpoints.add("POST", "/fapi/v1/listenKey", 1, Access.KEY)
def open_stream(call: Call) -> object:
    return {"listenKey": UserStream(call.face, call.account).open()}


@endpoints.add("PUT", "/fapi/v1/listenKey", 1, Access.KEY)
def renew_stream(call: Call) -> object:
    stream = UserStream(call.face, call.account)
    if not stream.key:
        raise Failure(-1125, "This listenKey does not exist.")
    return {"listenKey": stream.open()}


@endpoints.add("DELETE", "/fapi/v1/listenKey", 1, Access.KEY)
def close_stream(call: Call) -> object:
    UserStream(call.face, call.account).end(silently=True)
    return {}


@read("/sapi/v1/account/apiRestrictions", 1)
def key_rights(call: Call) -> object:
    rights = rights_of(call.account)
    return {
        "ipRestrict": bool(rights.ips), "createTime": 1698645219000, "enableReading": True,
        "enableFutures": rights.can_trade, "enableWithdrawals": rights.can_withdraw,
        "enableInternalTransfer": False, "permitsUniversalTransfer": False,
        "enableMargin": False, "enableVanillaOptions": False,
        "enableSpotAndMarginTrading": False, "enablePortfolioMarginTrading": False,
    }  # fmt: skip


@read("/api/v3/account", 20)
def spot_account(call: Call) -> object:
    """Its three rights are the account's, and say nothing of the key."""
    return {
        "canTrade": True, "canWithdraw": True, "canDeposit": True, "accountType": "SPOT",
        "balances": [], "permissions": ["SPOT"], "updateTime": 0, "uid": call.account.id,
    }  # fmt: skip
