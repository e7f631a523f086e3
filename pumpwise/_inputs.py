"""Turns the arguments that name a plant's parts, or describe a file, into the service's terms."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Literal

from pumpwise import _checks as check
from service.arguments import AMOUNT, read_time
from service.errors import InputError
from service.plant.plant import Plant
from service.readers.hints import Hints
from service.simulation.scenario import Burst

LONGEST_BURST_H = 1e5
"""Longer than any run, and short enough for a datetime to hold its end."""


def volumes_m3(plant: Plant, volume: Mapping[str, float] | None) -> dict[str, float]:
    return {
        check.one_of("volume", tank, plant.tanks): check.number(f'volume["{tank}"]', m3, AMOUNT)
        for tank, m3 in check.mapping("volume", volume, '{"T1": 300}').items()
    }


def price_places(plant: Plant, prices: Mapping[str, object] | None) -> dict[str, list[Path]]:
    places = {}
    for tariff, given in check.mapping("prices", prices, '{"grid": "prices.csv"}').items():
        name = f'prices["{check.one_of("prices", tariff, plant.tariffs)}"]'
        places[tariff] = [check.path(name, each) for each in check.one_or_several(given)]
        if not places[tariff]:
            raise InputError(f"{name}: the list is empty: name a file or a folder")
        for place in places[tariff]:
            if not place.exists():
                raise InputError(f"{name}: there is no file or folder {place}")
    return places


def bursts(plant: Plant, burst: object) -> tuple[Burst, ...]:
    found = []
    for each in check.one_or_several(burst or []):
        if not (isinstance(each, list | tuple) and len(each) in (3, 4)):
            raise InputError(
                "burst: expected a list of (demand, time, hours) or (demand, time, hours, factor)"
            )
        demand = check.one_of("burst", each[0], plant.demands)
        start = read_time("burst", check.time_text("burst", each[1]), plant.timezone)
        hours, *factor = (check.number("burst", amount, AMOUNT) for amount in each[2:])
        end = start + timedelta(hours=min(hours, LONGEST_BURST_H))
        found.append(Burst(demand, start, end, *factor))
    return tuple(found)


def hints(
    date_order: Literal["dmy", "mdy"] | None,
    decimal: Literal["point", "comma"] | None,
    hour_ending: bool | None,
    unit: str | None,
    sheet: str | None,
    encoding: str | None,
) -> Hints:
    return Hints(
        None if date_order is None else check.one_of("date_order", date_order, ("dmy", "mdy")),
        None if decimal is None else check.one_of("decimal", decimal, ("point", "comma")),
        None if hour_ending is None else check.yes_or_no("hour_ending", hour_ending),
        check.optional_text("unit", unit),
        check.optional_text("sheet", sheet),
        check.optional_text("encoding", encoding),
    )
