"""Small plants with drives, wet wells and flow rules, in UTC."""

import numpy as np

from service.plant.file.loader import parse_plant

MIDNIGHT = "2026-01-12T00:00Z"
NOON = "2026-01-12T12:00Z"
CHEAP_MORNING = ((0, 12, 0.1), (12, 24, 0.3))
CONVEX = ((70, 30, 6), (85, 45, 10), (100, 60, 17))


def speeds(points=CONVEX):
    rows = (f"{{ percent = {p}, flow_m3h = {q}, power_kw = {kw} }}" for p, q, kw in points)
    return f"speeds = [{', '.join(rows)}]"


def fixed(flow_m3h=60, power_kw=10):
    return f"flow_m3h = {flow_m3h}\npower_kw = {power_kw}"


def _plant(water, end, pumps, more, prices, tariff):
    periods = ", ".join(
        f'{{ from = "{a}:00", to = "{b}:00", price_per_kwh = {price} }}' for a, b, price in prices
    )
    tables = "".join(f'[pumps.{n}]\ntariff = "A"\n{end} = "T"\n{k}\n' for n, k in pumps.items())
    return parse_plant(f"""
        name = "works"
        timezone = "UTC"
        currency = "EUR"
        [tariffs.A]
        periods = [{periods}]
        {tariff}
        {water}
        {tables}
        {more}
    """)


def supply(pumps, more="", demand=25, tank="", top=1000, prices=CHEAP_MORNING, tariff=""):
    """The pumps, each with its keys, fill T from half full. T serves a steady demand."""
    water = f"""
        [tanks.T]
        min_m3 = {top / 10}
        max_m3 = {top}
        initial_m3 = {top / 2}
        {tank}
        [demands.D]
        tanks = ["T"]
        profile_m3h = {[demand] * 24}
    """
    return _plant(water, "to", pumps, more, prices, tariff)


def wet_well(pumps, more="", inflow=25, tank="", top=1000, prices=CHEAP_MORNING, keys=""):
    """The pumps empty T from half full. T takes a steady inflow, whose further `keys` are given."""
    water = f"""
        [tanks.T]
        min_m3 = {top / 10}
        max_m3 = {top}
        initial_m3 = {top / 2}
        {tank}
        [inflows.I]
        tank = "T"
        profile_m3h = {[inflow] * 24}
        {keys}
    """
    return _plant(water, "from", pumps, more, prices, "")


def flow_rule(pumps, keys):
    return f"[flows.F]\npumps = {list(pumps)}\n{keys}\n"


def flow_of(frame, pump, points=CONVEX):
    """A drive's flow in each row of a schedule or trace, from its columns alone."""
    percents, flows, _ = zip(*points, strict=True)
    return frame[pump] * np.interp(frame[f"{pump}_percent"], percents, flows)


def starts_of(running):
    return np.flatnonzero(np.diff(running, prepend=0) > 0)
