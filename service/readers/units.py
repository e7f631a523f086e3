"""Separates a column's name from its unit, and converts units of flow to m³/h."""

import re
import unicodedata

_US_GALLON_M3 = 0.003785411784
_UK_GALLON_M3 = 0.00454609
_CUBIC_FOOT_M3 = 0.028316846592


def _spellings(table: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in table.items() for name in names.split()}


_VOLUME_M3 = _spellings(
    {
        "m3 cbm cum mc kl cubicmetres cubicmeters": 1,
        "l lt ltr litre litres liter liters": 0.001,
        "ml megalitres megaliters": 1000,  # no network is metered in millilitres
        "gal usgal gallons": _US_GALLON_M3,
        "kgal": 1e3 * _US_GALLON_M3,
        "mgal": 1e6 * _US_GALLON_M3,
        "impgal ukgal": _UK_GALLON_M3,
        "ft3 cf cuft": _CUBIC_FOOT_M3,
    }
)
_TIME_H = _spellings(
    {"s sec second": 1 / 3600, "m min minute": 1 / 60, "h hr hour": 1, "d day": 24}
)
_FLOW_M3H = {
    f"{volume}/{time}": m3 / hours
    for volume, m3 in _VOLUME_M3.items()
    for time, hours in _TIME_H.items()
}
_FLOW_M3H |= _spellings(
    {
        "m3h cmh": 1,
        "m3s cms cumecs": 3600,
        "m3d cmd kld": 1 / 24,
        "lps ls": 3.6,
        "lpm": 0.06,
        "lph": 0.001,
        "mld": 1000 / 24,
        "gpm usgpm": _FLOW_M3H["gal/min"],
        "gph": _FLOW_M3H["gal/h"],
        "gpd": _FLOW_M3H["gal/d"],
        "mgd": _FLOW_M3H["mgal/d"],
        "igpm": _FLOW_M3H["impgal/min"],
        "imgd": 1e6 * _FLOW_M3H["impgal/d"],
        "cfs": _FLOW_M3H["ft3/s"],
        "afd": 43_560 * _FLOW_M3H["ft3/d"],
    }
)
_OTHER_UNITS = {"m", "m3", "l", "ml", "ft", "%", "bar", "kpa", "psi", "kw", "kwh", "mw", "mwh"}
_BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]+)[)\]]", re.DOTALL)


def flow_factor_m3h(unit: str) -> float | None:
    """How many m³/h one of `unit` is, or None if it is no known unit of flow."""
    return _FLOW_M3H.get(_plain(unit))


def looks_like_unit(cell: str) -> bool:
    unit = _plain(cell)
    bracketed = cell[:1] + cell[-1:] in ("()", "[]")
    return bracketed or unit in _FLOW_M3H or unit in _OTHER_UNITS or _is_rate(cell.lower())


def split_unit(header: str) -> tuple[str, str | None]:
    """The name and unit in "North (L/s)", "North [L/s]", "North L/s" or "north_lps"."""
    if len(header) > 300:
        return header, None
    if match := _BRACKETED.fullmatch(header):
        return match[1].strip() or header, match[2].strip()
    for gap in re.finditer(r"[\s_,]+(?:in )?|[(\[]", header):
        name, rest = header[: gap.start()].strip(" -"), re.split(r"[)\]]", header[gap.end() :])
        if name and (flow_factor_m3h(rest[0]) or _is_rate(rest[0].lower())):
            return name + "".join(rest[1:]), rest[0].strip("([")
    return header, None


def _is_rate(unit: str) -> bool:
    match = re.fullmatch(r"[^\s/_()\[\]]+/(\w+)", unit)
    return bool(match and match[1] in (*_TIME_H, "kwh", "mwh"))


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-").strip("()[] ")
    text = re.sub(r"[ _]per[ _]|_", "/", text.replace("^", ""))
    return re.sub(r"[ .]", "", re.sub(r"[ ·.*]([a-z]+)-1$", r"/\1", text))
