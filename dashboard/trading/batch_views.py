"""Batch entry, by paste or by file."""

import csv
from functools import cache, partial

from django.http import HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_GET, require_http_methods

from accounts.access import Access
from accounts.instruments import find_instrument
from accounts.models import Role
from accounts.trading.batch import Batch, read_batch
from accounts.trading.positions import with_position_margin
from accounts.trading.reading import Reading
from accounts.trading.sheet import LARGEST_BYTES, BadSheet, decode
from accounts.trading.validation import problems
from dashboard.trading.confirmation import review
from dashboard.trading.forms import BatchForm
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, for_account, problems_reply
from market.models import Listing
from market.venues.base import Capabilities, Feature


def _columns(capabilities: Capabilities) -> list[str]:
    features = capabilities.features
    optional = {
        "effect": True,
        "margin": Feature.ORDER_MARGIN_MODE in features,
        "leverage": Feature.ORDER_LEVERAGE in features,
        "post only": Feature.POST_ONLY in features,
        "time in force": bool(capabilities.times_in_force),
        "outside hours": bool(capabilities.times_in_force),
    }
    offered = [name for name, is_offered in optional.items() if is_offered]
    return ["instrument", "side", "type", "price", "quantity", *offered]


def _read(form: BatchForm, access: Access) -> Batch:
    upload, capabilities = form.cleaned_data["file"], access.account.venue.capabilities
    text = decode(upload.read(LARGEST_BYTES + 1)) if upload else form.cleaned_data["text"]
    batch = read_batch(text, cache(partial(find_instrument, access.account)), capabilities)
    reading = Reading.take(access.account)
    for line in batch.lines:
        if line.request and line.instrument:
            order = with_position_margin(line.request, reading, capabilities)
            line.problems += problems(order, line.instrument, capabilities).values()
    return batch


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def batch_entry(request: Request, access: Access) -> HttpResponse:
    account = access.account
    if request.method == "GET":
        context = {
            "access": access,
            "form": BatchForm(),
            "columns": _columns(account.venue.capabilities),
            "example": Listing.objects.search(account.market_source).first(),
        }
        return render(request, "trading/batch.html", context)
    form = BatchForm(request.POST, request.FILES)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    try:
        batch = _read(form, access)
    except BadSheet as error:
        return problems_reply(request, {"": [error]})
    if bad := [line for line in batch.lines if line.problems]:
        return render(request, "trading/batch_problems.html", {"bad": bad, "batch": batch})
    orders = tuple(line.request for line in batch.lines if line.request)
    notes = [f"The column “{title[:40]}” is not read." for title in batch.ignored_columns[:10]]
    labels = [f"Line {line.number}" for line in batch.lines]
    ticket = Ticket(form.cleaned_data["token"], orders)
    return review(request, access, ticket, "Confirm batch", labels=labels, notes=notes)


@require_GET
@for_account(Role.TRADER)
def batch_template(request: Request, access: Access) -> HttpResponse:
    """The header alone: an example row could be sent by mistake."""
    disposition = {"Content-Disposition": 'attachment; filename="orders.csv"'}
    response = HttpResponse(content_type="text/csv; charset=utf-8", headers=disposition)
    csv.writer(response).writerow(_columns(access.account.venue.capabilities))
    return response
