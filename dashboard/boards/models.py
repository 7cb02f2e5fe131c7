import secrets

from django.db import models, transaction
from django.urls import reverse

from accounts.models import Account, User
from dashboard.panels.ref import PanelRef
from market.models import SYMBOL_LENGTH, Venue

NAME_LENGTH = 60
OPTION_LENGTH = 200
MOST_BOARDS = 100
# A socket takes 120 references: a chart uses three, and every page one for its toasts.
MOST_TILES = 36
WIDTHS = range(2, 13)  # In columns, of 12. boards.css has a class for each width and height.
HEIGHTS = range(2, 17)


def new_key() -> str:
    return secrets.token_hex(12)


class Board(models.Model):
    """Whoever is logged in and has its key may open it. It grants sight of no account."""

    key = models.CharField(max_length=24, unique=True, default=new_key, editable=False)
    owner = models.ForeignKey(User, models.CASCADE, related_name="boards")
    name = models.CharField(max_length=NAME_LENGTH)
    is_listed = models.BooleanField(default=False)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("board", args=[self.key])

    @transaction.atomic
    def copy_for(self, user: User) -> "Board":
        suffix = " (copy)"
        copy = Board.objects.create(
            owner=user, name=self.name[: NAME_LENGTH - len(suffix)] + suffix
        )
        tiles = list(self.tiles.all())
        for tile in tiles:
            tile.pk, tile.board = None, copy
        Tile.objects.bulk_create(tiles)
        return copy


class Tile(models.Model):
    """A panel's place on a board. It outlives its account or venue, and then shows nothing."""

    board = models.ForeignKey(Board, models.CASCADE, related_name="tiles")
    position = models.PositiveIntegerField()
    width = models.PositiveSmallIntegerField()
    height = models.PositiveSmallIntegerField()

    kind = models.CharField(max_length=40)
    account = models.ForeignKey(Account, models.SET_NULL, null=True, related_name="+")
    venue = models.ForeignKey(Venue, models.SET_NULL, null=True, related_name="+")
    symbol = models.CharField(max_length=SYMBOL_LENGTH, blank=True)
    option = models.CharField(max_length=OPTION_LENGTH, blank=True)

    class Meta:
        ordering = ["position", "id"]

    @property
    def ref(self) -> PanelRef:
        """A chart may have both: its prices are the venue's, and its lines the account's."""
        account_id = None if self.venue_id else self.account_id
        return PanelRef(self.kind, account_id, self.venue_id, self.symbol, self.option)
