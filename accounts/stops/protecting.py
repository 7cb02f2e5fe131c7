"""Makes the aims that keep a position's stops and targets, as their orders are stored."""

from collections.abc import Collection

import msgspec

from accounts.models import Account, Aim, AimKind, AimState, Intent
from accounts.stops.terms import Cover, ProtectTerms, as_json
from market.types import Order, OrderKey, OrderRequest, OrderType


def terms_of(aim: Aim) -> ProtectTerms:
    return msgspec.convert(aim.terms, ProtectTerms)


def _create(intent: Intent, name: str, terms: ProtectTerms) -> Aim:
    return Aim.objects.create(
        token=f"{intent.client_id}-{name}",
        account=intent.account,
        author=intent.user,
        kind=AimKind.PROTECT,
        symbol=intent.symbol,
        terms=as_json(terms),
    )


def protect(
    intent: Intent, request: OrderRequest, cover: Cover | None, replaces: Order | None
) -> Aim:
    """The aim that a stop or target entered by hand is a step of."""
    if replaces and (aim := keeper_of(intent.account, replaces)):
        return aim
    if replaces:
        cover = Cover(None if replaces.is_whole_position else replaces.quantity)
    cover = cover or Cover(request.quantity)
    return _create(intent, "own", ProtectTerms(request, cover, replaces.id if replaces else ""))


def bracket(intent: Intent, entry: OrderRequest) -> None:
    cover = Cover(entry=intent.client_id, pair=intent.client_id)
    for kind, trigger in (
        (OrderType.STOP, entry.stop_loss),
        (OrderType.TAKE_PROFIT, entry.take_profit),
    ):
        if trigger:
            request = OrderRequest(
                symbol=entry.symbol,
                side=entry.side.opposite,
                type=kind,
                quantity=entry.quantity,
                closing=True,
                margin_mode=entry.margin_mode,
                leverage=entry.leverage,
                trigger=trigger,
                trigger_source=entry.trigger_source,
            )
            _create(intent, kind, ProtectTerms(request, cover))


def revive_bracket(entry: Intent) -> None:
    """It ended when its entry was given up for lost, and that has now turned up."""
    aims = Aim.objects.filter(account=entry.account_id, terms__cover__entry=entry.client_id)
    aims.filter(state=AimState.DONE).update(state=AimState.ACTIVE, detail="", ended_at=None)


def keeper_of(account: Account, order: Order) -> Aim | None:
    aims = account.aims.active(AimKind.PROTECT)
    return aims.filter(symbol=order.symbol, steps__order_id=order.id).first()


def withdraw(account: Account, cancelled: Collection[OrderKey]) -> None:
    """A stop that a person has cancelled is neither placed again nor missed."""
    steps = account.intents.filter(
        aim__kind=AimKind.PROTECT, order_id__in={key.id for key in cancelled}
    )
    found = steps.values_list("aim", "symbol", "order_id")
    aim_ids = [aim_id for aim_id, *key in found if OrderKey(*key) in cancelled]
    if aim_ids:
        account.aims.filter(pk__in=aim_ids).update(is_withdrawn=True)
