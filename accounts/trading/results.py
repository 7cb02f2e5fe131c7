"""What came of one action on one order or position."""

from dataclasses import dataclass, field
from decimal import Decimal

from accounts.models import Intent, Outcome
from accounts.risk.verdict import Denied
from market.venues.errors import Rejected, Unreachable, VenueError

_HEADLINES = {
    Outcome.ACCEPTED: "Accepted",
    Outcome.DENIED: "Not sent",
    Outcome.REJECTED: "Refused",
    Outcome.UNKNOWN: "Outcome unknown",
    Outcome.NOT_FOUND: "Not placed",
}


def outcome_of(error: VenueError) -> Outcome:
    if isinstance(error, Rejected):
        return Outcome.REJECTED
    return Outcome.DENIED if isinstance(error, Unreachable) else Outcome.UNKNOWN


@dataclass(frozen=True)
class Result:
    description: str
    outcome: Outcome
    detail: str = ""
    order_id: str = ""
    is_repeat: bool = False  # The same submit came before, and nothing was sent this time.
    # These two are known only to the submit that judged the order, and not to a repeat.
    denial: Denied | None = field(default=None, compare=False)
    is_cut_short: bool = False  # It went, but the distance limit leaves part of it unfilled.
    unfilled: Decimal = Decimal(0)  # What is known to have neither filled nor been left working.

    @property
    def headline(self) -> str:
        return "Accepted, but not all filled" if self.unfilled else _HEADLINES[self.outcome]

    @classmethod
    def of(cls, intent: Intent, *, is_repeat: bool) -> "Result":
        detail = "It is still being sent." if intent.is_sending else intent.detail
        return cls(intent.description, Outcome(intent.outcome), detail, intent.order_id, is_repeat)

    @classmethod
    def after(cls, description: str, error: VenueError | None) -> "Result":
        if error is None:
            return cls(description, Outcome.ACCEPTED)
        return cls(description, outcome_of(error), str(error))
