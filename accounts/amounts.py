"""Reads numbers as people type them, and refuses any that could mean two things."""

import re
from decimal import Decimal

from market.decimals import plain

LONGEST_TEXT = 40
LARGEST = Decimal("1e15")
MOST_DECIMALS = 18

# Full-width forms only: NFKC would also turn "5²" into "52".
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord("。"): ord("."),
    ord("’"): ord("'"),
    ord("−"): ord("-"),
}
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_SHAPE = re.compile(r"\+?(?P<digits>[0-9.,' ]*[0-9][0-9.,' ]*?)(?:[eE](?P<exponent>[+-]?[0-9]+))?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*")
_TWO_WAYS = re.compile(r"\+?([1-9][0-9]{0,2})([.,])([0-9]{3})")
_OTHER_MARK = {".": ",", ",": "."}


class BadAmount(ValueError):
    pass


def _tidy(typed: str) -> str:
    return " ".join(_INVISIBLE.sub("", typed).translate(_PLAIN).split())


def two_readings(typed: str) -> dict[str, Decimal]:
    """For a number such as `1,250`, its value with each decimal mark. For any other, nothing."""
    found = _TWO_WAYS.fullmatch(_tidy(typed))
    if not found:
        return {}
    whole, mark, rest = found.groups()
    small, large = Decimal(plain(Decimal(f"{whole}.{rest}"))), Decimal(whole + rest)
    return {mark: small, _OTHER_MARK[mark]: large}


def decimal_mark_of(typed: str) -> str:
    """The decimal mark that its writer uses. Empty if this number does not show it."""
    marks = [character for character in _tidy(typed) if character in ".,"]
    if not marks or two_readings(typed):
        return ""
    try:
        read_amount(typed)
    except BadAmount:
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]]


def read_amount(typed: str, *, dots_may_group: bool = False) -> Decimal:
    """A number above zero. `dots_may_group` is for sources known to write decimal commas."""
    text = _tidy(typed)
    if not text:
        raise BadAmount("Enter a number.")
    if len(text) > LONGEST_TEXT:
        raise BadAmount(f"A number has at most {LONGEST_TEXT} characters.")
    if text.startswith("-"):
        raise BadAmount(f"“{text}” is negative. Enter a number above zero.")
    shape = _SHAPE.fullmatch(text)
    if shape is None:
        raise BadAmount(f"“{text}” is not a number.")
    exponent = int(shape["exponent"] or 0)
    if abs(exponent) > MOST_DECIMALS:
        raise BadAmount(f"“{text}” is out of range.")
    amount = Decimal(f"{_without_grouping(shape['digits'].strip(), dots_may_group)}e{exponent}")
    if amount >= LARGEST:
        raise BadAmount(f"“{text}” is too large.")
    if len(plain(amount).partition(".")[2]) > MOST_DECIMALS:
        raise BadAmount(f"“{text}” has more than {MOST_DECIMALS} decimals.")
    if not amount:
        raise BadAmount("Enter a number above zero.")
    return Decimal(plain(amount))


def _without_grouping(digits: str, dots_may_group: bool) -> str:
    marks = [character for character in digits if character in ".,"]
    whole, fraction = digits, ""
    if marks and marks.count(marks[-1]) == 1:
        mark = marks[-1]
        whole, fraction = digits.split(mark)
        if _GROUPED.fullmatch(digits) and (mark == "," or dots_may_group):
            as_decimal = plain(Decimal(f"{whole}.{fraction}"))
            raise BadAmount(
                f"“{digits}” could mean {whole}{fraction} or {as_decimal}. Write the one you mean."
            )
    is_readable = not whole or whole.isdigit() or _GROUPED.fullmatch(whole)
    if not is_readable or (fraction and not fraction.isdigit()):
        raise BadAmount(f"“{digits}” has a separator in an unexpected place.")
    return f"{''.join(filter(str.isdigit, whole)) or 0}.{fraction or 0}"
