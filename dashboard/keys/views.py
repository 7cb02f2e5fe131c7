"""A person's accounts: adding, re-keying, pausing and removing them."""

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from accounts import locks
from accounts.access import Access, accesses
from accounts.alerts.rules import add_default_rules
from accounts.key_checks.copies import copies_of, lock_keys, name_copies
from accounts.key_checks.replacing import end_aims, opens_same_account
from accounts.key_checks.report import KeyReport, store_report
from accounts.keys import remove_account, scrub_database_file, set_keys, stored_keys
from accounts.models import Account, AuditEntry, Mode, Outcome, Role
from accounts.vault import VaultError
from dashboard.keys.forms import KeysForm, NameForm, SignalForm
from dashboard.keys.limit_forms import LimitsForm, TraderLimitsForm
from dashboard.web import Request, for_account, problems_reply
from market.models import Listing, Venue
from market.venues.base import Feature
from market.venues.registry import offers

ACCEPTANCE = "accept a key that can withdraw"
MODE_MEANINGS = {
    Mode.ACTIVE: "Orders within the limits.",
    Mode.REDUCE_ONLY: "Closing orders, stops, cancels, adding margin and lowering leverage.",
    Mode.HALTED: "Cancels, stops, Flatten and adding margin. Any trader halts; only you undo it.",
    Mode.MONITOR_ONLY: "Nothing is ever sent, not even a cancel.",
}


def _venues_with_accounts() -> list[Venue]:
    return [v for v in Venue.objects.all() if Feature.ACCOUNT in v.capabilities.features]


def saved(request: Request, account: Account, action: str, detail: str = "") -> HttpResponse:
    AuditEntry.objects.record(request.user, account, action, detail)
    messages.success(request, "Saved.")
    return redirect("account", account.pk)


@require_GET
def account_list(request: Request) -> HttpResponse:
    context = {"accesses": accesses(request.user).values(), "venues": _venues_with_accounts()}
    return render(request, "keys/list.html", context)


def _store_keys(request: Request, account: Account, form: KeysForm, action: str) -> None:
    with transaction.atomic():
        lock_keys()
        form.refuse_a_copy()
        was_read_only = KeyReport.of(account).is_read_only
        is_same = opens_same_account(account, form.values, form.report)
        changed = set_keys(account, form.values)
        if account.pk:
            account.save(update_fields=changed)
            # New keys may open another account at the venue, whose lists say nothing of these.
            account.intents.filter(outcome=Outcome.UNKNOWN).update(needs_a_person=True)
            if not is_same:
                end_aims(request.user, account, is_certain=is_same is False)
        else:
            account.save()
            add_default_rules(account)
        AuditEntry.objects.record(request.user, account, action, f"On {account.venue}.")
        store_report(account, form.report)
        if form.is_newly_accepted:
            AuditEntry.objects.record(request.user, account, ACCEPTANCE)
    assert form.trial
    Listing.objects.replace(account.market_source, form.trial.instruments)
    for warning in filter(None, (form.trial.warning, form.report.doubt)):
        messages.warning(request, warning)
    if form.report.is_read_only:
        messages.warning(request, "This key cannot trade, so the account is monitor-only.")
    elif was_read_only:
        messages.warning(request, "The account stays monitor-only until you set its mode.")


def _ask_to_accept(request: Request) -> HttpResponse:
    """Only the question is sent. The typed keys stay in the browser's own fields."""
    return render(request, "keys/accept_withdrawal.html")


@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def add_account(request: Request, venue_id: int) -> HttpResponse:
    venue = get_object_or_404(Venue, pk=venue_id)
    if Feature.ACCOUNT not in venue.capabilities.features:
        raise Http404("This venue gives market data only.")
    offer, posted = offers().get(venue.kind), request.POST or None
    is_checked = bool(offer and offer.checked)
    mode = Mode.ACTIVE if is_checked else Mode.MONITOR_ONLY
    account = Account(owner=request.user, venue=venue, mode=mode)
    name_form, keys_form = NameForm(account, data=posted), KeysForm(account, {}, data=posted)
    if posted is None:
        context = {"venue": venue, "name_form": name_form, "keys_form": keys_form}
        return render(request, "keys/add.html", context | {"is_checked": is_checked})
    try:
        if problems := _moved(request, venue) or name_form.errors or keys_form.errors:
            return problems_reply(request, problems)
        if keys_form.report.needs_acceptance:
            return _ask_to_accept(request)
        account.name = name_form.cleaned_data["name"]
        _store_keys(request, account, keys_form, "add account")
    except VaultError as error:
        return problems_reply(request, {"": [error]})
    except ValidationError as error:
        return problems_reply(request, {"": error.messages})
    except IntegrityError:
        return problems_reply(request, {"name": ["You already have an account of that name."]})
    return redirect("desk", account.pk)


def _moved(request: Request, venue: Venue) -> dict[str, list[str]]:
    """Keys go only to the address that was on the page."""
    if request.POST.get("endpoint") == venue.endpoint:
        return {}
    return {"": ["The venue's address has just changed. Reload the page and check it."]}


@require_GET
@for_account(Role.OWNER)
def account_settings(request: Request, access: Access) -> HttpResponse:
    account, features = access.account, access.account.venue.capabilities.features
    has_signals = Feature.SIGNALS in features and "appkey" in account.credential_names
    context = {
        "access": access,
        "account": account,
        "name_form": NameForm(account),
        "keys_form": KeysForm(account, dict.fromkeys(stored_keys(account), "")),
        "key_report": KeyReport.of(account) if account.sealed_credentials else None,
        "copies": name_copies(request.user, copies_of(account)),
        "limits_form": LimitsForm(account),
        "trader_limits_form": TraderLimitsForm(account),
        "trader_limits": account.trader_limits.select_related("user").order_by("user__username"),
        "modes": [(mode.value, mode.label, meaning) for mode, meaning in MODE_MEANINGS.items()],
        "has_profile": Feature.PROFILE in features,
        "signal_form": SignalForm() if has_signals else None,
    }
    return render(request, "keys/settings.html", context)


@require_POST
@for_account(Role.OWNER)
def rename(request: Request, access: Access) -> HttpResponse:
    account, form = access.account, NameForm(access.account, data=request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    before, account.name = account.name, form.cleaned_data["name"]
    account.save(update_fields=["name"])
    return saved(request, account, "rename account", f"It was “{before}”.")


@sensitive_post_parameters()
@require_POST
@for_account(Role.OWNER)
def replace_keys(request: Request, access: Access) -> HttpResponse:
    account = access.account
    form = KeysForm(account, stored_keys(account), data=request.POST)
    try:
        if problems := _moved(request, account.venue) or form.errors:
            return problems_reply(request, problems)
        if form.report.needs_acceptance:
            return _ask_to_accept(request)
        _store_keys(request, account, form, "replace keys")
    except ValidationError as error:
        return problems_reply(request, {"": error.messages})
    except VaultError as error:
        return problems_reply(request, {"": [error]})
    scrub_database_file()
    messages.success(request, "The venue took the keys, and they are saved.")
    return redirect("account", account.pk)


@require_POST
@for_account(Role.OWNER)
def accept_withdrawal(request: Request, access: Access) -> HttpResponse:
    with locks.for_orders(access.account.pk):
        account = Account.objects.get(pk=access.account.pk)
        report = KeyReport.of(account)
        is_same_key = request.POST.get("revision") == str(account.key_revision)
        if not (is_same_key and report.needs_acceptance):
            return problems_reply(request, {"": ["The key has changed. Reload the page."]})
        store_report(account, report.accepted())
        return saved(request, account, ACCEPTANCE)


@require_POST
@for_account(Role.OWNER)
def pause(request: Request, access: Access) -> HttpResponse:
    account = access.account
    account.is_paused = "resume" not in request.POST
    account.save(update_fields=["is_paused"])
    return saved(request, account, "pause account" if account.is_paused else "resume account")


@require_POST
@for_account(Role.OWNER)
def confirm_address(request: Request, access: Access) -> HttpResponse:
    account = access.account
    if problems := _moved(request, account.venue):
        return problems_reply(request, problems)
    account.confirmed_endpoint = account.venue.endpoint
    account.save(update_fields=["confirmed_endpoint"])
    return saved(request, account, "confirm address", ", ".join(account.venue.addresses))


@require_POST
@for_account(Role.OWNER)
def remove(request: Request, access: Access) -> HttpResponse:
    account = access.account
    if request.POST.get("name", "").strip().casefold() != account.name.casefold():
        return problems_reply(request, {"name": [f"Type “{account.name}” to remove it."]})
    remove_account(request.user, account)
    messages.success(request, f"“{account.name}” was removed and its keys erased.")
    return redirect("accounts")
