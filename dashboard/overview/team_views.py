"""The points of the overview's chart of all accounts together."""

from datetime import timedelta

from django.http import HttpResponse, HttpResponseBadRequest, JsonResponse
from django.utils import timezone
from django.utils.text import Truncator
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from accounts.access import accesses
from accounts.ledger.days import day_start
from accounts.pnl.live import read_live
from accounts.pnl.rates import Converter
from accounts.pnl.team_equity import TeamEquity, team_equity
from dashboard.web import Request
from market.loop import on_loop

TEAM_SPANS = {**{f"{days}d": timedelta(days=days) for days in (1, 7, 30, 90)}, "All": None}
WAIT_SECONDS = 1.0
LONGEST_LIST = 120


def _warning(found: TeamEquity, currency: str) -> str:
    if not found.points:
        return "Nothing is recorded yet. Snapshots are taken while an account is live."
    lists = {
        f"Unknown, or with no rate into {currency}, so left out": found.left_out,
        "Not in the line from its start": found.joined_late,
    }
    return " ".join(
        f"{words}: {Truncator(', '.join(names)).chars(LONGEST_LIST)}."
        for words, names in lists.items()
        if names
    )


@require_GET
@never_cache
def team_points(request: Request) -> HttpResponse:
    span, is_play_money = request.GET.get("span", "30d"), request.GET.get("money") == "play"
    if span not in TEAM_SPANS:
        return HttpResponseBadRequest(f"The span must be one of {', '.join(TEAM_SPANS)}.")
    visible = [access.account for access in accesses(request.user).values()]
    accounts = [account for account in visible if account.venue.is_play_money == is_play_money]
    live, start = on_loop(read_live(visible, WAIT_SECONDS)), day_start()
    now, currency = timezone.now(), request.user.currency
    converter = Converter(currency, visible, is_play_money, start.day_of(now), live.quoters)
    found = team_equity(accounts, live.summaries, converter, start, now, TEAM_SPANS[span])
    by_second = {int(point.time.timestamp()): point for point in found.points}
    return JsonResponse(
        {
            "points": [[second, float(p.equity), p.is_estimate] for second, p in by_second.items()],
            "warning": _warning(found, currency),
            "is_filling": found.is_filling,
        }
    )
