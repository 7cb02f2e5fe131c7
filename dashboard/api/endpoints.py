"""The API's lists, and the one way in which a request for any of them is answered."""

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import msgspec
from django.http import HttpRequest, HttpResponse

from dashboard.api import live, pnl, recorded, shapes
from dashboard.api.authentication import person_of
from dashboard.api.query import (
    Filters,
    InstrumentFilters,
    OrderFilters,
    PagedFilters,
    PnlFilters,
    Query,
    Refusal,
)
from market.decimals import plain
from market.outages import failed_service

logger = logging.getLogger(__name__)

_NOW = "It is of this moment, so `since` and `until` change nothing."


@dataclass(frozen=True)
class Endpoint:
    name: str
    answer: Callable[[Query], shapes.Page[Any]]
    filters: type[Filters]
    description: str


ENDPOINTS = (
    Endpoint("accounts", live.accounts, Filters, f"The accounts that you may see. {_NOW}"),
    Endpoint("positions", live.positions, InstrumentFilters, f"Open positions. {_NOW}"),
    Endpoint("balances", live.balances, Filters, f"Each currency held. {_NOW}"),
    Endpoint("orders", recorded.orders, OrderFilters, "Orders, by when they were placed."),
    Endpoint("fills", recorded.fills, PagedFilters, "Recorded fills, newest first."),
    Endpoint("ledger", recorded.ledger, PagedFilters, "Each amount of money, newest first."),
    Endpoint("pnl", pnl.pnl, PnlFilters, "PnL by currency. With no dates, all that is recorded."),
)


def json_reply(body: object, status: int = 200) -> HttpResponse:
    """msgspec alone would write some amounts with an exponent."""
    builtins = msgspec.to_builtins(body, builtin_types=[Decimal])
    text = json.dumps(builtins, default=lambda amount: plain(amount or 0))
    return HttpResponse(text, content_type="application/json", status=status)


def _refuse(refusal: Refusal) -> HttpResponse:
    response = json_reply(shapes.Problem(str(refusal), refusal.parameters), refusal.status)
    for name, value in refusal.headers.items():
        response[name] = value
    return response


def serve(request: HttpRequest, endpoint: Endpoint) -> HttpResponse:
    try:
        if request.method not in ("GET", "HEAD"):
            raise Refusal(405, "The API only reads. Use GET.", headers={"Allow": "GET, HEAD"})
        query = Query.read(request, person_of(request), endpoint.filters)
        return json_reply(endpoint.answer(query))
    except Refusal as refusal:
        return _refuse(refusal)
    except Exception as error:
        if not (service := failed_service(error)):
            raise
        logger.exception("The API could not answer")
        return _refuse(Refusal(503, f"{service} cannot be reached.", headers={"Retry-After": "5"}))


def no_such_list(request: HttpRequest) -> HttpResponse:
    names = ", ".join(endpoint.name for endpoint in ENDPOINTS)
    return _refuse(Refusal(404, f"Under /api/v1/ there are {names} and openapi.json."))
