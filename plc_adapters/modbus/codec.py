"""Turns registers into judged engineering values, and values into registers."""

import math
import struct
from typing import NamedTuple

from plc_adapters.modbus.tags import ByteOrder, DataType, Kind, Quality, Scaling, Tag, Words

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

# NAMUR NE43: a measurement lies within the first pair, and a fault at or beyond the second.
_MEASURING_MA = (3.8, 20.5)
_FAULT_MA = (3.6, 21.0)


class Decoded(NamedTuple):
    value: float | None
    quality: Quality = Quality.GOOD
    reason: str = ""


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


def decode(tag: Tag, words: Words) -> Decoded:
    if tag.table.holds_bits:
        return Decoded(float(bool(words[0]) != tag.invert))
    if tag.bit is not None:
        return Decoded(float(bool(words[0] & bit_mask(tag)) != tag.invert))
    raw = unpack(words, tag.type, tag.order)
    if reason := _why_no_value(tag, raw, words):
        return Decoded(None, Quality.BAD, reason)
    if tag.kind is Kind.STATE:
        return Decoded(float(bool(raw) != tag.invert))
    quality, reason = _judge_signal(tag.scaling, raw)
    if quality is Quality.BAD:
        return Decoded(None, quality, reason)
    value = raw * tag.scaling.scale + tag.scaling.offset
    if tag.valid and not tag.valid[0] <= value <= tag.valid[1]:
        low, high = tag.valid
        return Decoded(None, Quality.BAD, f"{value:g} is outside its range of {low:g} to {high:g}")
    return Decoded(value, quality, reason)


def encode(tag: Tag, value: float, *, register: int = 0) -> Words:
    """The words for a value. A bit is set within `register`, whose other bits are kept."""
    on = bool(value) != tag.invert
    if tag.table.holds_bits:
        return (int(on),)
    if tag.bit is not None:
        return (register | bit_mask(tag) if on else register & ~bit_mask(tag),)
    raw = on if tag.kind is Kind.STATE else (value - tag.scaling.offset) / tag.scaling.scale
    return pack(raw, tag.type, tag.order)


def saturate(tag: Tag, value: float) -> float:
    """The nearest value that a healthy instrument could report through this tag."""
    scaling = tag.scaling
    raw = (value - scaling.offset) / scaling.scale
    if scaling.current_loop and scaling.raw_range:
        at_4, at_20 = scaling.raw_range
        ends = sorted(at_4 + (ma - 4) / 16 * (at_20 - at_4) for ma in _MEASURING_MA)
        raw = min(max(raw, ends[0]), ends[1])
    low, high = _FULL_SCALE[tag.type]
    return min(max(raw, low), high) * scaling.scale + scaling.offset


def bit_mask(tag: Tag) -> int:
    """The tag's bit, where it lies in the register as sent."""
    return _reorder((1 << (tag.bit or 0),), tag.order)[0]


def _reorder(words: Words, order: ByteOrder) -> Words:
    """To or from ABCD: each reordering is its own inverse."""
    if order in (ByteOrder.CDAB, ByteOrder.DCBA):
        words = words[::-1]
    if order in (ByteOrder.BADC, ByteOrder.DCBA):
        words = tuple((word & 0xFF) << 8 | word >> 8 for word in words)
    return words


def _why_no_value(tag: Tag, raw: float, words: Words) -> str:
    if not math.isfinite(raw):
        return "the PLC gives no number (NaN or infinity)"
    # Swapped words make most round floats subnormal, which would pass for an empty tank.
    if 0 < abs(raw) < _SMALLEST_NORMAL:
        return f"{raw:.1e} is too small to be real: check the byte order"
    sentinels = tag.sentinels
    if sentinels is None:
        sentinels = _USUAL_SENTINELS[tag.type] if tag.kind is Kind.MEASUREMENT else ()
    if not sentinels:
        return ""
    # Manuals give a sentinel as a number (-32768, -999.9) or as its bits (0x8000).
    bits = int(unpack(words, DataType.UINT32 if tag.width == 2 else DataType.UINT16, tag.order))
    tolerance = 1e-7 if tag.type is DataType.FLOAT32 else 0
    if any(each == bits or math.isclose(each, raw, rel_tol=tolerance) for each in sentinels):
        return f'the PLC gives 0x{bits:X}, which means "no value"'
    return ""


def _judge_signal(scaling: Scaling, raw: float) -> tuple[Quality, str]:
    """Judged before scaling, since a broken wire scales to a plausible low level."""
    if scaling.raw_range is None:
        return Quality.GOOD, ""
    start, end = scaling.raw_range
    part = (raw - start) / (end - start)
    if not scaling.current_loop:
        if 0 <= part <= 1:
            return Quality.GOOD, ""
        return Quality.UNCERTAIN, f"the raw value {raw:g} is outside {start:g} to {end:g}"
    current_ma = round(4 + 16 * part, 3)
    if current_ma <= _FAULT_MA[0]:
        return Quality.BAD, f"{current_ma:.1f} mA: the loop is broken or the transmitter has failed"
    if current_ma >= _FAULT_MA[1]:
        return (
            Quality.BAD,
            f"{current_ma:.1f} mA: the loop is shorted or the transmitter has failed",
        )
    if _MEASURING_MA[0] <= current_ma <= _MEASURING_MA[1]:
        return Quality.GOOD, ""
    return Quality.UNCERTAIN, f"{current_ma:.2f} mA is outside the transmitter's measuring range"
