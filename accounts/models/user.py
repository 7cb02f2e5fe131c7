from typing import ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.db import models
from django.db.models.functions import Lower

USERNAME_LENGTH = 40


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(username__iexact=username)

    def create_user(self, username: str, password: str | None, *, is_admin: bool = False) -> "User":
        user = self.model(username=username, is_admin=is_admin)
        user.set_password(password)
        user.save()
        return user


class Theme(models.TextChoices):
    DARK = "dark"
    LIGHT = "light"


class User(AbstractBaseUser):
    username = models.CharField(
        max_length=USERNAME_LENGTH, unique=True, validators=[UnicodeUsernameValidator()]
    )
    is_active = models.BooleanField(default=True)
    is_admin = models.BooleanField(default=False)
    theme = models.CharField(max_length=8, choices=Theme, default=Theme.DARK)
    red_is_up = models.BooleanField(default=False)
    time_zone = models.CharField(max_length=64, blank=True)  # Blank follows the browser.
    currency = models.CharField(max_length=12, default="USD")
    last_account = models.ForeignKey(
        "Account", models.SET_NULL, null=True, blank=True, related_name="+"
    )
    last_symbols = models.JSONField(default=dict, blank=True)  # By market source.
    favourites = models.JSONField(default=dict, blank=True)  # Lists of symbols by market source.
    # How order files' columns were mapped: pairs of a layout and its choices, oldest first.
    file_layouts = models.JSONField(default=list, blank=True)

    objects: ClassVar[UserManager] = UserManager()

    USERNAME_FIELD = "username"

    class Meta:
        ordering = ["username"]
        constraints = [
            models.UniqueConstraint(
                Lower("username"),
                name="one_username_in_any_case",
                violation_error_message="That username is taken.",
            )
        ]
