"""The broker's own warnings, which come with the balances and are never pushed."""

from collections import Counter
from datetime import UTC, datetime

from market.decimals import plain
from market.types import Notice, NoticeKind
from market.venues.longport.records import Row, rows
from market.venues.wire.values import readable_rows, to_decimal, to_int, to_text

LEVELS = {1: "medium", 2: "early warning", 3: "danger"}
MEDIUM = 1
MARGIN_CALL = "call"


class RiskWarnings:
    """A warning that stands is one notice a day. One that clears and returns is a new notice."""

    def __init__(self) -> None:
        self.standing: list[Notice] = []
        self._topics: set[str] = set()
        self._times_raised: Counter[tuple[str, str]] = Counter()

    def read(self, balances: Row) -> None:
        found = readable_rows(rows(balances, "list"), _warnings)
        warnings = {topic: words for each in found for topic, words in each.items()}
        day = f"{datetime.now(UTC):%Y%m%d}"
        self._times_raised.update((topic, day) for topic in warnings.keys() - self._topics)
        self._topics = set(warnings)
        self.standing = [self._notice(topic, day, *words) for topic, words in warnings.items()]

    def _notice(self, topic: str, day: str, title: str, text: str) -> Notice:
        if topic == str(MEDIUM):  # Any borrowing can cause it, so once a month is enough.
            return Notice(id=f"risk-{topic}-{day[:6]}", kind=NoticeKind.INFO, title=title)
        count = self._times_raised[topic, day] = max(self._times_raised[topic, day], 1)
        name = f"risk-{topic}-{day}-{count}"
        return Notice(id=name, kind=NoticeKind.WARNING, title=title, text=text)


def _warnings(account: Row) -> dict[str, tuple[str, str]]:
    found = {}
    if level := to_int(account.get("risk_level")):
        found[str(level)] = (
            f"LongPort's risk level: {LEVELS.get(level, level)}",
            "The account is close to a forced sale. Add funds or reduce positions.",
        )
    if (called := to_decimal(account.get("margin_call"))) and called > 0:
        found[MARGIN_CALL] = (
            "Margin call",
            f"LongPort asks for {plain(called)} {to_text(account.get('currency'))}, and may sell "
            "positions if it is not paid.",
        )
    return found
