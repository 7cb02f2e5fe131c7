"""The queue of messages for destinations. It lives in the database, so it outlasts any process."""

from datetime import timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts import locks
from accounts.alerts.models import Delivery, Destination, Progress
from accounts.alerts.sending import SEND_SECONDS, send
from accounts.notices import warn
from accounts.vault import VaultError, unseal

FIRST_RETRY_SECONDS = 2
LONGEST_RETRY_SECONDS = 600
MOST_ATTEMPTS = 25
# Outlasts any attempt, so it lapses only if the process that made it has died.
CLAIM = timedelta(seconds=SEND_SECONDS + 15)
OVERDUE = timedelta(minutes=2)
KEPT = timedelta(days=30)


def _due() -> QuerySet[Delivery]:
    return Delivery.objects.filter(progress=Progress.WAITING, due_at__lte=timezone.now())


def destinations_with_work() -> set[int]:
    return set(_due().order_by().values_list("destination", flat=True).distinct())


def failing_destinations() -> list[str]:
    """Those in use with a message that is held up, or was given up with none delivered since."""
    is_held_up = ~Q(problem="") | Q(created_at__lt=timezone.now() - OVERDUE)
    is_decided = Q(progress=Progress.SENT) | Q(attempts__gte=MOST_ATTEMPTS)
    return [
        destination.name
        for destination in Destination.objects.exclude(accounts=None)
        if destination.deliveries.filter(is_held_up, progress=Progress.WAITING).exists()
        or destination.deliveries.filter(is_decided).values_list("progress", flat=True).first()
        == Progress.FAILED
    ]


def claim_next(destination_id: int) -> Delivery | None:
    """Of processes that try at once, only the one whose update counts the attempt may send."""
    delivery = _due().filter(destination=destination_id).select_related("destination").last()
    if delivery is None:
        return None
    unclaimed = _due().filter(pk=delivery.pk, attempts=delivery.attempts)
    delivery.attempts += 1
    is_ours = unclaimed.update(attempts=delivery.attempts, due_at=timezone.now() + CLAIM)
    return delivery if is_ours else None


def attempt(delivery: Delivery) -> str:
    """Gives what went wrong, or nothing. It makes no query."""
    try:
        return send(unseal(delivery.destination.sealed_url), delivery.title, delivery.body)
    except VaultError:
        return "The URL cannot be decrypted. Restore the encryption key, or enter the URL again."


def settle(delivery: Delivery, problem: str) -> None:
    row = Delivery.objects.filter(pk=delivery.pk)
    ours = row.filter(attempts=delivery.attempts, progress=Progress.WAITING)
    if not problem:
        row.update(progress=Progress.SENT, problem="")
    elif delivery.attempts < MOST_ATTEMPTS:
        seconds = min(FIRST_RETRY_SECONDS * 2 ** (delivery.attempts - 1), LONGEST_RETRY_SECONDS)
        ours.update(problem=problem, due_at=timezone.now() + timedelta(seconds=seconds))
    else:
        with locks.for_records(delivery.account_id):
            if ours.update(progress=Progress.FAILED, problem=problem) and delivery.account_id:
                warn(
                    delivery.account_id,
                    f"undelivered-{delivery.destination_id}-{timezone.now():%Y%m%d%H}",
                    f"An alert did not reach {delivery.destination}",
                    f"Given up after {delivery.attempts} attempts. {problem} "
                    "An administrator can test the destination.",
                )


def send_test(destination: Destination, username: str) -> str:
    """One attempt, now, recorded like any other."""
    body = f"{username} sent this from Deskwatch to check the destination {destination}."
    test = Delivery(destination=destination, title="Deskwatch test", body=body, attempts=1)
    test.problem = attempt(test)
    test.progress = Progress.FAILED if test.problem else Progress.SENT
    if Destination.objects.filter(pk=destination.pk).exists():
        test.save()
    return test.problem


def withdraw(deliveries: QuerySet[Delivery]) -> None:
    deliveries.filter(progress=Progress.WAITING).update(
        progress=Progress.FAILED, problem="The account no longer uses this destination."
    )


def detach(destination: Destination, account_ids: list[int], reason: str) -> None:
    """Stop sending these accounts' alerts there, and tell their people why."""
    destination.accounts.remove(*account_ids)
    withdraw(destination.deliveries.filter(account__in=account_ids))
    key = f"detached-{destination.pk}-{timezone.now().timestamp()}"
    for account_id in account_ids:
        warn(account_id, key, f"Alerts no longer go to {destination}", reason)


def prune() -> None:
    old = Delivery.objects.filter(created_at__lt=timezone.now() - KEPT)
    old.exclude(progress=Progress.WAITING).delete()
