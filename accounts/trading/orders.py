"""The one path that every order takes: access, validate, limits, store, send, store, audit."""

import logging
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import groupby

from django.core.exceptions import PermissionDenied
from django.db import DatabaseError, IntegrityError, transaction
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.utils import timezone
from msgspec import structs

from accounts import locks
from accounts.access import Access, require
from accounts.models import Account, Aim, AimKind, Intent, Outcome, Role
from accounts.risk.facts import OrderChange
from accounts.risk.verdict import Denied, Verdict, WouldTrigger
from accounts.stops import held, protecting
from accounts.stops.terms import Cover, as_json
from accounts.topics import nudge
from accounts.trading.gathering import gather
from accounts.trading.limits import Limits
from accounts.trading.reading import Reading
from accounts.trading.results import Result, outcome_of
from accounts.trading.sending import send
from accounts.trading.validation import describe, problems, trigger_sources
from market.decimals import plain
from market.types import Instrument, Order, OrderRequest
from market.venues.base import Feature
from market.venues.errors import VenueError

logger = logging.getLogger(__name__)

NO_DATABASE = "The database cannot be reached, so this attempt was not sent."
KEPT_TERMS = (
    "margin_mode",
    "leverage",
    "post_only",
    "time_in_force",
    "outside_hours",
    "stop_loss",
    "take_profit",
)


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
    aim: Aim | None = None  # That it is a step of.
    cover: Cover | None = None  # For a stop or target, if not simply its own quantity.
    hold: bool = False  # Have Deskwatch hold it even though the venue could.
    replaces: bool = False  # Amend a stop by placing a new one, even though the venue could.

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
    def is_to_be_sent(self) -> bool:
        return self.verdict is not None and self.intent.outcome == Outcome.UNKNOWN

    @property
    def request(self) -> OrderRequest:
        """As it goes to the venue."""
        request = (self.verdict and self.verdict.bounded) or self.submission.request
        return structs.replace(
            request, closing=self.intent.closing, client_id=self.intent.client_id
        )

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
    if sending := [each for each in stored if each.is_to_be_sent]:
        exposure, first = reading.exposure.data, sending[0]
        offset = exposure.clock_offset_seconds if exposure else None
        amends = first.submission.amends if first.intent.is_amendment else None
        answers = send(account, [each.request for each in sending], amends, offset)
        for each, answer in zip(sending, answers, strict=True):
            _store_answer(each.intent, answer)
    if any(each.verdict and not each.verdict.denial for each in stored):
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
    request, old = verdict.bounded or submission.request, submission.amends
    if (
        submission.aim
        and submission.is_exit
        and isinstance(verdict.denial, WouldTrigger)
        and not old
    ):
        # The price has passed a stop that was due, and no venue takes that. Held, it fires at once.
        verdict, submission = replace(verdict, denial=None), replace(submission, hold=True)
    if request.type.is_conditional and verdict.only_reduces:
        request = structs.replace(request, closing=True)
    denial = verdict.denial
    in_place = old if old and not _is_replaced(account, submission) else None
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
        description=submission.description + ("" if denial else _terms(submission, verdict)),
        terms={n: as_json(v) for n in KEPT_TERMS if (v := getattr(submission.request, n))},
        aim=submission.aim,
        is_amendment=in_place is not None,
        order_id=in_place.id if in_place else "",
        outcome=Outcome.DENIED if denial else Outcome.UNKNOWN,
        detail=str(denial or ""),
    )
    if not denial:
        _store_aims(intent, submission, request)
    intent.audit("sent" if intent.outcome == Outcome.UNKNOWN else "")
    return _Stored(submission, intent, verdict)


def _is_replaced(account: Account, submission: Submission) -> bool:
    """Whether a stop is amended by placing a new one, after which its aim cancels the old."""
    old = submission.amends
    if not (old and old.type.is_conditional and old.closing) or held.is_held(old):
        return False
    is_fixed = not account.venue.capabilities.amends(old, submission.instrument.kind)
    is_fixed |= old.is_whole_position and submission.request.quantity != old.quantity
    # Only where both are reduce-only is it harmless that two rest for a moment.
    return submission.instrument.kind.is_derivative and (submission.replaces or is_fixed)


def _store_aims(intent: Intent, submission: Submission, request: OrderRequest) -> None:
    """In the intent's own transaction, so that no crash parts an order from what must follow it."""
    account, old, instrument = intent.account, submission.amends, submission.instrument
    if request.type.is_conditional and request.closing and not submission.aim:
        intent.aim = protecting.protect(intent, request, submission.cover, old)
    if old and held.is_held(old):
        is_done = held.amend(account.pk, old, request)
        intent.outcome = Outcome.ACCEPTED if is_done else Outcome.DENIED
        intent.detail = "" if is_done else held.HAS_FIRED
    elif not old and (
        submission.hold or held.must_be_held(request, instrument, account.venue.capabilities)
    ):
        intent.order_id = held.hold(intent, _with_source(account, request, instrument))
        intent.outcome, intent.detail = Outcome.ACCEPTED, held.HELD
    elif not old:
        protecting.bracket(intent, request)
    if intent.outcome != Outcome.UNKNOWN:
        intent.answered_at = intent.created_at
    if intent.answered_at or intent.aim != submission.aim:
        intent.save()


def _terms(submission: Submission, verdict: Verdict) -> str:
    """What the record has to say besides the order itself."""
    asked, sent = submission.request, verdict.bounded or submission.request
    is_unbound = submission.beyond_distance and verdict.only_reduces
    terms = [
        f"at {plain(sent.price)} or better" if sent.price and not asked.price else "",
        f"cut to {plain(sent.quantity)}" if sent.quantity != asked.quantity else "",
        "allowed beyond the distance limit" if is_unbound else "",
        "overriding stale data" if submission.override_stale else "",
    ]
    return "".join(f", {term}" for term in terms if term)


def _verdict(account: Account, submission: Submission, limits: Limits) -> Verdict:
    if obstacle := _obstacle(account, submission):
        return Verdict(Denied(obstacle))
    instrument = submission.instrument
    change = OrderChange(
        _with_source(account, submission.request, instrument),
        instrument,
        replacing=submission.amends,
        override_stale=submission.override_stale,
        is_exit=submission.is_exit,
        beyond_distance=submission.beyond_distance,
        reviewed_price=submission.reviewed_price,
    )
    verdict = limits.judge(change)
    adds_risk = verdict.may_pass and not verdict.only_reduces
    if adds_risk and account.aims.active(AimKind.FLATTEN).exists():
        return Verdict(Denied("A Flatten is under way, and would undo this order."))
    return verdict


def _with_source(account: Account, request: OrderRequest, instrument: Instrument) -> OrderRequest:
    if not request.type.is_conditional or request.trigger_source:
        return request
    sources = trigger_sources(request.type, instrument, account.venue.capabilities)
    return structs.replace(request, trigger_source=next(iter(sources), None))


def can_amend_in_one_step(account: Account, submission: Submission) -> bool:
    old, capabilities = submission.amends, account.venue.capabilities
    assert old
    is_native = capabilities.amends(old, submission.instrument.kind)
    return is_native or held.is_held(old) or _is_replaced(account, submission)


def _obstacle(account: Account, submission: Submission) -> str:
    """Why it cannot be sent at all, whatever the limits."""
    request, instrument = submission.request, submission.instrument
    capabilities = account.venue.capabilities
    if Feature.TRADE not in capabilities.features or (
        submission.amends and not can_amend_in_one_step(account, submission)
    ):
        return "This venue does not offer that."
    if submission.aim and not account.aims.active().filter(pk=submission.aim.pk).exists():
        return "What it was a step of has ended."
    return account.idle_reason or " ".join(problems(request, instrument, capabilities).values())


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
