"""Public holidays, by country or by one of its subdivisions."""

from contextlib import suppress
from datetime import date, tzinfo
from functools import cache, lru_cache
from importlib.resources import files
from zoneinfo import ZoneInfo


def country_of(zone: tzinfo) -> str | None:
    """The ISO 3166 code of the zone's country. None for a zone such as UTC."""
    return zone_countries().get(zone.key) if isinstance(zone, ZoneInfo) else None


def is_holiday(day: date, country: str | None) -> bool:
    """`country` is a code such as ES or ES-VC. An unknown code has no holidays."""
    return country is not None and day in _holidays(country, day.year)


def check_country(text: str) -> str:
    """Returns `text` if it names a calendar, in either case; otherwise raises ValueError."""
    import holidays

    country, dash, subdivision = text.upper().partition("-")
    known = None
    if len(country) == 2 and country.isalpha():
        with suppress(NotImplementedError):
            known = holidays.country_holidays(country).subdivisions
    if known is None:
        raise ValueError(f"no holidays are known for {text!r}: give a code such as ES or ES-VC")
    if dash and subdivision not in map(str.upper, known):
        cure = f"use one of {', '.join(known)}" if known else f"give {country} alone"
        raise ValueError(f"{country} has no subdivision {subdivision!r}: {cure}")
    return text


@lru_cache(maxsize=256)
def _holidays(code: str, year: int) -> frozenset[date]:
    import holidays  # Slow to import, and most commands never ask.

    country, _, subdivision = code.upper().partition("-")
    try:
        spelt = {name.upper(): name for name in holidays.country_holidays(country).subdivisions}
        return frozenset(holidays.country_holidays(country, spelt.get(subdivision), year))
    except NotImplementedError:
        return frozenset()


@cache
def zone_countries() -> dict[str, str]:
    """The country code of each time zone that is in use somewhere."""
    table = files("tzdata").joinpath("zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if line and not line.startswith("#"))
    return {row[2]: row[0] for row in rows}
