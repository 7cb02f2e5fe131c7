"""The one path that every order takes: access, validate, limits, store, send, store, audit."""

import asyncio
import logging
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from itertools import groupby

from django.core.exceptions import PermissionDenied
from django.db import DatabaseError, IntegrityError, transaction
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.utils import timezone
from msgspec import structs

from accounts import locks
from accounts.access import Access, require
from accounts.connections import ask_venue
from accounts.models import Account, Intent, Outcome, Role
from accounts.models.intent import LONGEST_SEND
from accounts.risk.facts import OrderChange
from accounts.risk.verdict import Denied, Verdict
from accounts.topics import nudge
from accounts.trading.gathering import gather
from accounts.trading.limits import Limits
from accounts.trading.reading import Reading
from accounts.trading.results import Result, outcome_of
from accounts.trading.validation import describe, problems, trigger_sources
from market.decimals import plain
from market.types import Instrument, Order, OrderRequest
from market.venues.base import Adapter, Feature
from market.venues.errors import OutcomeUnknown, VenueError

logger = logging.getLogger(__name__)

NO_DATABASE = "The database cannot be reached, so this attempt was not sent."


@dataclass(frozen=True)
class Submission:
    token: str  # Used once: a second submission with the same token gets the first one's result.
    request: OrderRequest
    instrument: Instrument
    override_stale: bool = False
    amends: Order | None = None
    # A step of an aim that only reduces: it passes a halt, and outlives its author's access.
    is_exit: bool = False
    beyond_distance: bool = False  # The person chose to let this exit fill past the distance limit.
    reviewed_price: Decimal | None = None  # The average that a market order's review showed.

    @property
    def description(self) -> str:
        text = describe(self.request, self.instrument)
        return f"Amend to: {text}" if self.amends else text


def new_token() -> str:
    return uuid.uuid4().hex


def row_token(form_token: str, row: int) -> str:
    return f"{form_token}:{row}"


def read_for(access: Access, submissions: Sequence[Submission]) -> Reading:
    """With all that these will be judged by."""
    orders = [(each.request, each.instrument) for each in submissions]
    return gather(access.account, access.user, orders)


def assess(access: Access, submissions: Sequence[Submission], reading: Reading) -> list[Verdict]:
    """What `submit` would decide now. `NeedsOverride` is given only if nothing else is wrong."""
    limits = Limits(access.account, reading, access.user)
    return [_verdict(access.account, submission, limits) for submission in submissions]


def preview(
    access: Access, submissions: Sequence[Submission], reading: Reading
) -> list[Denied | None]:
    return [verdict.denial for verdict in assess(access, submissions, reading)]


def submit(access: Access, submissions: Sequence[Submission]) -> list[Result]:
    """One result for each submission, in order."""
    # Chunk by chunk, so that an order is stored only when it is about to leave, and so that a
    # halt stops the rest of a long batch.
    chunks = _chunks(submissions, access.account.venue.capabilities.batch_size)
    return [result for chunk in chunks for result in _submit_chunk(access, chunk)]


def _chunks(submissions: Sequence[Submission], batch_size: int) -> Iterator[list[Submission]]:
    # A venue's batch call may not take these, and they would then wait on one another.
    def is_special(each: Submission) -> bool:
        return bool(each.amends or each.request.post_only or each.request.type.is_conditional)

    for goes_singly, run in groupby(submissions, is_special):
        alike, size = list(run), 1 if goes_singly else batch_size
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def earlier_results(access: Access, submissions: Sequence[Submission]) -> list[Result]:
    """What came of a form that was already sent, in whole or in part; empty if it was not."""
    intents = access.account.intents.filter(token__in=[each.token for each in submissions])
    earlier = {intent.token: Result.of(intent, is_repeat=True) for intent in intents}
    unsent = "It was not part of what this form has already sent. To send it, enter it by itself."
    return [
        earlier.get(each.token) or Result(each.description, Outcome.DENIED, unsent)
        for each in (submissions if earlier else ())
    ]


@dataclass(frozen=True)
class _Stored:
    submission: Submission
    intent: Intent
    verdict: Verdict | None = None  # None if an earlier submit stored it.

    @property
    def request(self) -> OrderRequest:
        """As it goes to the venue."""
        request = (self.verdict and self.verdict.bounded) or self.submission.request
        return structs.replace(request, client_id=self.intent.client_id)

    @property
    def result(self) -> Result:
        result = Result.of(self.intent, is_repeat=self.verdict is None)
        if self.verdict is None:
            return result
        return replace(result, denial=self.verdict.denial, is_cut_short=self.verdict.is_cut_short)


def _submit_chunk(access: Access, chunk: Sequence[Submission]) -> list[Result]:
    try:
        reading = read_for(access, chunk)
        with locks.for_orders(access.account.pk):
            account, stored = _store_intents(access, chunk, reading)
    except (Http404, PermissionDenied):
        revoked = "You may no longer trade on this account."
        return [Result(each.description, Outcome.DENIED, revoked) for each in chunk]
    except IntegrityError:
        taken = "This form was already used for another account. Reload the page."
        return [Result(each.description, Outcome.DENIED, taken) for each in chunk]
    except DatabaseError:
        logger.exception("An order could not be stored, and was not sent")
        return [Result(each.description, Outcome.DENIED, NO_DATABASE) for each in chunk]
    if sending := [each for each in stored if each.verdict and not each.verdict.denial]:
        exposure = reading.exposure.data
        offset = exposure.clock_offset_seconds if exposure else None
        for each, answer in zip(sending, _send(account, sending, offset), strict=True):
            _store_answer(each.intent, answer)
        nudge(account)
    return [each.result for each in stored]


def _store_intents(
    access: Access, chunk: Sequence[Submission], reading: Reading
) -> tuple[Account, list[_Stored]]:
    if all(each.is_exit for each in chunk):
        account = get_object_or_404(Account.objects.select_related("venue"), pk=access.account.pk)
    else:
        account = require(access.user, access.account.pk, Role.TRADER).account
    earlier = {i.token: i for i in account.intents.filter(token__in=[s.token for s in chunk])}
    limits = Limits(account, reading, access.user)
    return account, [
        _Stored(each, earlier[each.token])
        if each.token in earlier
        else _store_intent(access, account, each, _verdict(account, each, limits))
        for each in chunk
    ]


def _store_intent(
    access: Access, account: Account, submission: Submission, verdict: Verdict
) -> _Stored:
    request, denial = verdict.bounded or submission.request, verdict.denial
    intent = Intent.objects.create(
        token=submission.token,
        client_id=uuid.uuid4().hex,
        account=account,
        user=access.user,
        symbol=request.symbol,
        side=request.side,
        type=request.type,
        price=request.price,
        quantity=request.quantity,
        closing=request.closing,
        trigger=request.trigger,
        trail_percent=request.trail_percent,
        stop_loss=request.stop_loss,
        description=submission.description + ("" if denial else _terms(submission, request)),
        is_amendment=submission.amends is not None,
        order_id=submission.amends.id if submission.amends else "",
        outcome=Outcome.DENIED if denial else Outcome.UNKNOWN,
        detail=str(denial or ""),
    )
    intent.audit("" if denial else "sent")
    return _Stored(submission, intent, verdict)


def _terms(submission: Submission, sent: OrderRequest) -> str:
    """What the record has to say besides the order itself."""
    asked = submission.request
    terms = [
        f"at {plain(sent.price)} or better" if sent.price and not asked.price else "",
        f"cut to {plain(sent.quantity)}" if sent.quantity != asked.quantity else "",
        "allowed beyond the distance limit" if submission.beyond_distance else "",
        "overriding stale data" if submission.override_stale else "",
    ]
    return "".join(f", {term}" for term in terms if term)


def _verdict(account: Account, submission: Submission, limits: Limits) -> Verdict:
    if obstacle := _obstacle(account, submission):
        return Verdict(Denied(obstacle))
    request, instrument = submission.request, submission.instrument
    if request.type.is_conditional and request.trigger_source is None:
        sources = trigger_sources(request.type, instrument, account.venue.capabilities)
        request = structs.replace(request, trigger_source=next(iter(sources), None))
    change = OrderChange(
        request,
        instrument,
        replacing=submission.amends,
        override_stale=submission.override_stale,
        is_exit=submission.is_exit,
        beyond_distance=submission.beyond_distance,
        reviewed_price=submission.reviewed_price,
    )
    return limits.judge(change)


def _obstacle(account: Account, submission: Submission) -> str:
    """Why it cannot be sent at all, whatever the limits."""
    request, instrument = submission.request, submission.instrument
    capabilities, needed = account.venue.capabilities, Feature.TRADE
    if submission.amends:
        needed = Feature.AMEND_TRIGGER if submission.amends.type.is_conditional else Feature.AMEND
    if needed not in capabilities.features:
        return "This venue does not offer that."
    if request.type.is_conditional and not capabilities.holds(request.type, instrument.kind):
        return "This venue does not hold such an order."
    return account.idle_reason or " ".join(problems(request, instrument, capabilities).values())


def _send(
    account: Account, sending: Sequence[_Stored], clock_offset: float | None
) -> Sequence[str | VenueError]:
    requests, amends = [each.request for each in sending], sending[0].submission.amends
    try:
        return ask_venue(account, partial(_call, requests, amends, clock_offset))
    except VenueError as error:
        return [error] * len(sending)
    except Exception:
        logger.exception("Sending an order failed unexpectedly")
        return [OutcomeUnknown("Something failed while the order was being sent.")] * len(sending)


async def _call(
    requests: Sequence[OrderRequest], amends: Order | None, offset: float | None, adapter: Adapter
) -> Sequence[str | VenueError]:
    if adapter.clock.offset_seconds is None:
        adapter.clock.offset_seconds = offset  # Measured by a worker in another process.
    try:
        async with asyncio.timeout(LONGEST_SEND.total_seconds()):
            return await _write(requests, amends, adapter)
    except TimeoutError:
        raise OutcomeUnknown("The venue took too long to answer.") from None


async def _write(
    requests: Sequence[OrderRequest], amends: Order | None, adapter: Adapter
) -> Sequence[str | VenueError]:
    if amends and amends.type.is_conditional:
        await adapter.amend_trigger(amends, requests[0])
        return [amends.id]
    if amends:
        await adapter.amend(amends, requests[0].quantity, requests[0].price)
        return [amends.id]
    if len(requests) == 1:
        return [await adapter.place(requests[0])]
    answers = await adapter.place_many(requests)
    if len(answers) != len(requests):
        raise OutcomeUnknown("The venue's reply does not account for every order.")
    # A batch's reply can be a bare "received" that covers refused orders too.
    return [answer or OutcomeUnknown("The venue's reply does not say.") for answer in answers]


def _store_answer(intent: Intent, answer: str | VenueError) -> None:
    intent.answered_at = timezone.now()
    if isinstance(answer, VenueError):
        intent.outcome, intent.detail = outcome_of(answer), str(answer)
    else:
        intent.outcome, intent.order_id = Outcome.ACCEPTED, answer
    columns = {c: getattr(intent, c) for c in ("outcome", "detail", "order_id", "answered_at")}
    try:
        with transaction.atomic():
            row = Intent.objects.filter(pk=intent.pk).exclude(outcome=Outcome.ACCEPTED)
            if row.update(**columns):
                intent.audit()
            else:
                intent.refresh_from_db()  # A push beat the reply, and knows better.
    except (DatabaseError, Intent.DoesNotExist):
        logger.exception("An outcome could not be stored; reconciliation will settle it")
