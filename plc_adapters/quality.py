"""Scales a tag's raw number and judges its quality, in the same way for every protocol."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from plc_adapters.interface import Kind, Quality, Scaling, Tag

# NAMUR NE43: a measurement lies within the first pair, and a fault at or beyond the second.
_MEASURING_MA = (3.8, 20.5)
_FAULT_MA = (3.6, 21.0)
_SMALLEST_NORMAL = 2.0**-126


class Judged(NamedTuple):
    """The first three fields of a `Sample`."""

    value: float | None
    quality: Quality = Quality.GOOD
    reason: str = ""


def judge(tag: Tag, raw: float) -> Judged:
    """The adapter rules out `tag.sentinels` first, since they depend on its data types."""
    if not math.isfinite(raw):
        return Judged(None, Quality.BAD, "the PLC gives no number (NaN or infinity)")
    if tag.kind is Kind.STATE:
        return Judged(float(bool(raw) != tag.invert))
    quality, reason = _judge_signal(tag.scaling, raw)
    if quality is Quality.BAD:
        return Judged(None, quality, reason)
    value = raw * tag.scaling.scale + tag.scaling.offset
    if tag.valid and not tag.valid[0] <= value <= tag.valid[1]:
        low, high = tag.valid
        return Judged(None, Quality.BAD, f"{value:g} is outside its range of {low:g} to {high:g}")
    return Judged(value, quality, reason)


def is_subnormal(raw: float) -> bool:
    """With its words swapped, a round float32 mostly is, and would read as an empty tank."""
    return 0 < abs(raw) < _SMALLEST_NORMAL


def is_sentinel(sentinels: Iterable[float], raw: float, bits: float, *, is_float32: bool) -> bool:
    """Manuals give a sentinel as a number (-32768, -999.9) or as its bits (0x8000)."""
    tolerance = 1e-7 if is_float32 else 0
    return any(each == bits or math.isclose(each, raw, rel_tol=tolerance) for each in sentinels)


def to_raw(tag: Tag, value: float) -> float:
    """The number to write for a value."""
    if tag.kind is Kind.STATE:
        return bool(value) != tag.invert
    return (value - tag.scaling.offset) / tag.scaling.scale


def saturate(tag: Tag, value: float, full_scale: tuple[float, float]) -> float:
    """The nearest value that a healthy instrument could report in raw values of `full_scale`."""
    scaling = tag.scaling
    raw = (value - scaling.offset) / scaling.scale
    if scaling.current_loop and scaling.raw_range:
        at_4, at_20 = scaling.raw_range
        ends = sorted(at_4 + (ma - 4) / 16 * (at_20 - at_4) for ma in _MEASURING_MA)
        raw = min(max(raw, ends[0]), ends[1])
    return min(max(raw, full_scale[0]), full_scale[1]) * scaling.scale + scaling.offset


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
