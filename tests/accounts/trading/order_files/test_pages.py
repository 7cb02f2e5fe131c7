import re
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.forms import ValidationError

from accounts.instruments import UnknownInstrument, find_instrument, symbols_named
from dashboard.keys.forms import KeysForm
from dashboard.keys.limit_forms import LimitsForm
from market.models import Listing, Venue
from tests.order_files import LISTED, workbook
from tests.people import field_of, outcomes_of, text_of
from tests.waiting import until


def preview(desk, account, **fields):
    return desk.trader.post(f"/accounts/{account.pk}/batch/", token="c" * 32, **fields)


def test_a_workbook_with_money_and_a_stop_is_totalled_and_reaches_the_venue(desk, account, sandbox):
    rows = [
        ["Symbol", "Side", "Price", "Size ($)", "Trigger", "Margin", "Leverage"],
        ["BTCUSDT", "buy", 48000, 1000, None, "isolated", 4],
        ["BTCUSDT", "sell", 52000, 1600, None, "isolated", 4],
        ["BTCUSDT", "buy", 53000, 600, 52900, "isolated", 4],
        ["Total", None, None, 3200],
    ]
    review = preview(desk, account, file=SimpleUploadedFile("plan.xlsx", workbook(rows)))
    said = text_of(review)
    assert "for 1000 USDT Buy 2 BTC/USDT at 48000" in said
    assert "Perpetual · 0.02 BTC 960.00 USDT" in said
    assert said.count("held by Deskwatch") == 1
    assert "Buys 1,490.00 USDT Sells 1,560.00 USDT Margin 762.50 USDT" in said
    assert "Line 5 is skipped (a total)" in said
    assert outcomes_of(desk.trader.confirm(account, review)) == ["accepted"] * 3
    resting = {(order["price"], order["quantity"]) for order in sandbox.control.orders("empty")}
    assert resting == {(48000, 2), (52000, 3)}

    closing = preview(desk, account, text="symbol,side,price,qty,reduceOnly\nETHUSDT,sell,3100,4,1")
    assert 'data-action="confirm"' not in closing.text
    assert "over 1 MB" in text_of(preview(desk, account, text="x" * 3_000_000))


def test_a_mapping_is_remembered_for_its_layout_and_person_alone(desk, account):
    text = "symbol,side,price,qty,guard,desk\nBTCUSDT,buy,49000,1,47000,east"
    asked = preview(desk, account, text=text)
    assert field_of(asked, "ticket") is None
    choices = {"layout": field_of(asked, "layout"), "column-4": "stop loss", "ignore-5": "on"}
    for reply in (preview(desk, account, text=text, **choices), preview(desk, account, text=text)):
        assert "stop loss 47000" in text_of(reply)
        assert "Ignored, as you chose: “desk”" in text_of(reply)
        assert re.search(r'name="ignore-5"[^>]* checked', reply.text)
    other_layout = preview(desk, account, text=text.replace("guard", "cap"), **choices)
    other_person = desk.owner.post(f"/accounts/{account.pk}/batch/", token="d" * 32, text=text)
    assert field_of(other_layout, "ticket") is field_of(other_person, "ticket") is None


def test_one_name_is_found_for_records_and_never_guessed_for_an_order(db):
    venue = Venue.objects.create(name="Mixed", kind="ccfox")
    Listing.objects.replace(venue.source, LISTED)
    assert symbols_named([venue.source], "ltcusdt") == {venue.source: ["LTC/USDT", "LTC/USDT:USDT"]}
    assert symbols_named([venue.source], "00005") == {venue.source: ["5.HK"]}
    assert find_instrument(venue, "LTC-USDT-SWAP").symbol == "LTC/USDT:USDT"
    for text, said in {
        "LTCUSDT": "could be spot LTC/USDT or perpetual LTC/USDT:USDT",
        "LTCUSDT.P": r"Did you mean LTC/USDT:USDT\?",
        "MSFT": r"Did you mean MSFT.US\?",
        "MSTF.US": r"Did you mean MSFT.US\?",
    }.items():
        with pytest.raises(UnknownInstrument, match=said):
            find_instrument(venue, text)


def test_limits_take_a_per_cent_sign_and_question_a_round_sum_with_a_point():
    fields = LimitsForm.base_fields
    assert fields["max_distance_percent"].clean("7.5 %") == Decimal("7.5")
    assert fields["max_order_value"].clean("1.125") == Decimal("1.125")
    for text, said in {"20.000": "could mean 20000 or 20", "5%": "not a number"}.items():
        with pytest.raises(ValidationError, match=said):
            fields["max_order_value"].clean(text)


def test_the_picker_and_history_know_the_venues_own_names(desk, make_sandbox):
    sandbox = make_sandbox("okx")
    account = desk.add_account(sandbox)
    sandbox.control.place("empty", "ETH/USDT:USDT", "buy", 1, 2000)
    desk.go_live(account)
    until(account.orders.exists)

    def picked(text):
        path, headers = f"/desk/{account.pk}/instruments/", {"HX-Request": "true"}
        return text_of(desk.trader.client.get(path, {"symbol": text}, headers=headers))

    assert picked("eth-usdt-swap").startswith("ETH/USDT:USDT")
    assert "The nearest: ETH/USDT" in picked("ehtusdt")
    for name in ("ETHUSDT", "ETH-USDT-SWAP"):
        assert "2,000" in text_of(desk.trader.get("/history/", instrument=name))


def test_keys_are_taken_in_the_quotes_that_they_were_copied_with(desk, sandbox):
    account = desk.add_account(sandbox, "main")
    quoted = {name: f' "{value}"' for name, value in sandbox.accounts["main"].items()}
    form = KeysForm(account, {}, data=quoted)
    assert form.is_valid(), form.errors
    assert form.values.items() >= sandbox.accounts["main"].items()
