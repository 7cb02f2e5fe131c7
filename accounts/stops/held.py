"""Conditional orders that Deskwatch holds because the venue cannot.

Each is an aim, with an order record beside it so that every page shows it as any other order.
"""

from decimal import Decimal

import msgspec
from django.db.models import QuerySet
from django.utils import timezone
from msgspec import structs

from accounts import locks
from accounts.models import Aim, AimKind, AimState, AuditEntry, Intent, OrderRecord
from accounts.risk.stops import direction
from accounts.stops.terms import HoldTerms, as_json
from market.decimals import plain
from market.types import Instrument, Order, OrderRequest, OrderStatus, OrderType, Side
from market.venues.base import Capabilities

PREFIX = "held-"
HELD = "Held by Deskwatch: it works only while Deskwatch runs."
HAS_FIRED = "It has already fired, or was cancelled."


def is_held(order: Order) -> bool:
    return order.id.startswith(PREFIX)


def must_be_held(request: OrderRequest, instrument: Instrument, capabilities: Capabilities) -> bool:
    if not request.type.is_conditional:
        return False
    # A venue would let the entry fire while Deskwatch is not there to place its stop.
    has_bracket = bool(request.stop_loss or request.take_profit)
    # With no reduce-only flag, a target left behind by its stop would sell short.
    is_cash_target = request.type is OrderType.TAKE_PROFIT and not instrument.kind.is_derivative
    return has_bracket or is_cash_target or not capabilities.holds(request.type, instrument.kind)


def held_records(account_id: int) -> QuerySet[OrderRecord]:
    waiting = OrderRecord.objects.filter(account=account_id, status=OrderStatus.OPEN)
    return waiting.filter(order_id__startswith=PREFIX)


def terms_of(aim: Aim) -> HoldTerms:
    return msgspec.convert(aim.terms, HoldTerms)


def trigger_of(terms: HoldTerms) -> Decimal | None:
    request = terms.request
    if request.trail_percent is None:
        return request.trigger
    return terms.best and terms.best * (1 + request.side.sign * request.trail_percent / 100)


def after_price(terms: HoldTerms, price: Decimal) -> tuple[HoldTerms, bool]:
    """The terms once this price is seen, and whether it fires them."""
    request = terms.request
    if request.trail_percent is not None:
        better = max if request.side is Side.SELL else min
        terms = structs.replace(terms, best=better(price, terms.best or price))
    trigger = trigger_of(terms)
    return terms, trigger is not None and (price - trigger) * direction(request) >= 0


def hold(intent: Intent, request: OrderRequest) -> str:
    """Give its order id. Call under the account's lock."""
    terms, order_id = HoldTerms(request), PREFIX + intent.client_id[:16]
    Aim.objects.create(
        token=order_id,
        account=intent.account,
        author=intent.user,
        kind=AimKind.HOLD,
        symbol=request.symbol,
        terms=as_json(terms),
    )
    OrderRecord.objects.create(
        account=intent.account,
        order_id=order_id,
        client_id=intent.client_id,
        symbol=request.symbol,
        side=request.side,
        type=request.type,
        status=OrderStatus.OPEN,
        filled=0,
        closing=request.closing,
        trigger_source=request.trigger_source or "",
        note=HELD,
        placed_by=intent.user.username,
        time=intent.created_at,
        **_changeable(terms),
    )
    return order_id


def _changeable(terms: HoldTerms) -> dict[str, Decimal | None]:
    request = terms.request
    return {
        "quantity": request.quantity,
        "price": request.price,
        "trigger": trigger_of(terms),
        "trail_percent": request.trail_percent,
    }


def _waiting(account_id: int, order_id: str) -> Aim | None:
    aim = Aim.objects.active(AimKind.HOLD).filter(account=account_id, token=order_id).first()
    return aim if aim and terms_of(aim).fired_at is None else None


def _store(aim: Aim, terms: HoldTerms, **shown: object) -> None:
    Aim.objects.filter(pk=aim.pk).update(terms=as_json(terms))
    record = OrderRecord.objects.filter(account=aim.account_id, order_id=aim.token)
    record.update(updated_at=timezone.now(), **_changeable(terms), **shown)


def amend(account_id: int, order: Order, wanted: OrderRequest) -> bool:
    """False if it is too late. Call under the account's lock."""
    if aim := _waiting(account_id, order.id):
        terms = terms_of(aim)
        changed = {n: getattr(wanted, n) for n in ("quantity", "price", "trigger", "trail_percent")}
        _store(aim, structs.replace(terms, request=structs.replace(terms.request, **changed)))
    return aim is not None


def release(account_id: int, order: Order) -> bool:
    """Cancel it. False if it is too late."""
    with locks.for_orders(account_id):
        if aim := _waiting(account_id, order.id):
            _store(aim, terms_of(aim), status=OrderStatus.CANCELLED)
            Aim.objects.filter(pk=aim.pk).update(state=AimState.CANCELLED, ended_at=timezone.now())
    return aim is not None


def note_price(account_id: int, order_id: str, seen: HoldTerms, fired_by: Decimal | None) -> None:
    """Store what a worker has seen. Only one can fire it, and only on the terms that still hold."""
    with locks.for_orders(account_id):
        aim = _waiting(account_id, order_id)
        if aim is None:
            return
        terms = terms_of(aim)
        terms = after_price(terms, seen.best)[0] if seen.best else terms
        if fired_by is None or not after_price(terms, fired_by)[1]:
            return _store(aim, terms)
        note = f"Triggered at {plain(round(fired_by, 8))}. Held by Deskwatch."
        fired = structs.replace(terms, fired_at=timezone.now().timestamp())
        _store(aim, fired, status=OrderStatus.ENDED, is_triggered=True, note=note)
        AuditEntry.objects.record(aim.author, aim.account, "trigger", f"Order {order_id}. {note}")
