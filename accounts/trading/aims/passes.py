"""Runs a pass of each aim. Those on one instrument take turns."""

import logging
from concurrent.futures import CancelledError
from datetime import timedelta

from django.db import DatabaseError
from django.db.models import Q
from django.utils import timezone

from accounts.alerts.notify import raise_alert
from accounts.models import Aim, AimKind
from accounts.trading.aims.flatten import Flatten
from accounts.trading.aims.held import Held
from accounts.trading.aims.protect import Protect
from accounts.trading.aims.pursuit import ON_NEWS, RETRY_SECONDS, Pursuit
from accounts.trading.aims.threads import in_thread
from market.venues.budget.priority import Priority, at_priority

logger = logging.getLogger(__name__)

PURSUITS: dict[str, type[Pursuit]] = {
    AimKind.FLATTEN: Flatten,
    AimKind.HOLD: Held,
    AimKind.PROTECT: Protect,
}
NEGLECT = timedelta(seconds=1.5)

# Aims with a pass under way in this process, which is slow rather than absent.
_under_way: list[int] = []


def pursue(account_id: int, symbol: str) -> float:
    """Give the seconds until the next pass is due. Flatten's symbol is empty."""
    aims = Aim.objects.active().filter(account=account_id, symbol=symbol)
    pauses = []
    for aim_id in aims.values_list("pk", flat=True):
        try:
            # Read afresh, since one may have changed the next.
            if aim := aims.select_related("account__venue", "author").filter(pk=aim_id).first():
                pauses.append(_advance(aim))
        except CancelledError:
            break  # The process is ending.
        except Exception:
            logger.exception("An aim could not be pursued, and will be tried again")
            pauses.append(RETRY_SECONDS)
    return min(pauses, default=ON_NEWS)


def _advance(aim: Aim) -> float:
    _under_way.append(aim.pk)
    try:
        with at_priority(Priority.EXIT):
            return PURSUITS[aim.kind](aim).advance()
    except (CancelledError, DatabaseError):
        raise
    except Exception:
        what = f"A stop or target on {aim.symbol}" if aim.symbol else "Flatten"
        text = "It met an error, which is in the log, and is being tried again. Check at the venue."
        raise_alert(aim.account_id, f"aim-{aim.token}-error", f"{what} is not working", text)
        raise
    finally:
        _under_way.remove(aim.pk)


def pursue_if_neglected(aim: Aim) -> None:
    """For the page that watches a Flatten: getting out must not depend on a worker being up."""
    if aim.pk in _under_way:
        return
    now = timezone.now()
    long_ago = now - NEGLECT
    is_neglected = Q(pursued_at__lt=long_ago) | Q(pursued_at=None, created_at__lt=long_ago)
    if Aim.objects.active().filter(is_neglected, pk=aim.pk).update(pursued_at=now):
        in_thread(lambda: pursue(aim.account_id, aim.symbol))
