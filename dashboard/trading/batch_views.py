"""Batch entry, by paste or by file."""

import csv
from collections.abc import Iterator

from django.http import HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.views.decorators.http import require_GET, require_http_methods

from accounts.access import Access
from accounts.models import Role
from accounts.trading.order_files.batches import Batch
from accounts.trading.order_files.columns import IGNORED, LABELS, NOTE, layout_of
from accounts.trading.order_files.for_account import (
    read_for_account,
    remember_choices,
    remembered_choices,
)
from accounts.trading.order_files.rows import BadSheet
from accounts.trading.order_files.tables import Table
from dashboard.trading.batch_form import BatchForm
from dashboard.trading.confirmation import review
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
    stops = ["trigger", "trail %", "stop loss", "take profit"]
    return ["instrument", "side", "type", "price", "quantity", *offered, *stops]


def _cautions(table: Table, batch: Batch) -> Iterator[str]:
    if ignored := [c.name for c in batch.columns if c.meaning == IGNORED and c.values]:
        yield f"Ignored, as you chose: {', '.join(ignored)}."
    if table.other_sheets:
        yield f"Other sheets are not read: {', '.join(table.other_sheets)}."
    if sum(line.sized_by.endswith("%") for line in batch.lines) > 1:
        yield "Each per cent is of the funds or the position as they are now, before any row."
    by_caution: dict[str, list[str]] = {}
    for line in batch.lines:
        for caution in line.cautions:
            by_caution.setdefault(caution, []).append(str(line.number))
    yield from (f"Line {', '.join(lines)}: {caution}" for caution, lines in by_caution.items())


def _asides(batch: Batch) -> Iterator[str]:
    for each in batch.skipped:
        yield f"Line {each.row.line} is skipped ({each.reason}): {each.row.text}"
    filled = [column for column in batch.columns if column.values]
    yield from (f"The column {c.name} is not read." for c in filled if c.meaning == NOTE)
    if mapped := [c for c in filled if c.is_read and c.meaning != c.guess]:
        yield f"Read: {', '.join(f'{c.name} as {LABELS[c.meaning].lower()}' for c in mapped)}."


def _preview(request: Request, access: Access, form: BatchForm) -> HttpResponse:
    table = form.table()
    layout = layout_of(table.header)
    chosen, mark = form.choices_for(layout, table), form.decimal_mark_for(layout)
    choices = remembered_choices(request.user, layout) if chosen is None else chosen
    batch = read_for_account(access.account, table, choices, mark)
    if chosen is not None and not batch.problems:
        remember_choices(request.user, layout, batch.columns)
    if batch.problems or batch.bad_lines:
        response = render(request, "trading/batch_problems.html", {"batch": batch})
    else:
        orders = tuple(line.request for line in batch.lines if line.request)
        response = review(
            request,
            access,
            Ticket(form.cleaned_data["token"], orders),
            "Confirm batch",
            labels=[
                f"Line {line.number}" + f", for {line.sized_by}" * bool(line.sized_by)
                for line in batch.lines
            ],
            notes=list(_cautions(table, batch)),
            asides=list(_asides(batch)),
        )
    context = {
        "columns": [column for column in batch.columns if column.title or column.values],
        "labels": LABELS,
        "layout": layout,
        "decimal_mark": mark,
        "asks_for_mark": mark or any(line.has_ambiguous_number for line in batch.lines),
    }
    # It joins the form, whose paste or file is still there to be sent with the choices.
    response.write(render_to_string("trading/batch_columns.html", context))
    return response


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
        return _preview(request, access, form)
    except BadSheet as error:
        return problems_reply(request, {"": [error]})


@require_GET
@for_account(Role.TRADER)
def batch_template(request: Request, access: Access) -> HttpResponse:
    """The header alone: an example row could be sent by mistake."""
    disposition = {"Content-Disposition": 'attachment; filename="orders.csv"'}
    response = HttpResponse(content_type="text/csv; charset=utf-8", headers=disposition)
    csv.writer(response).writerow(_columns(access.account.venue.capabilities))
    return response
