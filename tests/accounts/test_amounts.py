from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from accounts.amounts import BadAmount, read_amount
from market.decimals import plain

amounts = st.decimals(Decimal("0.00000001"), Decimal(10**12), places=8)
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (" 42 ", "42"),
        ("+1.5", "1.5"),
        (".5", "0.5"),
        ("5.", "5"),
        ("1.250", "1.25"),
        ("0,125", "0.125"),
        ("49000,5", "49000.5"),
        ("1250,125", "1250.125"),
        ("50,000.5", "50000.5"),
        ("50.000,5", "50000.5"),
        ("1,250,000", "1250000"),
        ("1.250.000", "1250000"),
        ("1 250", "1250"),
        ("1\u202f250,75", "1250.75"),
        ("1’250.75", "1250.75"),
        ("４９０００．５", "49000.5"),
        ("４９０００。５\u3000", "49000.5"),
        ("\u200b7", "7"),
        ("1.5E+3", "1500"),
        ("2e-8", "0.00000002"),
    ],
)
def test_a_number_is_read_as_people_write_it(typed, meant):
    assert plain(read_amount(typed)) == meant


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("1,250", "could mean 1250 or 1.25"),
        ("４９，０００", "could mean 49000 or 49"),
        ("", "Enter a number"),
        ("0", "above zero"),
        ("-1", "negative"),
        ("−1", "negative"),
        ("NaN", "not a number"),
        ("Infinity", "not a number"),
        ("5²", "not a number"),
        ("1_000", "not a number"),
        ("0x10", "not a number"),
        ("1e999999999", "out of range"),
        ("1e15", "too large"),
        ("0.1e-18", "decimals"),
        ("1" * 41, "at most 40"),
        ("1 2", "separator"),
        ("1,2,3", "separator"),
        ("12,34.5", "separator"),
        ("1.2.3", "separator"),
        ("1.5 5", "separator"),
    ],
)
def test_a_bad_number_is_refused_with_its_cause(typed, cause):
    with pytest.raises(BadAmount, match=cause):
        read_amount(typed)


def test_where_commas_are_decimal_a_dot_may_group_too():
    with pytest.raises(BadAmount, match=r"could mean 1250 or 1\.25"):
        read_amount("1.250", dots_may_group=True)


@given(amounts, st.sampled_from([",.", ".,", " .", " ,", "'."]), st.booleans())
def test_grouping_and_width_never_change_the_value(amount, marks, is_full_width):
    typed = f"{amount:,.8f}".translate(str.maketrans(",.", marks))
    assert read_amount(typed.translate(FULL_WIDTH) if is_full_width else typed) == amount


@given(st.text("0123456789.,' eE+-") | st.text())
def test_any_text_gives_a_sane_amount_or_a_named_refusal(typed):
    try:
        amount = read_amount(typed)
    except BadAmount as refusal:
        assert str(refusal).endswith(".")
    else:
        assert 0 < amount < 10**15
        assert read_amount(plain(amount)) == amount
