"""Turns a node's value into a judged engineering value, and a value into one that a node takes."""

import math

from plc_adapters.interface import Kind, Quality, RefusedError
from plc_adapters.opcua.services import Value
from plc_adapters.opcua.statuses import about_a_node
from plc_adapters.opcua.tags import OpcUaTag
from plc_adapters.quality import Judged, is_sentinel, is_subnormal, judge, to_raw

WHOLE_NUMBERS = {
    "SByte": (-(2**7), 2**7 - 1),
    "Byte": (0, 2**8 - 1),
    **{f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (16, 32, 64)},
    **{f"UInt{bits}": (0, 2**bits - 1) for bits in (16, 32, 64)},
}
"""The least and the greatest value of each type."""
_NUMBERS = WHOLE_NUMBERS | {"Float": (-3.4e38, 3.4e38), "Double": (-1.7e308, 1.7e308)}
_HIGHEST_COUNT = 0x7FFF


def decode(tag: OpcUaTag, value: Value) -> Judged:
    """An uncertain status is bad too: it mostly marks the last value of a device that is gone."""
    if value.fault:
        return Judged(None, Quality.BAD, about_a_node(value.fault))
    raw = value.raw
    if raw is None:
        return Judged(None, Quality.BAD, "the node has no value")
    if reason := why_unfit(tag, value.type) or _why_no_value(tag, raw, value.type):
        return Judged(None, Quality.BAD, reason)
    assert isinstance(raw, int | float)
    return judge(tag, raw if tag.bit is None else int(raw) >> tag.bit & 1)


def encode(tag: OpcUaTag, value: float, data_type: str) -> float:
    """A server converts nothing, so the number must be of the node's own type."""
    if reason := why_unwritable(tag, data_type):
        raise RefusedError(reason)
    raw = to_raw(tag, value)
    if data_type == "Boolean":
        return bool(raw)
    is_whole = data_type in WHOLE_NUMBERS and math.isfinite(raw)
    raw = round(raw) if is_whole else float(raw)
    least, greatest = _NUMBERS[data_type]
    if not least <= raw <= greatest:
        raise RefusedError(f"{raw:g} does not fit in the node's type, {data_type}")
    return raw


def step(tag: OpcUaTag, data_type: str) -> float:
    """The least change of the engineering value that a node of this type can hold."""
    return abs(tag.scaling.scale) if data_type in WHOLE_NUMBERS else 0.0


def why_unfit(tag: OpcUaTag, data_type: str) -> str:
    """Why a node of this type cannot carry the tag, if it cannot."""
    found = f"the node's type is {data_type or 'not known'}"
    if tag.bit is not None:
        least, greatest = WHOLE_NUMBERS.get(data_type, (0, 0))
        return "" if (greatest - least) >> tag.bit else f"{found}, which has no bit {tag.bit}"
    if data_type in _NUMBERS or (data_type == "Boolean" and tag.kind is Kind.STATE):
        return ""
    return f"{found}: map a single {'Boolean or ' if tag.kind is Kind.STATE else ''}number"


def why_unwritable(tag: OpcUaTag, data_type: str) -> str:
    if reason := why_unfit(tag, data_type):
        return reason
    if tag.kind is Kind.COUNTER and _NUMBERS[data_type][1] < _HIGHEST_COUNT:
        return f"the node's type is {data_type}, which cannot count to {_HIGHEST_COUNT}: use Int16"
    return ""


def _why_no_value(tag: OpcUaTag, raw: object, data_type: str) -> str:
    """A gateway passes on a PLC's "no value", and a float with swapped words, as good."""
    assert isinstance(raw, int | float)
    if is_subnormal(raw):
        return f"{raw:.1e} is too small to be real: check the byte order in the server"
    least, greatest = WHOLE_NUMBERS.get(data_type, (0, 0))
    sentinels = tag.sentinels
    if sentinels is None:
        is_usual = tag.kind is Kind.MEASUREMENT and greatest >= _HIGHEST_COUNT
        sentinels = (least or greatest, greatest) if is_usual else ()
    bits = raw % (greatest - least + 1) if greatest else raw
    if is_sentinel(sentinels, raw, bits, is_float32=data_type == "Float"):
        return f'the PLC gives {raw:g}, which means "no value"'
    return ""
