"""Reads the unit of a price, such as EUR/MWh or p/kWh."""

import re
from typing import NamedTuple

_CODES = (
    "EUR|GBP|USD|AUD|CAD|NZD|CHF|DKK|NOK|SEK|PLN|CZK|HUF|RON|BGN|RSD|UAH|TRY|JPY|KRW|CNY|INR|SGD"
    "|PHP|BRL|MXN|CLP|COP|ZAR"
)
_CODE = re.compile(rf"(?<![A-Z])({_CODES})(?![A-Za-z])|(?i:(?<![a-z])(eur|gbp|usd)(?:os?)?\b)")
_SIGNS = {"€": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK"}
_HUNDREDTHS = re.compile(
    r"(?<![^\W\d_])(?:(?P<GBP>p|pence|gbx)|(?P<CHF>rp|rappen)|(?P<EUR>snt|c€|€c|€ct|euro ?cents?)"
    r"|c|cts?|cents?|centimes?|c[eé]ntimos?|[øö]re|gr|¢)\.?(?: ?(?:€|eur|usd|\$))?[ (\[]*$"
)
_ENERGY = re.compile(r"(/|\bper\b|\bpro\b|\bpor\b|\bpar\b)? ?(?<![a-z])([km])whr?\b")
_MONEY = re.compile(rf"(?:[$€£¥]|\b(?:{_CODES.lower()}|euros?|kr|price))[ (\[]*$")


class PriceUnit(NamedTuple):
    divisor: int  # divide by this to get a price per kWh, in whole currency units
    currency: str | None = None


PER_MWH = PriceUnit(1000)


def read_price_unit(text: str, *, bare: bool = False) -> PriceUnit | None:
    """The unit of price anywhere in `text`. Only with `bare` does "MWh" alone count as one."""
    plain = text.lower().replace("_", " ")
    for energy in _ENERGY.finditer(plain):
        before = plain[: energy.start()][-40:].rstrip()
        small = _HUNDREDTHS.search(before)
        if small or energy[1] or _MONEY.search(before) or (bare and not before):
            divisor = (1000 if energy[2] == "m" else 1) * (100 if small else 1)
            return PriceUnit(divisor, (small and small.lastgroup) or find_currency(text))
    return None


def find_currency(text: str) -> str | None:
    """The ISO code. "$" and "kr" name several currencies, so they give none."""
    if code := _CODE.search(text.replace("_", " ")):
        return (code[1] or code[2]).upper()
    return next((code for sign, code in _SIGNS.items() if sign in text.lower()), None)
