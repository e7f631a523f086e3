"""Small plants and states for tests."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

from service.examples import example_path
from service.planning.framing import controller_problem, initial_state, profile_forecaster
from service.plant.loader import load_plant, parse_plant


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


def state_at(plant, time, on=(), held=None, **volumes):
    state = initial_state(plant, utc(time))
    return replace(
        state,
        volumes_m3=state.volumes_m3 | volumes,
        devices=state.devices | dict.fromkeys(on, True),
        held_min=held or {},
    )


def problem_at(plant, time, on=(), held=None, **volumes):
    state = state_at(plant, time, on, held, **volumes)
    return controller_problem(plant, state, profile_forecaster(plant))
