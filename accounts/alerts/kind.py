"""What a kind of alert is made of. The kinds themselves are in kinds.py."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from django.db.models import QuerySet

from accounts.alerts.models import Rule
from accounts.connections import Connection
from market.topics import Snapshot, Topic, worst
from market.types import Fill, Instrument, Notice
from market.venues.stream import Status


@dataclass(frozen=True)
class Message:
    title: str
    text: str


@dataclass(frozen=True)
class Threshold:
    label: str
    initial: Decimal | None = None
    least: Decimal | None = None
    most: Decimal | None = None


@dataclass(frozen=True, kw_only=True)
class Kind:
    label: str
    explanation: str
    describe: Callable[[Rule], str]
    topics: Callable[[Rule, Connection], Sequence[Topic[Any]]]
    # What the form asks for. With "any_instrument", an empty answer means every instrument.
    asks: tuple[Literal["instrument", "any_instrument", "direction", "currency"], ...] = ()
    threshold: Threshold | None = None
    has_data: Callable[["Scene"], bool] = lambda scene: scene.is_live
    # What the rule cannot watch just now, a sentence for each.
    blind_spots: Callable[[Rule, "Scene"], list[str]] = lambda rule, scene: []


@dataclass(frozen=True)
class Scene:
    snapshots: Sequence[Snapshot[Any]]
    is_paused: bool = False
    steady_seconds: float = 0  # How long this worker has seen the topics all live, or failing.

    @property
    def status(self) -> Status:
        return worst(snapshot.status for snapshot in self.snapshots)

    @property
    def is_live(self) -> bool:
        return all(each.status.is_live and each.data is not None for each in self.snapshots)


# By subject, such as a position. A message fires the subject, unless it has fired already; None
# leaves it as it is; and a subject that is left out re-arms.
Readings = dict[str, Message | None]


@dataclass(frozen=True, kw_only=True)
class Condition(Kind):
    """Fires when something becomes true of its topics."""

    read: Callable[[Rule, Scene], Readings]
    needs_live_data: bool = True
    # For a crossing: a rule that would fire at once is a slip, and the form refuses it.
    must_start_clear: bool = False
    # How long it has to be true of a subject, without a break, before that fires.
    grace_seconds: Callable[[Rule], float] = lambda rule: 0


@dataclass(frozen=True, kw_only=True)
class Event(Kind):
    """Fires on newly stored records. Its topics only hint that there may be some."""

    records: Callable[[Rule], QuerySet[Any]]
    tell: Callable[[Rule, QuerySet[Any]], Message]
    # For when the database takes no records: the line that tells of one, if it is the rule's.
    unstored_line: Callable[[Rule, Fill | Notice, Mapping[str, Instrument]], str | None] | None = (
        None
    )
    id_field: str = "pk"  # Holds such a record's `id` once it is stored, so it is not told twice.
