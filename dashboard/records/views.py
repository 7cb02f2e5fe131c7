"""The lists of orders, fills, trades, ledger entries, notices and audits, and their exports."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.http import Http404, HttpResponse, HttpResponseBase, QueryDict, StreamingHttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_GET

from dashboard.records import export
from dashboard.records.audit import AuditFilter
from dashboard.records.filters import FillFilter, NoticeFilter, OrderFilter, RecordFilter
from dashboard.records.ledger import LedgerFilter, TradeFilter
from dashboard.records.paging import Key, Selection
from dashboard.records.rows import load_rows
from dashboard.web import Request


@dataclass(frozen=True)
class Register:
    """One kind of record. Its name is also its template's, and with a prefix its routes'."""

    name: str
    path: str
    filter: type[RecordFilter]
    columns: export.Columns


HISTORY = (
    Register("orders", "history/", OrderFilter, export.ORDER_COLUMNS),
    Register("fills", "history/fills/", FillFilter, export.FILL_COLUMNS),
    Register("trades", "history/trades/", TradeFilter, export.TRADE_COLUMNS),
    Register("ledger", "history/ledger/", LedgerFilter, export.LEDGER_COLUMNS),
    Register("notices", "history/notices/", NoticeFilter, export.NOTICE_COLUMNS),
)
AUDIT = Register("audit", "audit/", AuditFilter, export.AUDIT_COLUMNS)
LONGEST_USUAL_LAG = timedelta(minutes=2)
_KEPT_BETWEEN_TABS = ("account", "instrument", "since", "until", "tz")


def _link(route: str, query: QueryDict, names: tuple[str, ...], **more: Key | None) -> str:
    kept = {name: list(filter(None, query.getlist(name))) for name in names}
    return reverse(route, query=kept | {name: str(key) for name, key in more.items()})


def _place(request: Request, name: str) -> Key | None:
    try:
        return Key.parse(request.GET[name]) if request.GET.get(name) else None
    except ValueError:
        raise Http404("No such page.") from None


def _synced(asked: RecordFilter) -> dict[str, Any]:
    """One time for all the accounts that keep up, and the name of each that does not."""
    recently, times, behind = timezone.now() - LONGEST_USUAL_LAG, [], []
    for account in asked.chosen_accounts:
        if account.searched_until and account.searched_until > recently and not account.idle_reason:
            times.append(account.searched_until)
        else:
            behind.append((asked.account_choices[str(account.pk)], account))
    return {"synced_until": min(times, default=None), "behind": behind}


def _page(
    request: Request, register: Register, asked: RecordFilter, selection: Selection | None
) -> HttpResponse:
    query, route = request.GET, f"records-{register.name}"
    names = ("account", *asked.filters, "tz")
    context: dict[str, Any] = {
        "name": register.name,
        "asked": asked,
        "loaded_at": timezone.now(),
        "is_filtered": bool(asked.ticked) or asked.form.has_changed(),
        "ticked_names": [n for value, n in asked.account_choices.items() if value in asked.ticked],
        "tabs": [(r.name, _link(f"records-{r.name}", query, _KEPT_BETWEEN_TABS)) for r in HISTORY],
        **_synced(asked),
        "unfiltered": reverse(route),
        "newest": _link(route, query, names),
    }
    if selection:
        page = selection.page(_place(request, "before"), _place(request, "after"))
        context |= {
            "rows": load_rows(asked, page.keys),
            "export": _link(f"export-{register.name}", query, names),
            "newer": page.newer and _link(route, query, names, after=page.newer),
            "older": page.older and _link(route, query, names, before=page.older),
        }
    status = 200 if selection else 400
    return render(request, f"records/{register.name}.html", context, status=status)


@require_GET
def listed(request: Request, register: Register) -> HttpResponse:
    asked = register.filter(request.GET, request.user)
    return _page(request, register, asked, asked.select())


@require_GET
def exported(request: Request, register: Register) -> HttpResponseBase:
    asked = register.filter(request.GET, request.user)
    if not (selection := asked.select()):
        return _page(request, register, asked, None)
    filename = (
        f"deskwatch-{register.name}-{timezone.localtime(timezone=asked.zone):%Y%m%d-%H%M}.csv"
    )
    return StreamingHttpResponse(
        export.stream(asked, selection, register.columns),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": content_disposition_header(True, filename)},
    )
