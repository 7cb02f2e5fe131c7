import base64
import hashlib

from django.db import models
from django.utils import timezone
from django_otp.models import Device
from django_otp.oath import TOTP

from accounts.models import User
from accounts.models.fields import SealedField
from accounts.models.user import USERNAME_LENGTH
from accounts.vault import unseal

TOKEN_NAME_LENGTH = 60


def digest_of(secret: str) -> str:
    """For random secrets alone, which are too long to guess and so need no slow hash."""
    return hashlib.sha256(secret.encode()).hexdigest()


class Team(models.Model):
    """One row. Changes to who gets in take their turns on it."""

    requires_second_factor = models.BooleanField(default=False)

    @classmethod
    def lock(cls) -> "Team":
        """Call inside a transaction."""
        return cls.objects.select_for_update().get_or_create(pk=1)[0]

    @classmethod
    def is_second_factor_required(cls) -> bool:
        return cls.objects.filter(requires_second_factor=True).exists()


class Purpose(models.TextChoices):
    FIRST_START = "first_start", "First start"
    INVITATION = "invitation", "Invitation"
    RESET = "reset", "Password reset"


class LinkQuerySet(models.QuerySet["Link"]):
    def usable(self) -> "LinkQuerySet":
        return self.filter(expires_at__gt=timezone.now())


class Link(models.Model):
    """A one-time link. Using or revoking it deletes the row."""

    digest = models.CharField(max_length=64, unique=True)
    purpose = models.CharField(max_length=16, choices=Purpose)
    username = models.CharField(max_length=USERNAME_LENGTH, blank=True)
    issuer = models.ForeignKey(User, models.CASCADE, null=True, related_name="+")
    expires_at = models.DateTimeField()

    objects = LinkQuerySet.as_manager()

    class Meta:
        ordering = ["id"]


class Authenticator(Device):  # type: ignore[misc]
    """django-otp's own TOTP device would keep its secret in clear."""

    user = models.OneToOneField(User, models.CASCADE, related_name="authenticator")
    sealed_secret = SealedField()
    last_step = models.BigIntegerField(default=-1)

    @staticmethod
    def step_of(secret: str, code: str) -> int | None:
        """The 30-second step that `code` belongs to, if it is this one or a neighbour."""
        totp = TOTP(base64.b32decode(secret))
        totp.time = timezone.now().timestamp()
        is_code = len(code) == totp.digits and code.isdecimal()
        return totp.t() if is_code and totp.verify(int(code), tolerance=1) else None

    def verify_token(self, token: str) -> bool:
        """Takes a recovery code too. Either kind works once."""
        if self.recovery_codes.filter(digest=digest_of(token)).delete()[0]:
            return True
        step = self.step_of(unseal(self.sealed_secret), token)
        if step is None:
            return False
        unused = Authenticator.objects.filter(pk=self.pk, last_step__lt=step)
        return bool(unused.update(last_step=step))


class RecoveryCode(models.Model):
    authenticator = models.ForeignKey(Authenticator, models.CASCADE, related_name="recovery_codes")
    digest = models.CharField(max_length=64)


class ApiToken(models.Model):
    """Reads what its person may see. Revoking it deletes the row."""

    user = models.ForeignKey(User, models.CASCADE, related_name="api_tokens")
    name = models.CharField(max_length=TOKEN_NAME_LENGTH)
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    last_used_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"“{self.name}” of {self.user}"


class Intervention(models.Model):
    """What somebody else did to a person's login. Nobody can dismiss or delete it."""

    user = models.ForeignKey(User, models.CASCADE, related_name="interventions")
    time = models.DateTimeField(auto_now_add=True)
    text = models.TextField()

    class Meta:
        ordering = ["-id"]
