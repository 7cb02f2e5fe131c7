"""Enrolling an authenticator app, and judging whether a session has passed every step."""

import base64
import secrets
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from textwrap import wrap

from django.db import transaction

from accounts.models import AuditEntry, User
from accounts.people import tokens
from accounts.people.models import Authenticator, RecoveryCode, Team, digest_of
from accounts.vault import seal

# The session entry that names the authenticator whose code was given.
PASSED_KEY = "authenticator"
RECOVERY_CODES = 10
# Digits and letters that cannot be taken for one another.
_RECOVERY_ALPHABET = "23456789abcdefghjkmnpqrstuvwxyz"


class Standing(Enum):
    ADMITTED = auto()
    MUST_ENROL = auto()
    VOID = auto()


@dataclass(frozen=True)
class Rules:
    """The one judgement behind both pages and sockets."""

    authenticator_ids: dict[int, int]
    is_required: bool

    @classmethod
    def read(cls, user_ids: Collection[int]) -> "Rules":
        enrolled = Authenticator.objects.filter(user__in=user_ids).values_list("user", "pk")
        return cls(dict(enrolled), Team.is_second_factor_required())

    def standing(self, user_id: int, passed: int | None) -> Standing:
        if passed != self.authenticator_ids.get(user_id):
            return Standing.VOID
        return Standing.MUST_ENROL if self.is_required and passed is None else Standing.ADMITTED


def authenticator_of(user: User) -> Authenticator | None:
    found: Authenticator | None = Authenticator.objects.filter(user=user).first()
    return found


def new_secret() -> str:
    return base64.b32encode(secrets.token_bytes(20)).decode()


def tidy_code(typed: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed))).lower()


def enrol(user: User, secret: str, step: int) -> Authenticator:
    """`step` is that of the code which proved the app, and which may not be used again."""
    authenticator = Authenticator(user=user, name="app", sealed_secret=seal(secret), last_step=step)
    authenticator.save()
    tokens.revoke_all(user, user, "a second factor was set up.")
    AuditEntry.objects.record(user, None, "add second factor")
    return authenticator


@transaction.atomic
def replace_recovery_codes(authenticator: Authenticator) -> list[str]:
    codes = [
        "".join(secrets.choice(_RECOVERY_ALPHABET) for _ in range(16))
        for _ in range(RECOVERY_CODES)
    ]
    authenticator.recovery_codes.all().delete()
    RecoveryCode.objects.bulk_create(
        RecoveryCode(authenticator=authenticator, digest=digest_of(code)) for code in codes
    )
    return ["-".join(wrap(code, 4)) for code in codes]
