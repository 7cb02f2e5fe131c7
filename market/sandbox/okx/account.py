"""Signed REST for balances, positions and margin settings."""

from decimal import Decimal

from aiohttp import web

from market.sandbox.engine import Account, Leg, Position, Reason, Refused, plain
from market.sandbox.okx import account_rows as rows
from market.sandbox.okx.gateway import Gateway, Limit
from market.sandbox.okx.protocol import Asked, find_market, inst_id
from market.sandbox.perpetuals.trading import legs_of
from market.sandbox.perpetuals.wire import BadParameter, Failure, Row

MARGIN_MODES = {"cross": False, "isolated": True}


def routes(gateway: Gateway) -> list[web.RouteDef]:
    return [
        gateway.signed("GET", "account/config", Limit(5), lambda a: [rows.config(a.account)]),
        gateway.signed("GET", "account/balance", Limit(10), _balance),
        gateway.signed("GET", "account/positions", Limit(10), _positions),
        gateway.signed("GET", "account/leverage-info", Limit(20), _leverages),
        gateway.signed("GET", "asset/currencies", Limit(6, seconds=1), lambda asked: []),
        gateway.signed("POST", "account/set-leverage", Limit(20), _set_leverage),
        gateway.signed("POST", "account/set-position-mode", Limit(5), _set_position_mode),
        gateway.signed("POST", "account/position/margin-balance", Limit(20), _move_margin),
    ]


def named_position(asked: Asked) -> Position:
    """A long/short account must name the leg, and a net account may not."""
    legs = {leg.name.lower(): leg for leg in legs_of(asked.account)}
    return asked.account.position(
        asked.market.instrument, asked.params.choice("posSide", legs, "net")
    )


def enter_margin_mode(asked: Asked, position: Position, isolated: bool) -> None:
    """Each order names its mode, and each mode has a leverage of its own."""
    account = asked.account
    if isolated == position.isolated:
        return
    if position.quantity or account.orders_on(position):
        raise Refused(Reason.MARGIN_MODE_DIFFERS)
    rate = 1 / _leverage(account, position, isolated)
    _other_leverages(account)[position] = position.leverage
    asked.face.engine.set_margin(account, position, isolated=isolated, margin_rate=rate)


def _other_leverages(account: Account) -> dict[Position, Decimal]:
    """For the margin mode that each position is not in."""
    leverages: dict[Position, Decimal] = account.extra.setdefault("other_leverages", {})
    return leverages


def _leverage(account: Account, position: Position, isolated: bool) -> Decimal:
    if isolated == position.isolated:
        return position.leverage
    return _other_leverages(account).get(position, Decimal(position.instrument.default_leverage))


def _leverage_row(account: Account, position: Position, isolated: bool) -> Row:
    return {
        "instId": inst_id(position.instrument),
        "ccy": "",
        "mgnMode": rows.margin_mode(isolated),
        "posSide": position.leg.name.lower(),
        "lever": plain(_leverage(account, position, isolated)),
    }


def _balance(asked: Asked) -> list[Row]:
    wanted = asked.params.text("ccy").split(",") if "ccy" in asked.params else None
    return [rows.balance(asked.face.engine, asked.account, wanted)]


def _positions(asked: Asked) -> list[Row]:
    held = (each for each in asked.account.open_positions() if asked.covers(each.instrument))
    return [rows.position(asked.face.engine, asked.account, each) for each in held]


def _leverages(asked: Asked) -> list[Row]:
    account, isolated = asked.account, asked.params.choice("mgnMode", MARGIN_MODES)
    markets = [find_market(asked.face, name) for name in asked.params.text("instId").split(",")]
    legs = (account.position(m.instrument, leg) for m in markets for leg in legs_of(account))
    return [_leverage_row(account, position, isolated) for position in legs]


def _set_leverage(asked: Asked) -> list[Row]:
    account, instrument = asked.account, asked.market.instrument
    isolated, leverage = asked.params.choice("mgnMode", MARGIN_MODES), asked.params.number("lever")
    if not 1 <= leverage <= instrument.max_leverage:
        raise Refused(Reason.BAD_LEVERAGE)
    positions = [account.position(instrument, leg) for leg in Leg]
    if isolated and account.hedged:
        positions = [named_position(asked)]
    # The largest is the likeliest to be refused, and then nothing has changed yet.
    for position in sorted(positions, key=lambda each: -each.open_value):
        if position.isolated == isolated:
            asked.face.engine.set_margin(account, position, margin_rate=1 / leverage)
        else:
            _other_leverages(account)[position] = leverage
    return [_leverage_row(account, positions[0], isolated)]


def _set_position_mode(asked: Asked) -> list[Row]:
    hedged = asked.params.choice("posMode", {"long_short_mode": True, "net_mode": False})
    asked.face.engine.set_hedged(asked.account, hedged)
    return [{"posMode": asked.params.text("posMode")}]


def _move_margin(asked: Asked) -> list[Row]:
    params, position = asked.params, named_position(asked)
    if (amount := params.number("amt")) <= 0:
        raise BadParameter("amt")
    if not (position.quantity and position.isolated):
        raise Failure(59300, "Margin call failed. Position does not exist.")
    sign = params.choice("type", {"add": 1, "reduce": -1})
    asked.face.engine.transfer_margin(asked.account, position, sign * amount)
    echo = {name: params.text(name, "") for name in ("instId", "posSide", "amt", "type")}
    return [echo | {"ccy": position.instrument.currency, "leverage": plain(position.leverage)}]
