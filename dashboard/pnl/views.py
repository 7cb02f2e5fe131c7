"""The PnL page and its export."""

from datetime import date
from itertools import islice
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_GET

from accounts.ledger.models import ClosedTrade
from accounts.ledger.totals import Column
from accounts.pnl.rates import FIXED
from accounts.pnl.report import UNREALISED, Grouping, Report
from accounts.pnl.trade_statistics import trade_statistics
from dashboard.pnl import pictures, table
from dashboard.pnl.asked import PERIODS, Asked
from dashboard.pnl.export import report_lines
from dashboard.records import export
from dashboard.records.paging import Key, Selection
from dashboard.records.rows import named_rows
from dashboard.web import Request

LATEST_TRADES = 10
MOST_LATE_NAMED = 2


def _latest_trades(asked: Asked, shown: Report) -> list[Any]:
    low, high = shown.start.start_of(shown.first), shown.start.span_of(shown.last)[1]
    ranges = [ClosedTrade.objects.filter(account=account) for account in asked.accounts]
    keys = Selection(ranges, Key(low, 0), Key(high, 0)).newest_first(LATEST_TRADES)
    ids = [key.id for key in islice(keys, LATEST_TRADES)]
    trades = ClosedTrade.objects.filter(pk__in=ids).order_by("-time", "-id")
    return named_rows(list(trades), {a.pk: a for a in asked.accounts}, asked.labels)


def _shortfalls(asked: Asked, shown: Report) -> dict[str, Any]:
    """Many ledgers that only begin late share one sentence."""
    found, short, late = shown.completeness, [], []
    for account in (each for each in asked.accounts if found.lacks(each.pk)):
        spans = [each for each in found.shortfalls if each.account == account]
        coverage = found.coverages.get(account.pk)
        short.append((asked.labels[str(account.pk)], coverage, spans))
        if coverage and not coverage.state.failure and len(spans) == 1 and not spans[0].since:
            late += [short[-1]] if spans[0].until else []
    late = late if len(late) > MOST_LATE_NAMED else []
    low = shown.start.start_of(shown.first)
    fills_from = (coverage.state.fills_from for coverage in found.coverages.values())
    return {
        "short_accounts": [each for each in short if each not in late],
        "late_count": len(late),
        "whole_from": max(
            (coverage.since for _, coverage, _ in late if coverage and coverage.since), default=None
        ),
        "is_backfilling": any(
            coverage and coverage.progress is not None for _, coverage, _ in late
        ),
        "trades_from": max((time for time in fills_from if time and time > low), default=None),
    }


def _report_context(asked: Asked) -> dict[str, Any]:
    by_day = asked.report(Grouping.DAY)
    shown = by_day if asked.grouping is Grouping.DAY else asked.report(asked.grouping)
    total, days, converter = shown.total, pictures.points(by_day), asked.converter
    ledger = asked.records_link("records-ledger", shown.first, shown.last)
    day_link = asked.link(period="", since="", until="", by=asked.grouping)
    is_blank = not days
    figures = (
        table.unknown_figures()
        if is_blank
        else table.figures(total, asked.currency, ledger, table.lacks_funding(shown))
    )
    coverages, known = shown.completeness.coverages, [p for p in days if p.net]
    return {
        "report": shown,
        "figures": figures,
        "with_unrealised": None
        if total.unmarked or is_blank
        else total.converted.net + total.converted[UNREALISED],
        "points": [
            [
                p.day,
                p.net if p.net is None else float(p.net),
                float(p.cumulative),
                float(p.drawdown),
                p.is_partial,
            ]
            for p in days
        ],
        "has_pictures": len(days) > 1 and bool(known),
        "best": max(known, key=lambda point: point.net or 0, default=None),
        "worst": min(known, key=lambda point: point.net or 0, default=None),
        "drawdown": min((point.drawdown for point in days), default=None),
        "months": pictures.months(days, asked.currency, day_link),
        "day_link": day_link,
        "body": table.body(asked, shown),
        "statistics": trade_statistics(asked.accounts, shown, converter),
        "rows": _latest_trades(asked, shown),
        "ledger_link": ledger,
        "trades_link": asked.records_link("records-trades", shown.first, shown.last),
        **_shortfalls(asked, shown),
        "coverages": [(asked.labels[str(a.pk)], coverages.get(a.pk)) for a in asked.accounts],
        "unexplained": [asked.labels[str(pk)] for pk, c in coverages.items() if c.unexplained],
        "uncosted": total.count(Column.UNCOSTED),
        "untold_fees": total.count(Column.UNTOLD_FEES),
        "apart": {c: total.converted[c] for c in (Column.TRANSFERS.value, Column.OTHER.value)},
        "unrated": sorted(total.unrated),
        "undated": sorted(converter.undated),
        "undated_days": len(set[date]().union(*converter.undated.values())),
        "fixed_rates": [quote for quote in converter.latest.used if FIXED in quote.quoted_by],
        "currencies": sorted({asked.currency, *total.by_currency} - {""}),
    }


@require_GET
def pnl(request: Request) -> HttpResponse:
    asked = Asked(request.GET, request.user)
    context: dict[str, Any] = {
        "asked": asked,
        "loaded_at": timezone.now(),
        "periods": [
            (label, asked.link(period=name, since="", until=""), name == asked.period_name)
            for name, label in PERIODS.items()
        ],
        "groupings": [(g, asked.link(by=g), g is asked.grouping) for g in Grouping],
        "kinds_of_money": [
            (label, asked.link(money=name), (name == "play") == asked.is_play_money)
            for name, label in (("real", "Real money"), ("play", "Play money"))
        ],
        "ticked_names": [name for value, name in asked.labels.items() if value in asked.ticked],
        "noting": {pk for pk, access in asked.accesses.items() if access.can_act},
        "export": asked.link("export-pnl"),
        "currencies": [asked.currency],
    }
    if asked.accounts and not asked.form.errors:
        context |= _report_context(asked)
    context["currencies"] = sorted({request.user.currency, *context["currencies"]})
    return render(request, "pnl/pnl.html", context, status=400 if asked.form.errors else 200)


@require_GET
def exported(request: Request) -> HttpResponse:
    asked = Asked(request.GET, request.user)
    if asked.form.errors:
        return pnl(request)
    shown = asked.report(asked.grouping)
    name = f"deskwatch-pnl-by-{asked.grouping}-{shown.first:%Y%m%d}-{shown.last:%Y%m%d}.csv"
    return HttpResponse(
        export.BYTE_ORDER_MARK + export.lines(report_lines(asked, shown)),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": content_disposition_header(True, name) or ""},
    )
