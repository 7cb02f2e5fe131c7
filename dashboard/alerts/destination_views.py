"""The administrator's destinations. Nobody else enters an address that the server will call."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from accounts.access import accesses
from accounts.alerts.deliveries import detach, send_test
from accounts.alerts.models import Delivery, Destination
from accounts.alerts.sending import SERVICES
from accounts.models import AuditEntry
from accounts.vault import VaultError, seal
from dashboard.alerts.forms import DestinationForm
from dashboard.web import Request, dialog, for_admin, problems_reply, toast

DELIVERY_ROWS = 50


def _deliveries(request: Request) -> dict[str, Any]:
    """What a message says is for those who may see its account."""
    only_failing = "failing" in request.GET
    recent = Delivery.objects.select_related("destination")
    rows = list((recent.exclude(problem="") if only_failing else recent)[:DELIVERY_ROWS])
    visible = accesses(request.user)
    for row in rows:
        if row.account_id and row.account_id not in visible:
            row.title = row.body = ""
    return {"deliveries": rows, "only_failing": only_failing}


@require_GET
@for_admin
def destination_list(request: Request) -> HttpResponse:
    context = {
        "destinations": Destination.objects.annotate(uses=Count("accounts")).order_by("name"),
        "form": DestinationForm(Destination()),
        "services": SERVICES,
    }
    return render(request, "alerts/destinations.html", context | _deliveries(request))


@require_GET
@for_admin
def recent_deliveries(request: Request) -> HttpResponse:
    return render(request, "alerts/deliveries.html", _deliveries(request))


@require_POST
@sensitive_post_parameters()
@for_admin
def add_destination(request: Request) -> HttpResponse:
    return _save(request, Destination())


@require_http_methods(["GET", "POST"])
@sensitive_post_parameters()
@for_admin
def edit_destination(request: Request, destination_id: int) -> HttpResponse:
    destination = get_object_or_404(Destination, pk=destination_id)
    if request.method == "POST":
        return _save(request, destination)
    return dialog(request, "alerts/destination_form.html", {"form": DestinationForm(destination)})


@sensitive_variables()
def _save(request: Request, destination: Destination) -> HttpResponse:
    form, is_new = DestinationForm(destination, request.POST), destination.pk is None
    if not form.is_valid():
        return problems_reply(request, form.errors)
    destination.name, url = form.cleaned_data["name"], form.cleaned_data["url"]
    try:
        destination.sealed_url = seal(url) if url else destination.sealed_url
    except VaultError as error:
        return problems_reply(request, {"url": [str(error)]})
    with transaction.atomic():
        destination.save()
        if url and not is_new:
            _follow_new_url(request, destination)
        action = "add destination" if is_new else "change destination"
        detail = f"{destination}, {destination.service}{', new URL' if url and not is_new else ''}"
        AuditEntry.objects.record(request.user, None, action, detail)
    messages.success(request, f"{destination} is saved. Press Test to try it.")
    return redirect("destinations")


def _follow_new_url(request: Request, destination: Destination) -> None:
    """Other owners chose the old address. Keeping them would let anyone here read their alerts."""
    others = list(destination.accounts.exclude(owner=request.user).values_list("pk", flat=True))
    reason = "An administrator changed its address. The owner can choose it again under Alerts."
    detach(destination, others, reason)
    if others:
        messages.warning(request, f"Accounts whose owners must choose it again: {len(others)}.")


@require_POST
@for_admin
def test_destination(request: Request, destination_id: int) -> HttpResponse:
    destination = get_object_or_404(Destination, pk=destination_id)
    problem = send_test(destination, request.user.username)
    outcome = "failed" if problem else "done"
    AuditEntry.objects.record(request.user, None, "test destination", destination.name, outcome)
    if problem:
        return toast(request, f"The test did not reach {destination}. {problem}", "error")
    return toast(request, f"{destination} took the test message.")


@require_POST
@for_admin
def remove_destination(request: Request, destination_id: int) -> HttpResponse:
    destination = get_object_or_404(Destination, pk=destination_id)
    with transaction.atomic():
        users = list(destination.accounts.values_list("pk", flat=True))
        detach(destination, users, "An administrator removed it.")
        destination.delete()
        AuditEntry.objects.record(request.user, None, "remove destination", destination.name)
    messages.success(request, f"{destination} was removed.")
    return redirect("destinations")
