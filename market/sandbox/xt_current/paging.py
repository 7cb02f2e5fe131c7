"""XT's two kinds of page. Both put the newest first, and both ends of a window are included."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from market.sandbox.xt_current.protocol import Arguments, count

LARGEST_PAGE = 100

T = TypeVar("T")


def numbered(
    query: Arguments, records: Iterable[T], time: Callable[[T], int], row: Callable[[T], Any]
) -> object:
    page, size = count(query, "page", 1, 10_000), count(query, "size", 10, LARGEST_PAGE)
    found = sorted(_in_window(query, records, time), key=time, reverse=True)
    items = [row(each) for each in found[(page - 1) * size : page * size]]
    return {"page": page, "ps": size, "total": len(found), "items": items}


def after_id(
    query: Arguments,
    records: Iterable[T],
    time: Callable[[T], int],
    id_of: Callable[[T], str],
    row: Callable[[T], Any],
) -> object:
    found = sorted(_in_window(query, records, time), key=id_of, reverse=True)
    size, start = count(query, "limit", 10, LARGEST_PAGE), 0
    end = size
    if "id" in query:
        cursor = int(query["id"])
        if {"NEXT": True, "PREV": False}[query.get("direction", "NEXT")]:
            start = sum(int(id_of(each)) >= cursor for each in found)
            end = start + size
        else:
            end = sum(int(id_of(each)) > cursor for each in found)
            start = max(0, end - size)
    items = [row(each) for each in found[start:end]]
    return {"hasPrev": start > 0, "hasNext": end < len(found), "items": items}


def _in_window(query: Arguments, records: Iterable[T], time: Callable[[T], int]) -> Iterable[T]:
    start, end = int(query.get("startTime", 0)), int(query.get("endTime", 2**62))
    return (each for each in records if start <= time(each) // 1000 <= end)
