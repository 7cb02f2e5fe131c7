"""What venues reported, kept beyond their own short windows."""

from itertools import combinations

from django.db import models

from accounts.models.account import Account
from accounts.models.fields import AmountField
from accounts.models.user import USERNAME_LENGTH
from market.models import SYMBOL_LENGTH
from market.types import (
    Fill,
    FillKind,
    MarginMode,
    Order,
    OrderKey,
    OrderStatus,
    OrderType,
    Side,
    TriggerSource,
)


def _index_each_choice_of(*filters: str) -> list[models.Index]:
    """A page is then one short run of an index, however few rows its filters match."""
    choices = (c for size in range(len(filters) + 1) for c in combinations(filters, size))
    return [models.Index(fields=["account", *chosen, "time", "id"]) for chosen in choices]


class OrderRecord(models.Model):
    account = models.ForeignKey(Account, models.CASCADE, related_name="orders", db_index=False)
    order_id = models.TextField()
    client_id = models.TextField(blank=True)
    symbol = models.CharField(max_length=SYMBOL_LENGTH)
    side = models.CharField(max_length=4)
    type = models.CharField(max_length=12)
    status = models.CharField(max_length=12)
    price = AmountField(null=True)
    quantity = AmountField()
    filled = AmountField(null=True)
    average_price = AmountField(null=True)
    closing = models.BooleanField(null=True)
    margin_mode = models.CharField(max_length=8, blank=True)
    is_liquidation = models.BooleanField(default=False)
    trigger = AmountField(null=True)
    trigger_source = models.CharField(max_length=8, blank=True, default="")
    trail_percent = AmountField(null=True)
    take_profit = AmountField(null=True)
    is_triggered = models.BooleanField(default=False)
    is_whole_position = models.BooleanField(default=False)
    note = models.TextField(blank=True)
    placed_by = models.CharField(max_length=USERNAME_LENGTH, blank=True)
    time = models.DateTimeField()  # When it was placed, or first seen if the venue does not say.
    updated_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "order_id", "symbol"], name="one_order")
        ]
        indexes = _index_each_choice_of("symbol", "status", "side")

    @property
    def key(self) -> OrderKey:
        return OrderKey(self.symbol, self.order_id)

    @property
    def order(self) -> Order:
        return Order(
            id=self.order_id,
            client_id=self.client_id,
            symbol=self.symbol,
            side=Side(self.side),
            type=OrderType(self.type),
            status=OrderStatus(self.status),
            price=self.price,
            quantity=self.quantity,
            filled=self.filled,
            average_price=self.average_price,
            closing=self.closing,
            margin_mode=MarginMode(self.margin_mode) if self.margin_mode else None,
            is_liquidation=self.is_liquidation,
            trigger=self.trigger,
            trigger_source=TriggerSource(self.trigger_source) if self.trigger_source else None,
            trail_percent=self.trail_percent,
            take_profit=self.take_profit,
            is_triggered=self.is_triggered,
            is_whole_position=self.is_whole_position,
            note=self.note,
            created_at=self.time,
            updated_at=self.updated_at,
        )


class FillRecord(models.Model):
    account = models.ForeignKey(Account, models.CASCADE, related_name="fills", db_index=False)
    fill_id = models.TextField()
    order_id = models.TextField()
    symbol = models.CharField(max_length=SYMBOL_LENGTH)
    side = models.CharField(max_length=4)
    price = AmountField()
    quantity = AmountField()
    fee = AmountField(null=True)
    fee_currency = models.TextField(blank=True)
    realised_pnl = AmountField(null=True)
    kind = models.CharField(max_length=12)
    time = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account", "order_id", "fill_id", "symbol"], name="one_fill"
            )
        ]
        indexes = _index_each_choice_of("symbol", "kind", "side")

    @property
    def fill(self) -> Fill:
        return Fill(
            id=self.fill_id,
            order_id=self.order_id,
            symbol=self.symbol,
            side=Side(self.side),
            price=self.price,
            quantity=self.quantity,
            fee=self.fee,
            fee_currency=self.fee_currency,
            realised_pnl=self.realised_pnl,
            kind=FillKind(self.kind),
            time=self.time,
        )


class NoticeRecord(models.Model):
    account = models.ForeignKey(Account, models.CASCADE, related_name="notices", db_index=False)
    notice_id = models.TextField()
    kind = models.CharField(max_length=12)
    title = models.TextField()
    text = models.TextField(blank=True)
    symbol = models.CharField(max_length=SYMBOL_LENGTH, blank=True)
    is_from_venue = models.BooleanField(default=False)
    time = models.DateTimeField()
    acknowledged_by = models.CharField(max_length=USERNAME_LENGTH, blank=True)
    acknowledged_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "notice_id"], name="one_notice")]
        indexes = _index_each_choice_of("symbol", "kind")
