"""Nothing is written unasked: a transport sends a change only from an adapter's write method."""

from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any

from market.types import OrderRequest
from market.venues.budget.priority import Priority, at_priority, current_priority
from market.venues.errors import WriteRefused

CANCELS = ("cancel", "cancel_many", "cancel_all")
WRITE_METHODS = (
    *CANCELS,
    *("place", "place_many", "amend", "amend_trigger"),
    *("set_margin", "adjust_margin", "post_signal"),
)

Method = Callable[..., Awaitable[Any]]


@dataclass
class _Permit:
    # A task started during a write inherits the permit, and must not keep it afterwards.
    is_valid: bool = True


_permit: ContextVar[_Permit | None] = ContextVar("write_permit", default=None)


def is_write_asked_for() -> bool:
    permit = _permit.get()
    return permit is not None and permit.is_valid


def require_asked_for(what: str) -> None:
    if not is_write_asked_for():
        raise WriteRefused(f"Not sent: nobody asked for {what}, which could change the account.")


def as_write(name: str, method: Method) -> Method:
    """Wraps one of an adapter's `WRITE_METHODS`, and gives its requests their priority."""

    @wraps(method)
    async def write(adapter: Any, *args: Any, **kwargs: Any) -> Any:
        if adapter.is_read_only:
            raise WriteRefused("Not sent: this connection is read-only.")
        gets_out = name in CANCELS or _only_closes(next(iter((*args, *kwargs.values())), None))
        priority = Priority.EXIT if gets_out else min(Priority.ORDER, current_priority())
        permit = _Permit()
        token = _permit.set(permit)
        try:
            with at_priority(priority):
                return await method(adapter, *args, **kwargs)
        finally:
            permit.is_valid = False
            _permit.reset(token)

    return write


def _only_closes(subject: object) -> bool:
    requests = subject if isinstance(subject, list | tuple) else [subject]
    return all(isinstance(each, OrderRequest) and each.closing for each in requests)
