from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import msgspec
from django.db import models, transaction

from market.types import Instrument
from market.venues.base import Capabilities, Feature, VenueConfig
from market.venues.registry import capabilities_of

URL_LENGTH = 300
SYMBOL_LENGTH = 100


class Venue(models.Model):
    name = models.CharField(max_length=60, unique=True)
    kind = models.CharField(max_length=60)
    rest_url = models.CharField(max_length=URL_LENGTH, blank=True)
    ws_url = models.CharField(max_length=URL_LENGTH, blank=True)
    trade_ws_url = models.CharField(max_length=URL_LENGTH, blank=True)
    test_mode = models.BooleanField(default=False)
    is_sandbox = models.BooleanField(default=False)
    region = models.CharField(max_length=20, blank=True, default="")

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        with transaction.atomic():
            Listing.objects.filter(source=self.source).delete()
            return super().delete(*args, **kwargs)

    @property
    def source(self) -> str:
        return f"v{self.pk}"

    @property
    def config(self) -> VenueConfig:
        urls = self.rest_url, self.ws_url, self.trade_ws_url
        return VenueConfig(self.kind, *urls, self.test_mode, self.is_sandbox, self.region)

    @property
    def region_label(self) -> str:
        return dict(self.capabilities.regions).get(self.region, self.region)

    @property
    def addresses(self) -> list[str]:
        return list(filter(None, (self.rest_url, self.ws_url, self.trade_ws_url)))

    @property
    def endpoint(self) -> str:
        """What an owner agrees to: where keys are sent, and whether the money there is real."""
        terms = msgspec.structs.astuple(self.config)
        # With no region it reads as owners confirmed it before there were any.
        return msgspec.json.encode(terms if self.region else terms[:-1]).decode()

    @property
    def capabilities(self) -> Capabilities:
        return capabilities_of(self.kind)

    @property
    def has_public_data(self) -> bool:
        return Feature.PRIVATE_MARKET_DATA not in self.capabilities.features

    @property
    def is_play_money(self) -> bool:
        return self.is_sandbox or self.test_mode


class ListingManager(models.Manager["Listing"]):
    def replace(self, source: str, instruments: Sequence[Instrument]) -> None:
        """Instruments that have gone lose their rank but stay, since old orders name them."""
        unique = {i.symbol: i for i in instruments if len(i.symbol) <= SYMBOL_LENGTH}
        rows = [Listing.of(source, each, rank) for rank, each in enumerate(unique.values())]
        held = set(self.filter(source=source).values_list("rank", "spec"))
        gone = self.filter(source=source, rank__isnull=False).values_list("symbol", flat=True)
        self.filter(source=source, symbol__in=set(gone) - unique.keys()).update(rank=None)
        self.bulk_create(
            [row for row in rows if (row.rank, row.spec) not in held],
            update_conflicts=True,
            unique_fields=["source", "symbol"],
            update_fields=["name", "search_text", "rank", "spec"],
        )

    def add(self, source: str, instrument: Instrument) -> None:
        self.bulk_create([Listing.of(source, instrument, None)], ignore_conflicts=True)

    def instruments(self, source: str, symbols: Iterable[str]) -> dict[str, Instrument]:
        rows = self.filter(source=source, symbol__in=set(symbols))
        return {row.symbol: row.instrument for row in rows}

    def search(self, source: str, text: str = "") -> models.QuerySet["Listing"]:
        """Ignores case and separators, so that "btcusdt" finds BTC/USDT."""
        found = self.filter(source=source, search_text__contains=searchable(text))
        is_exact = models.Q(search_text__startswith=f"{searchable(text)} ")
        exact_first = models.Case(models.When(is_exact, then=0), default=1)
        return found.order_by(exact_first, models.F("rank").asc(nulls_last=True), "name")


def searchable(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


class Listing(models.Model):
    """An instrument as one source lists it. A source is a venue, or an account with own quotes."""

    source = models.CharField(max_length=24)
    symbol = models.CharField(max_length=SYMBOL_LENGTH)
    name = models.TextField()
    search_text = models.TextField()
    rank = models.PositiveIntegerField(null=True)
    spec = models.TextField()

    objects: ClassVar[ListingManager] = ListingManager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["source", "symbol"], name="one_listing")]

    @classmethod
    def of(cls, source: str, instrument: Instrument, rank: int | None) -> "Listing":
        words = (instrument.name, instrument.symbol, instrument.description, instrument.venue_id)
        return cls(
            source=source,
            symbol=instrument.symbol,
            name=instrument.name,
            search_text=" ".join(map(searchable, words)),
            rank=rank,
            spec=msgspec.json.encode(instrument).decode(),
        )

    @property
    def instrument(self) -> Instrument:
        return msgspec.json.decode(self.spec, type=Instrument)
