"""An account's mode, and the venue's extras: its profile and trading signals."""

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_GET, require_http_methods, require_POST
from django_htmx.http import trigger_client_event

from accounts.access import Access
from accounts.connections import ask_venue
from accounts.instruments import UnknownInstrument, find_instrument
from accounts.key_checks.report import KeyReport
from accounts.models import Mode, Role
from accounts.trading import halting
from accounts.trading.actions import act
from accounts.trading.reading import Reading
from dashboard.keys.forms import SignalForm
from dashboard.keys.views import saved
from dashboard.trading.confirmation import results_reply
from dashboard.web import Request, dialog, for_account, problems_reply, toast
from market.types import Side
from market.venues.base import Adapter
from market.venues.errors import VenueError


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def halt(request: Request, access: Access) -> HttpResponse:
    if request.method == "GET":
        return dialog(request, "exits/halt.html", {"account": access.account})
    halting.halt(access)
    text = f"{access.account} takes no new orders. Resting orders stay until cancelled."
    return trigger_client_event(toast(request, text), "deskwatch:done")


@require_POST
@for_account(Role.OWNER)
def set_mode(request: Request, access: Access) -> HttpResponse:
    account = access.account
    if request.POST.get("mode") not in Mode.values:
        return problems_reply(request, {"mode": ["Choose a mode."]})
    if request.POST["mode"] != Mode.MONITOR_ONLY and KeyReport.of(account).is_read_only:
        advice = "The key cannot trade. Give it that right at the venue, or make another, and then"
        return problems_reply(request, {"mode": [f"{advice} choose Try and save under Keys."]})
    before, mode = account.mode, Mode(request.POST["mode"])
    account.mode = mode
    account.save(update_fields=["mode"])
    if mode == Mode.HALTED != before:
        halting.announce_halt(access)
    return saved(request, account, "set mode", mode.label)


@require_GET
@for_account(Role.OWNER)
def profile(request: Request, access: Access) -> HttpResponse:
    try:
        rows = ask_venue(access.account, lambda adapter: adapter.profile())
    except VenueError as error:
        return problems_reply(request, {"": [error]})
    return render(request, "keys/profile.html", {"rows": rows})


@require_POST
@for_account(Role.OWNER)
def post_signal(request: Request, access: Access) -> HttpResponse:
    account, form = access.account, SignalForm(request.POST)
    if "appkey" not in account.credential_names:
        raise Http404("This account has no appkey.")
    if not form.is_valid():
        return problems_reply(request, form.errors)
    try:
        instrument = find_instrument(account, form.cleaned_data["symbol"])
    except UnknownInstrument as error:
        return problems_reply(request, {"symbol": [error]})
    symbol, side = instrument.symbol, Side(form.cleaned_data["side"])
    strength = form.cleaned_data["strength"]
    ticker = Reading.take(account, [symbol]).tickers[symbol]
    quoted = ticker.data.time if ticker.data and ticker.status.is_live else None

    async def post(adapter: Adapter) -> None:
        assert quoted
        await adapter.post_signal(symbol, side, strength, quoted)

    description = f"Signal {side} {instrument.name} at strength {strength}"
    objection = "" if quoted else "A signal needs a live price."
    return results_reply(request, [act(access, "post signal", description, post, objection)])
