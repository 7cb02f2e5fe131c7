"""Cancels every order and then closes every position, saying what that leaves."""

import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from django.core.cache import cache

from accounts.access import Access
from accounts.models import Account, Outcome
from accounts.trading.cancels import cancel_everything
from accounts.trading.current import current_positions
from accounts.trading.orders import Submission, earlier_results, submit
from accounts.trading.reading import Reading
from accounts.trading.results import Result
from market.decimals import plain
from market.models import Listing
from market.types import Side

# How long cancelled orders get to leave our own list, where they still hold the stock they sell.
CLEARING_SECONDS = 6.0
LOOK_SECONDS = 0.05
TOKEN_SECONDS = 3600


def flatten(access: Access, token: str, closes: Sequence[Submission]) -> list[Result]:
    """A repeat cancels nothing: the orders that rest by then may have been placed since."""
    if earlier_results(access, closes):
        return submit(access, closes)
    if not closes and _was_confirmed(token):
        return [Result("Flatten", Outcome.DENIED, "It was already confirmed. Review it again.")]
    results = cancel_everything(access)
    left_over = _left_over(access.account, closes)
    if any(not close.instrument.kind.is_derivative for close in closes):
        _wait_until_nothing_rests(access.account)
    return [*results, *submit(access, closes), *left_over]


def _was_confirmed(token: str) -> bool:
    """For a flatten with nothing to close, which leaves no intent to be known by."""
    with suppress(Exception):  # Redis being down must not stand in the way of cancelling.
        return not cache.add(f"flatten.{token}", True, TOKEN_SECONDS)
    return False


def _wait_until_nothing_rests(account: Account) -> None:
    deadline = time.monotonic() + CLEARING_SECONDS
    while Reading.take(account).has_resting_orders and time.monotonic() < deadline:
        time.sleep(LOOK_SECONDS)


def _left_over(account: Account, closes: Sequence[Submission]) -> list[Result]:
    """What has filled since the review, which the reviewed orders will not close."""
    held = current_positions(account, ask=True)
    if held.doubt:
        return [Result("Check that nothing is left", Outcome.UNKNOWN, held.doubt)]
    excess: defaultdict[tuple[str, Side], Decimal] = defaultdict(Decimal)
    for position in held.rows:
        side = Side.SELL if position.quantity > 0 else Side.BUY
        excess[position.symbol, side] += abs(position.quantity)
    for close in closes:
        excess[close.request.symbol, close.request.side] -= close.request.quantity
    instruments = Listing.objects.instruments(account.market_source, (s for s, _ in excess))
    return [
        Result(
            f"Close a further {plain(size)} "
            f"{instruments[symbol].name if symbol in instruments else symbol}",
            Outcome.DENIED,
            "It was not in the review, and is still open. Flatten again.",
        )
        for (symbol, _), size in excess.items()
        if size > 0
    ]
