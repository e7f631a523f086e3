"""Turns registers into judged engineering values, and values into registers."""

import math
import struct

from plc_adapters.interface import Kind, Quality
from plc_adapters.modbus.tags import ByteOrder, DataType, ModbusTag, Words
from plc_adapters.quality import MEASURING_MA, Judged, judge, to_raw

_FORMATS = {
    DataType.INT16: ">h",
    DataType.UINT16: ">H",
    DataType.INT32: ">i",
    DataType.UINT32: ">I",
    DataType.FLOAT32: ">f",
}
_USUAL_SENTINELS = {
    DataType.INT16: (0x8000, 0x7FFF),
    DataType.UINT16: (0xFFFF,),
    DataType.INT32: (0x80000000, 0x7FFFFFFF),
    DataType.UINT32: (0xFFFFFFFF,),
    DataType.FLOAT32: (),
}
_FULL_SCALE = {
    DataType.INT16: (-0x7FFF, 0x7FFE),
    DataType.UINT16: (0, 0xFFFE),
    DataType.INT32: (-0x7FFFFFFF, 0x7FFFFFFE),
    DataType.UINT32: (0, 0xFFFFFFFE),
    DataType.FLOAT32: (-3.4e38, 3.4e38),
}
_SMALLEST_NORMAL = 2.0**-126
"""A float32 below this is subnormal."""


def unpack(words: Words, data_type: DataType, order: ByteOrder) -> float:
    data = struct.pack(f">{len(words)}H", *_reorder(words, order))
    raw: float = struct.unpack(_FORMATS[data_type], data)[0]
    return raw


def pack(raw: float, data_type: DataType, order: ByteOrder) -> Words:
    """Raises ValueError for a number that the type cannot hold."""
    if not math.isfinite(raw):
        raise ValueError(f"{raw} is not a finite number")
    try:
        data = struct.pack(
            _FORMATS[data_type], raw if data_type is DataType.FLOAT32 else round(raw)
        )
    except (struct.error, OverflowError):
        raise ValueError(f"{raw:g} does not fit in {data_type}") from None
    return _reorder(struct.unpack(f">{len(data) // 2}H", data), order)


def decode(tag: ModbusTag, words: Words) -> Judged:
    if tag.table.holds_bits:
        return Judged(float(bool(words[0]) != tag.invert))
    if tag.bit is not None:
        return Judged(float(bool(words[0] & bit_mask(tag)) != tag.invert))
    raw = unpack(words, tag.type, tag.order)
    if reason := _why_no_value(tag, raw, words):
        return Judged(None, Quality.BAD, reason)
    return judge(tag, raw)


def encode(tag: ModbusTag, value: float, *, register: int = 0) -> Words:
    """The registers for a value. A bit is set within `register`, whose other bits are kept."""
    on = bool(value) != tag.invert
    if tag.table.holds_bits:
        return (int(on),)
    if tag.bit is not None:
        return (register | bit_mask(tag) if on else register & ~bit_mask(tag),)
    return pack(to_raw(tag, value), tag.type, tag.order)


def saturate(tag: ModbusTag, value: float) -> float:
    """The nearest value that a healthy instrument could report through this tag."""
    scaling = tag.scaling
    raw = (value - scaling.offset) / scaling.scale
    if scaling.current_loop and scaling.raw_range:
        at_4, at_20 = scaling.raw_range
        ends = sorted(at_4 + (ma - 4) / 16 * (at_20 - at_4) for ma in MEASURING_MA)
        raw = min(max(raw, ends[0]), ends[1])
    low, high = _FULL_SCALE[tag.type]
    return min(max(raw, low), high) * scaling.scale + scaling.offset


def bit_mask(tag: ModbusTag) -> int:
    """The mask of the tag's bit, in the byte order of the wire."""
    return _reorder((1 << (tag.bit or 0),), tag.order)[0]


def _reorder(words: Words, order: ByteOrder) -> Words:
    """To or from ABCD: each reordering is its own inverse."""
    if order in (ByteOrder.CDAB, ByteOrder.DCBA):
        words = words[::-1]
    if order in (ByteOrder.BADC, ByteOrder.DCBA):
        words = tuple((word & 0xFF) << 8 | word >> 8 for word in words)
    return words


def _why_no_value(tag: ModbusTag, raw: float, words: Words) -> str:
    # With its words swapped, a round float is mostly subnormal, and would read as an empty tank.
    if 0 < abs(raw) < _SMALLEST_NORMAL:
        return f"{raw:.1e} is too small to be real: check the byte order"
    sentinels = tag.sentinels
    if sentinels is None:
        sentinels = _USUAL_SENTINELS[tag.type] if tag.kind is Kind.MEASUREMENT else ()
    if not sentinels or not math.isfinite(raw):
        return ""
    # Manuals give a sentinel as a number (-32768, -999.9) or as its bits (0x8000).
    bits = int(unpack(words, DataType.UINT32 if tag.width == 2 else DataType.UINT16, tag.order))
    tolerance = 1e-7 if tag.type is DataType.FLOAT32 else 0
    if any(each == bits or math.isclose(each, raw, rel_tol=tolerance) for each in sentinels):
        return f'the PLC gives 0x{bits:X}, which means "no value"'
    return ""
