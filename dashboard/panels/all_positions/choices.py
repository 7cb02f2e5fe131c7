"""What a person has chosen to see. It travels in the panel's option and in the page's address."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from urllib.parse import parse_qsl, urlencode

from accounts.pnl.rates import DOLLAR

LONGEST_SEARCH = 60
# By the name that sorts on it: its heading, and whether the first click puts the largest first.
COLUMNS = {
    "instrument": ("Instrument", False),
    "account": ("Account", False),
    "size": ("Size", True),
    "price": ("Entry / price", True),
    "mark": ("Mark", True),
    "value": ("Value", True),
    "pnl": ("Unrealised PnL", False),
    "stop": ("Stop / target", False),
    "liquidation": ("Liquidation", False),
}
SHOWN = {"": "All", "positions": "Positions", "unprotected": "No stop", "orders": "Orders"}
GROUPINGS = {"": "No groups", "asset": "By asset", "account": "By account"}
SIDES = {"": "Both sides", "long": "Long and buy", "short": "Short and sell"}


@dataclass(frozen=True)
class Choices:
    q: str = ""
    account: str = ""
    side: str = ""
    show: str = ""
    group: str = ""
    sort: str = "instrument"  # With a minus before it, the largest first.
    page: int = 1

    @classmethod
    def of(cls, given: Mapping[str, str]) -> "Choices":
        """What means nothing is left at its default, which the page's controls then show."""

        def matching(name: str, pattern: str, default: str = "") -> str:
            text = given.get(name, "")
            return text if re.fullmatch(pattern, text) else default

        words = " ".join(given.get("q", "").split())
        return cls(
            q="".join(filter(str.isprintable, words))[:LONGEST_SEARCH],
            account=matching("account", "[0-9]{1,18}"),
            side=matching("side", "|".join(SIDES)),
            show=matching("show", "|".join(SHOWN)),
            group=matching("group", "|".join(GROUPINGS)),
            sort=matching("sort", f"-?({'|'.join(COLUMNS)})", cls.sort),
            page=int(matching("page", "[1-9][0-9]{0,5}", "1")),
        )

    @property
    def column(self) -> str:
        return self.sort.removeprefix("-")

    @property
    def is_descending(self) -> bool:
        return self.sort.startswith("-")

    @property
    def is_filtered(self) -> bool:
        return bool(self.q or self.account or self.side or self.show)

    def option(self, currency: str) -> str:
        chosen = {name: v for name, v in asdict(self).items() if v != getattr(Choices, name)}
        return f"{currency},{urlencode(chosen)}"


def read_option(option: str) -> tuple[str, Choices]:
    currency, _, query = option.partition(",")
    return currency or DOLLAR, Choices.of(dict(parse_qsl(query)))
