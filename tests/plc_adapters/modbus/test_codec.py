import math
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plc_adapters.interface import Kind, Quality, Scaling
from plc_adapters.modbus.codec import decode, encode, pack, saturate, unpack
from plc_adapters.modbus.tags import ByteOrder, DataType, ModbusTag

LOOP = Scaling.between((0, 27648), (0, 6), current_loop=True)


def tag(data_type="uint16", **settings):
    return ModbusTag("x", "holding", 0, data_type, **settings)


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("ABCD", (0x42F6, 0xE979)),
        ("CDAB", (0xE979, 0x42F6)),
        ("BADC", (0xF642, 0x79E9)),
        ("DCBA", (0x79E9, 0xF642)),
    ],
)
def test_each_byte_order_matches_its_known_vector(order, words):
    assert pack(123.456, "float32", order) == words
    assert unpack(words, "float32", order) == pytest.approx(123.456)
    assert unpack(words, "uint32", order) == 0x42F6E979


@settings(derandomize=True)
@given(
    st.sampled_from(get_args(DataType)),
    st.sampled_from(get_args(ByteOrder)),
    st.binary(min_size=4, max_size=4),
)
def test_any_words_are_bad_with_no_value_or_encode_back_the_same(data_type, order, data):
    each = tag(data_type, order=order)
    words = (int.from_bytes(data[:2]), int.from_bytes(data[2:]))[: each.width]
    value, quality, reason = decode(each, words)
    if quality is Quality.BAD:
        assert value is None and reason
    elif value:
        assert encode(each, value) == words


@pytest.mark.parametrize(
    ("data_type", "words"),
    [
        ("int16", (0x8000,)),
        ("int16", (0x7FFF,)),
        ("uint16", (0xFFFF,)),
        ("int32", (0x8000, 0)),
        ("int32", (0x7FFF, 0xFFFF)),
        ("uint32", (0xFFFF, 0xFFFF)),
        ("float32", (0xFFFF, 0xFFFF)),
        ("float32", (0x7F80, 0)),
    ],
)
def test_no_value_is_bad_and_never_a_number(data_type, words):
    assert decode(tag(data_type, scaling=Scaling(0.01)), words)[:2] == (None, Quality.BAD)


def test_a_float_with_swapped_words_does_not_pass_for_an_empty_tank():
    decoded = decode(tag("float32"), pack(3.5, "float32", "CDAB"))
    assert decoded.value is None and "byte order" in decoded.reason
    assert decode(tag("float32"), (0, 0)) == (0, Quality.GOOD, "")


def test_own_sentinels_replace_the_usual_ones_and_may_be_numbers_or_bits():
    words = pack(-999.9, "float32", "ABCD")
    assert decode(tag("float32", sentinels=(-999.9,)), words).value is None
    assert decode(tag("int16", sentinels=(0xFFFF,)), (0xFFFF,)).value is None
    assert decode(tag(sentinels=()), (0xFFFF,)).value == 65535
    assert decode(tag(kind=Kind.COUNTER), (0xFFFF,)).value == 65535


@pytest.mark.parametrize(
    ("current_ma", "quality"),
    [
        (0, "bad"),
        (3.6, "bad"),
        (3.7, "uncertain"),
        (3.8, "good"),
        (12, "good"),
        (20.5, "good"),
        (20.8, "uncertain"),
        (21, "bad"),
    ],
)
def test_a_current_loop_is_judged_by_namur_before_it_is_scaled(current_ma, quality):
    raw = pack((current_ma - 4) / 16 * 27648, "int16", "ABCD")
    decoded = decode(tag("int16", scaling=LOOP), raw)
    assert decoded.quality == quality
    level_m = pytest.approx((current_ma - 4) / 16 * 6, abs=1e-3)
    assert decoded.value == (None if quality == "bad" else level_m)


def test_a_value_beyond_its_raw_range_is_uncertain_and_beyond_valid_is_bad():
    ranged = tag(scaling=Scaling.between((100, 1100), (0, 10)), valid=(0, 11))
    assert decode(ranged, (600,)) == (5, Quality.GOOD, "")
    assert decode(ranged, (1150,)).quality is Quality.UNCERTAIN
    assert decode(ranged, (1300,))[:2] == (None, Quality.BAD)


def test_an_inverted_bit_leaves_its_neighbours_alone():
    bit = tag(kind=Kind.STATE, bit=3, invert=True)
    assert encode(bit, True, register=0xFFFF) == (0xFFF7,)
    assert [decode(bit, (word,)).value for word in (0xFFF7, 0x0008)] == [1, 0]


@pytest.mark.parametrize(
    ("data_type", "value"),
    [("uint16", -1), ("uint16", 65536), ("float32", 1e40), ("float32", math.nan)],
)
def test_a_value_that_does_not_fit_is_refused(data_type, value):
    with pytest.raises(ValueError, match=r"fit|finite"):
        encode(tag(data_type), value)


@pytest.mark.parametrize("each", [tag("int16", scaling=LOOP), tag(scaling=Scaling(0.01))])
@pytest.mark.parametrize("value", [-1e9, 1e9])
def test_a_saturated_instrument_does_not_look_broken(each, value):
    assert decode(each, encode(each, saturate(each, value))).quality is Quality.GOOD
