"""Turns registers into judged engineering values, and values into registers."""

import math
import struct
from typing import NamedTuple

from plc_adapters import quality
from plc_adapters.interface import Kind, Quality
from plc_adapters.modbus.tags import BIT_TABLES, ByteOrder, DataType, ModbusTag, Words
from plc_adapters.quality import Judged, is_sentinel, is_subnormal, judge, to_raw


class _Coding(NamedTuple):
    struct_format: str
    usual_sentinels: tuple[int, ...]
    full_scale: tuple[float, float]


_CODINGS = {
    "int16": _Coding(">h", (0x8000, 0x7FFF), (-0x7FFF, 0x7FFE)),
    "uint16": _Coding(">H", (0xFFFF,), (0, 0xFFFE)),
    "int32": _Coding(">i", (0x80000000, 0x7FFFFFFF), (-0x7FFFFFFF, 0x7FFFFFFE)),
    "uint32": _Coding(">I", (0xFFFFFFFF,), (0, 0xFFFFFFFE)),
    "float32": _Coding(">f", (), (-3.4e38, 3.4e38)),
}


def unpack(words: Words, data_type: DataType, order: ByteOrder) -> float:
    data = struct.pack(f">{len(words)}H", *_reorder(words, order))
    raw: float = struct.unpack(_CODINGS[data_type].struct_format, data)[0]
    return raw


def pack(raw: float, data_type: DataType, order: ByteOrder) -> Words:
    """Raises ValueError for a number that the type cannot hold."""
    if not math.isfinite(raw):
        raise ValueError(f"{raw} is not a finite number")
    number = raw if data_type == "float32" else round(raw)
    try:
        data = struct.pack(_CODINGS[data_type].struct_format, number)
    except (struct.error, OverflowError):
        raise ValueError(f"{raw:g} does not fit in {data_type}") from None
    return _reorder(struct.unpack(f">{len(data) // 2}H", data), order)


def decode(tag: ModbusTag, words: Words) -> Judged:
    if tag.table in BIT_TABLES:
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
    if tag.table in BIT_TABLES:
        return (int(on),)
    if tag.bit is not None:
        return (register | bit_mask(tag) if on else register & ~bit_mask(tag),)
    return pack(to_raw(tag, value), tag.type, tag.order)


def saturate(tag: ModbusTag, value: float) -> float:
    """The nearest value that a healthy instrument could report through this tag."""
    return quality.saturate(tag, value, _CODINGS[tag.type].full_scale)


def bit_mask(tag: ModbusTag) -> int:
    """The mask of the tag's bit, in the byte order of the wire."""
    return _reorder((1 << (tag.bit or 0),), tag.order)[0]


def _reorder(words: Words, order: ByteOrder) -> Words:
    """To or from ABCD: each reordering is its own inverse."""
    if order in ("CDAB", "DCBA"):
        words = words[::-1]
    if order in ("BADC", "DCBA"):
        words = tuple((word & 0xFF) << 8 | word >> 8 for word in words)
    return words


def _why_no_value(tag: ModbusTag, raw: float, words: Words) -> str:
    if is_subnormal(raw):
        return f"{raw:.1e} is too small to be real: check the byte order"
    sentinels = tag.sentinels
    if sentinels is None:
        sentinels = _CODINGS[tag.type].usual_sentinels if tag.kind is Kind.MEASUREMENT else ()
    if not sentinels or not math.isfinite(raw):
        return ""
    bits = int(unpack(words, "uint32" if tag.width == 2 else "uint16", tag.order))
    if is_sentinel(sentinels, raw, bits, is_float32=tag.type == "float32"):
        return f'the PLC gives 0x{bits:X}, which means "no value"'
    return ""
