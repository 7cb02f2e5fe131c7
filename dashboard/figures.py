"""Figures at their instrument's precision. What is unknown is a dash, never a zero."""

from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from django import template
from django.utils.safestring import SafeString, mark_safe

from accounts.stops.cover import can_be_amended
from accounts.stops.held import is_held
from dashboard.memo import memo
from market.decimals import plain
from market.types import Instrument, InstrumentKind, Order, coin_of

register = template.Library()
register.tag(memo)
register.filter(can_be_amended)
register.filter(is_held)

UNKNOWN = "—"
COIN_DECIMALS = 6
MOST_COIN_DECIMALS = 10
_IN_CENTS = {"EUR", "GBP", "JPY", "CNY", "CNH", "HKD", "SGD", "KRW", "INR", "CHF", "AUD", "CAD"}
_TIME_FORMATS = {"clock": "%H:%M:%S", "short": "%m-%d %H:%M:%S", "full": "%Y-%m-%d %H:%M:%S"}


@lru_cache(maxsize=256)
def decimals_of(step: Decimal) -> int:
    return len(plain(step).partition(".")[2])


def price_decimals(instrument: Instrument, near: Decimal) -> int:
    """A stock's finest tick is for penny prices, and would pad any other with zeros."""
    finest = decimals_of(instrument.tick)
    if not instrument.tick_bands:
        return finest
    return min(finest, max(2, decimals_of(instrument.tick_at(near))))


def _at(value: Decimal, decimals: int, sign: str = "") -> str:
    return f"{value or abs(value):{sign},.{decimals}f}"


@register.filter
def exact(value: Decimal | None) -> str:
    return plain(value) if isinstance(value, Decimal) else UNKNOWN


@register.filter
def price(value: Decimal | None, instrument: Instrument | None) -> str:
    if not isinstance(value, Decimal):
        return UNKNOWN
    return _at(value, price_decimals(instrument, value)) if instrument else plain(round(value, 8))


@register.filter
def size(value: Decimal | None, instrument: Instrument | None) -> str:
    """Never rounded: an odd lot gets the decimals that it needs."""
    if not isinstance(value, Decimal):
        return UNKNOWN
    return _at(value, max(decimals_of(value), decimals_of(instrument.lot) if instrument else 0))


@register.filter
def size_unit(instrument: Instrument) -> str:
    """What its contract size counts."""
    return instrument.quote if instrument.kind is InstrumentKind.INVERSE else instrument.base


def _money_decimals(value: Decimal, unit: str | Instrument | None) -> int:
    """An instrument stands for its settlement currency."""
    currency = unit.settle if isinstance(unit, Instrument) else coin_of(unit or "")
    decimals = 2 if currency in _IN_CENTS or "USD" in currency else COIN_DECIMALS
    # Something small must not pass for nothing.
    return min(max(decimals, -value.adjusted()), MOST_COIN_DECIMALS) if value else decimals


@register.filter
def money(value: Decimal | None, unit: str | Instrument | None) -> str:
    if not isinstance(value, Decimal):
        return UNKNOWN
    return _at(value, _money_decimals(value, unit))


@register.filter
def gain(value: Decimal | None, unit: str | Instrument | None) -> str:
    """With its sign, so that colour is not the only signal."""
    if not isinstance(value, Decimal):
        return UNKNOWN
    return _at(value, _money_decimals(value, unit), "+" if value else "")


@register.filter
def percent(fraction: Decimal | None, decimals: int = 2) -> str:
    return f"{_at(fraction * 100, decimals)}%" if isinstance(fraction, Decimal) else UNKNOWN


@register.filter
def change(fraction: Decimal | None, decimals: int = 2) -> str:
    if not isinstance(fraction, Decimal):
        return UNKNOWN
    return f"{_at(fraction * 100, decimals, '+' if fraction else '')}%"


@register.filter
def rough(value: Decimal | None) -> str:
    """For volumes: 1.23M."""
    if not isinstance(value, Decimal):
        return UNKNOWN
    for power, letter in ((12, "T"), (9, "B"), (6, "M"), (3, "K")):
        if round(abs(value).scaleb(3 - power), 2) >= 1000:
            return f"{value.scaleb(-power):,.2f}{letter}"
    return plain(round(value, 2) if abs(value) >= 1 else round(value, 6))


@register.filter
def times(leverage: Decimal | None) -> str:
    return f"{plain(round(leverage, 2))}×" if isinstance(leverage, Decimal) else UNKNOWN


@register.filter
def magnitude(value: Decimal | None) -> Decimal | None:
    return abs(value) if isinstance(value, Decimal) else None


@register.filter
def trend(value: Decimal | None) -> str:
    """The class that colours a figure."""
    if not isinstance(value, Decimal) or not value:
        return ""
    return "up" if value > 0 else "down"


@register.filter
def when(moment: datetime | None, style: str = "short") -> SafeString:
    """In UTC here, since pushed HTML is shared; the browser turns it into the person's zone."""
    if not isinstance(moment, datetime):
        return mark_safe(UNKNOWN)
    return mark_safe(
        f'<time datetime="{moment:%Y-%m-%dT%H:%M:%SZ}" class="{style}">'
        f"{moment:{_TIME_FORMATS[style]}}</time>"
    )


@register.filter
def duration(span: timedelta | None) -> str:
    """In its two largest units: 3 h 20 min."""
    if not isinstance(span, timedelta):
        return UNKNOWN
    minutes, seconds = divmod(span.seconds, 60)
    parts = [(span.days, "d"), (minutes // 60, "h"), (minutes % 60, "min"), (seconds, "s")]
    first = next((place for place, (count, _) in enumerate(parts) if count), 3)
    return " ".join(f"{count} {unit}" for count, unit in parts[first : first + 2])


@register.filter
def status_words(order: Order) -> str:
    if order.is_triggered and order.status == "ended":
        return "Triggered"
    if order.status == "cancelled" and order.filled:
        return "Rest cancelled"
    return {"partial": "Part filled", "open": "Open"}.get(order.status, order.status.capitalize())
