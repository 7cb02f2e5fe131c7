"""The one path that every order takes: access, validate, limits, store, send, store, audit."""

import asyncio
import logging
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
from accounts.topics import nudge
from accounts.trading.limits import Denied, Limits, NeedsOverride
from accounts.trading.reading import Reading
from accounts.trading.results import Result, outcome_of
from accounts.trading.validation import describe, problems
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

    @property
    def description(self) -> str:
        text = describe(self.request, self.instrument)
        return f"Amend to: {text}" if self.amends else text


def new_token() -> str:
    return uuid.uuid4().hex


def row_token(form_token: str, row: int) -> str:
    return f"{form_token}:{row}"


def preview(
    access: Access, submissions: Sequence[Submission], reading: Reading
) -> list[Denied | None]:
    """What `submit` would deny now. `NeedsOverride` is given only if nothing else is wrong."""
    limits = Limits(access.account, reading)
    verdicts: list[Denied | None] = []
    for submission in submissions:
        denial = _denial(access.account, submission, limits)
        if isinstance(denial, NeedsOverride):
            limits.admit(
                submission.request,
                submission.instrument,
                override_stale=True,
                replacing=submission.amends,
            )
        verdicts.append(denial)
    return verdicts


def submit(access: Access, submissions: Sequence[Submission]) -> list[Result]:
    """One result for each submission, in order."""
    # Chunk by chunk, so that an order is stored only when it is about to leave, and so that a
    # halt stops the rest of a long batch.
    chunks = _chunks(submissions, access.account.venue.capabilities.batch_size)
    return [result for chunk in chunks for result in _submit_chunk(access, chunk)]


def _chunks(submissions: Sequence[Submission], batch_size: int) -> Iterator[list[Submission]]:
    # A venue's batch call may not take these, and they would then wait on one another.
    for goes_singly, run in groupby(submissions, lambda s: bool(s.amends or s.request.post_only)):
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


def _submit_chunk(access: Access, chunk: Sequence[Submission]) -> list[Result]:
    reading = Reading.take(access.account, (each.request.symbol for each in chunk))
    try:
        with locks.for_orders(access.account.pk):
            account, intents, fresh = _store_intents(access, chunk, reading)
    except (Http404, PermissionDenied):
        revoked = "You may no longer trade on this account."
        return [Result(each.description, Outcome.DENIED, revoked) for each in chunk]
    except IntegrityError:
        taken = "This form was already used for another account. Reload the page."
        return [Result(each.description, Outcome.DENIED, taken) for each in chunk]
    except DatabaseError:
        logger.exception("An order could not be stored, and was not sent")
        return [Result(each.description, Outcome.DENIED, NO_DATABASE) for each in chunk]
    sending = [
        (submission, intent)
        for submission, intent in zip(chunk, intents, strict=True)
        if intent.token in fresh and intent.outcome == Outcome.UNKNOWN
    ]
    if sending:
        exposure = reading.exposure.data
        offset = exposure.clock_offset_seconds if exposure else None
        for (_, intent), answer in zip(sending, _send(account, sending, offset), strict=True):
            _store_answer(intent, answer)
        nudge(account)
    return [Result.of(intent, is_repeat=intent.token not in fresh) for intent in intents]


def _store_intents(
    access: Access, chunk: Sequence[Submission], reading: Reading
) -> tuple[Account, list[Intent], set[str]]:
    if all(each.is_exit for each in chunk):
        account = get_object_or_404(Account.objects.select_related("venue"), pk=access.account.pk)
    else:
        account = require(access.user, access.account.pk, Role.TRADER).account
    earlier = {i.token: i for i in account.intents.filter(token__in=[s.token for s in chunk])}
    limits = Limits(account, reading)
    intents = [
        earlier.get(each.token) or _store_intent(access, account, each, limits) for each in chunk
    ]
    return account, intents, {each.token for each in chunk} - earlier.keys()


def _store_intent(
    access: Access, account: Account, submission: Submission, limits: Limits
) -> Intent:
    request, denial = submission.request, _denial(account, submission, limits)
    is_overriding = submission.override_stale and not denial
    intent = Intent.objects.create(
        token=submission.token,
        client_id=uuid.uuid4().hex,
        account=account,
        user=access.user,
        symbol=request.symbol,
        side=request.side,
        price=request.price,
        quantity=request.quantity,
        closing=request.closing,
        description=submission.description + (", overriding stale data" if is_overriding else ""),
        is_amendment=submission.amends is not None,
        order_id=submission.amends.id if submission.amends else "",
        outcome=Outcome.DENIED if denial else Outcome.UNKNOWN,
        detail=str(denial or ""),
    )
    intent.audit("" if denial else "sent")
    return intent


def _denial(account: Account, submission: Submission, limits: Limits) -> Denied | None:
    capabilities = account.venue.capabilities
    if (Feature.AMEND if submission.amends else Feature.TRADE) not in capabilities.features:
        return Denied("This venue does not offer that.")
    if account.idle_reason:
        return Denied(account.idle_reason)
    if found := problems(submission.request, submission.instrument, capabilities):
        return Denied(" ".join(found.values()))
    try:
        limits.admit(
            submission.request,
            submission.instrument,
            override_stale=submission.override_stale,
            is_exit=submission.is_exit,
            replacing=submission.amends,
        )
    except Denied as denial:
        return denial
    return None


def _send(
    account: Account, sending: Sequence[tuple[Submission, Intent]], clock_offset: float | None
) -> Sequence[str | VenueError]:
    requests = [structs.replace(s.request, client_id=intent.client_id) for s, intent in sending]
    try:
        return ask_venue(account, partial(_call, requests, sending[0][0].amends, clock_offset))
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
