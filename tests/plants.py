"""Small plants and states for tests."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

from service.examples import example_path
from service.planning.building.build import (
    controller_problem,
    initial_state,
    profile_forecaster,
    with_start_planning,
)
from service.plant.file.loader import load_plant, parse_plant


@cache
def example(name="three-tanks"):
    return load_plant(example_path(name))


def utc(text):
    return datetime.fromisoformat(text).astimezone(UTC)


def with_settings(plant, **settings):
    return replace(plant, settings=plant.settings.model_copy(update=settings))


def one_pump(prices=(("00:00", "24:00", 0.1),), pump="", tank="", controller="", demand=10):
    """A 100 m³/h, 10 kW pump that fills a tank of 100 to 1,000 m³, in UTC."""
    periods = ", ".join(
        f'{{ from = "{start}", to = "{end}", price_per_kwh = {price} }}'
        for start, end, price in prices
    )
    return parse_plant(f"""
        format = 1
        name = "one-pump"
        timezone = "UTC"
        currency = "EUR"
        [controller]
        {controller}
        [tanks.T]
        min_m3 = 100
        max_m3 = 1000
        initial_m3 = 500
        {tank}
        [demands.D]
        tanks = ["T"]
        profile_m3h = {[demand] * 24}
        [tariffs.A]
        periods = [{periods}]
        [pumps.P]
        tariff = "A"
        to = "T"
        flow_m3h = 100
        power_kw = 10
        {pump}
    """)


PEAKY_M3H = [
    9,
    8,
    7,
    7,
    8,
    12,
    22,
    32,
    33,
    27,
    23,
    22,
    24,
    23,
    20,
    20,
    22,
    26,
    30,
    29,
    24,
    20,
    15,
    11,
]
TWO_RATE = """[
    { from = "00:00", to = "07:00", price_per_kwh = 0.1 },
    { from = "07:00", to = "24:00", price_per_kwh = 0.25 },
]"""
FLAT = '[{ from = "00:00", to = "24:00", price_per_kwh = 0.2 }]'
WELL = """
    [tanks.G]
    min_m3 = 30
    max_m3 = 145
    initial_m3 = 130
    [pumps.W]
    tariff = "A"
    to = "G"
    flow_m3h = 45
    power_kw = 9
"""
"""It fills a ground tank that holds several hours of the village's water."""


def tower(span_m3=75, pump="", tank="", periods=TWO_RATE, tariff="", more="", initial_m3=None):
    """A village of 21 m³/h on a tower, which a 54 m³/h, 14 kW pump fills. In UTC."""
    return parse_plant(f"""
        format = 1
        name = "tower"
        timezone = "UTC"
        currency = "EUR"
        [tanks.T]
        min_m3 = 25
        max_m3 = {25 + span_m3}
        initial_m3 = {initial_m3 or 25 + 0.6 * span_m3}
        {tank}
        [demands.D]
        tanks = ["T"]
        profile_m3h = {PEAKY_M3H}
        [tariffs.A]
        periods = {periods}
        {tariff}
        [pumps.P]
        tariff = "A"
        to = "T"
        flow_m3h = 54
        power_kw = 14
        {pump}
        {more}
    """)


def chain(well_m3h=35, booster=""):
    """A well fills the ground tank G, of 40 m³, from which P fills the village's tower."""
    well = f"""
        [tanks.G]
        min_m3 = 10
        max_m3 = 50
        initial_m3 = 30
        [pumps.W]
        tariff = "A"
        to = "G"
        flow_m3h = {well_m3h}
        power_kw = 9
    """
    return tower(200, pump=f'from = "G"\n{booster}', more=well)


def state_at(plant, time, on=(), held=None, **volumes):
    state = initial_state(plant, utc(time))
    return replace(
        state,
        volumes_m3=state.volumes_m3 | volumes,
        devices=state.devices | dict.fromkeys(on, True),
        held_min=held or {},
    )


def problem_at(plant, time, on=(), held=None, **volumes):
    return problem_in(plant, state_at(plant, time, on, held, **volumes))


def problem_in(plant, state, **changes):
    state = replace(state, **changes)
    return with_start_planning(controller_problem(plant, state, profile_forecaster(plant)))
