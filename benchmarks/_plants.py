"""Generates small plants of the kinds that most utilities have, each on a measured district."""

import random
import sys
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from math import ceil
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from service.forecast.curve import Curve
from service.plant.file.loader import parse_plant
from service.readers.demand import read_demand
from service.readers.prices import read_prices
from service.simulation.scenario import Scenario
from service.tariffs.feed import PriceFeed

ZONE = ZoneInfo("Europe/Rome")
HOUR = timedelta(hours=1)
HISTORY_H = 8 * 168
LAYOUTS = ("one pump", "unequal pair", "duty and standby", "chain")
TARIFFS = ("flat", "two-rate", "peak", "weekend", "market")
INITIAL = (0.6, 1.15)
"""The range of a tank's initial volume, as a fraction of its span."""
Hours = dict[datetime, float]


@dataclass(frozen=True)
class Design:
    """One generated plant. Any 20 consecutive numbers give each layout with each tariff."""

    number: int
    layout: str
    tariff: str
    storage_h: float
    """The span of the tank that serves the district, over the district's mean demand."""
    capped: bool
    target: bool
    demand_charge: bool

    @classmethod
    def numbered(cls, number: int) -> "Design":
        draw = random.Random(number)
        # Steps of the golden ratio spread any run of numbers evenly from 3 to 100 hours.
        storage_h = 3 * (100 / 3) ** (number * 0.6180339887 % 1)
        options = (draw.random() < share for share in (0.4, 0.35, 0.25))
        return cls(number, LAYOUTS[number % 4], TARIFFS[number % 5], storage_h, *options)

    def __str__(self) -> str:
        options = {"cap": self.capped, "target": self.target, "charge": self.demand_charge}
        words = [self.layout, self.tariff, f"{self.storage_h:.0f} h"]
        return ", ".join([*words, *(name for name, chosen in options.items() if chosen)])


def generated_scenario(design: Design, data: Path, days: float = 7) -> Scenario:
    """The plant is sized on the eight weeks before its run, which are also its history."""
    draw = random.Random(f"plant {design.number}")
    start, history, flows = measured_span(draw, data, ceil(max(days, 7) * 24))
    plant = parse_plant(_plant_file(design, draw, history))
    if design.tariff == "market":
        plant = plant.with_feeds({"grid": market_prices(data)})
    demand = Curve(tuple(start + n * HOUR for n in range(len(flows) + 1)), flows)
    return Scenario(plant, start, start + timedelta(days=days), {"town": demand}, {"town": history})


@cache
def market_prices(data: Path) -> PriceFeed:
    prices = read_prices(_existing(data / "prices/entsoe-france-2021.csv"), ZONE)
    return PriceFeed().with_intervals(prices.intervals)


@cache
def _districts(data: Path) -> list[Hours]:
    file = read_demand(_existing(data / "demand/ten-districts.csv"), ZONE)
    columns = (flows * file.to_m3h(name) for name, flows in file.values.items())
    return [
        {hour: flow for hour, flow in zip(file.edges, each.tolist(), strict=True) if flow >= 0}
        for each in columns
    ]


def _existing(path: Path) -> Path:
    if not path.exists():
        sys.exit(f"{path} is missing: give the folder that holds demand/ and prices/")
    return path


def measured_span(
    draw: random.Random, data: Path, hours: int
) -> tuple[datetime, Hours, tuple[float, ...]]:
    """A district and a midnight in 2021, for which there are prices, with few gaps around it."""
    while True:
        district = draw.choice(_districts(data))
        day = datetime(2021, 3, 1, tzinfo=ZONE) + timedelta(days=draw.randrange(305 - hours // 24))
        start = day.astimezone(UTC)
        past = (start - n * HOUR for n in range(HISTORY_H, 0, -1))
        history = {hour: district[hour] for hour in past if hour in district}
        known = [n for n in range(hours) if start + n * HOUR in district]
        if len(known) > 0.95 * hours and len(history) > 0.6 * HISTORY_H:
            flows = np.interp(range(hours), known, [district[start + n * HOUR] for n in known])
            return start, history, tuple(flows.tolist())


def _plant_file(design: Design, draw: random.Random, history: Hours) -> str:
    flows = np.array(list(history.values()))
    clock = np.array([hour.astimezone(ZONE).hour for hour in history])
    profile = [round(float(flows[clock == hour].mean()), 2) for hour in range(24)]
    mean_m3h = float(flows.mean())
    flow_m3h = max(mean_m3h * draw.uniform(1.8, 3.5), 1.1 * float(np.quantile(flows, 0.995)))
    span_m3 = design.storage_h * mean_m3h
    initial_m3, target = span_m3 * draw.uniform(*INITIAL), ""
    if design.target:
        target_m3 = span_m3 * draw.uniform(1, 1.2)
        target = f'targets = [{{ at = "07:00", volume_m3 = {target_m3:.1f} }}]'
        # The run begins at midnight, and has no bound unless its first target is within reach.
        initial_m3 = max(initial_m3, target_m3 - 4 * mean_m3h)
    rules = 'tariff = "grid"\nmeter = "site"\n'
    if draw.random() < 0.3:
        rules += "min_run_min = 15\nmin_rest_min = 10\n"
    if design.capped:
        # From one to three more than a float switch needs, if it uses four fifths of the tank.
        needed = 24 * mean_m3h * (1 - mean_m3h / flow_m3h) / (0.8 * span_m3)
        rules += f"max_starts_per_day = {ceil(needed) + draw.randint(1, 3)}\n"
    return f"""
format = 1
name = "plant-{design.number}"
timezone = "{ZONE}"
currency = "EUR"
{_tank("tower", span_m3, initial_m3)}{target}
[demands.town]
tanks = ["tower"]
profile_m3h = {profile}
{_tariff(design, draw)}
{_pumps(design.layout, draw, rules, flow_m3h, mean_m3h)}
"""


def _tank(name: str, span_m3: float, initial_m3: float) -> str:
    """A quarter of the span lies below the minimum."""
    limits = f"min_m3 = {0.25 * span_m3:.1f}\nmax_m3 = {1.25 * span_m3:.1f}"
    return f"[tanks.{name}]\n{limits}\ninitial_m3 = {initial_m3:.1f}\n"


def _tariff(design: Design, draw: random.Random) -> str:
    day = draw.uniform(0.15, 0.3)
    night, peak, weekend = (day * draw.uniform(*r) for r in ((0.4, 0.75), (1.4, 2.2), (0.3, 0.6)))
    dusk = draw.choice(["22:00", "23:00", "00:00"])

    def period(opens: str, closes: str, price: float, days: str = "all") -> str:
        return (
            f'{{ from = "{opens}", to = "{closes}", days = "{days}", price_per_kwh = {price:.4f} }}'
        )

    periods = {
        "two-rate": [period(dusk, "07:00", night), period("07:00", dusk, day)],
        "peak": [
            *(period(dusk, "07:00", night), period("07:00", "16:00", day)),
            *(period("16:00", "19:30", peak), period("19:30", dusk, day)),
        ],
        "weekend": [
            *(period(dusk, "07:00", night, "weekdays"), period("07:00", dusk, day, "weekdays")),
            period("00:00", "24:00", min(weekend, night), "weekends"),
        ],
    }.get(design.tariff, [period("00:00", "24:00", day)])
    text = f"[tariffs.grid]\nperiods = [{', '.join(periods)}]\n"
    if design.tariff == "market":
        text += "market = { markup_per_kwh = 0.03 }\n"
    if design.demand_charge:
        text += f"demand_charges = [{{ price_per_kw = {draw.uniform(6, 16):.1f} }}]\n"
    return text


def _pumps(layout: str, draw: random.Random, rules: str, flow_m3h: float, mean_m3h: float) -> str:
    kwh_per_m3 = draw.uniform(0.2, 0.5)

    def duty(m3h: float, efficiency: float = 1.0) -> str:
        return f"flow_m3h = {m3h:.1f}, power_kw = {m3h * kwh_per_m3 / efficiency:.2f}"

    def pump(name: str, m3h: float, ends: str = 'to = "tower"', efficiency: float = 1.0) -> str:
        return f"[pumps.{name}]\n{rules}{ends}\n" + duty(m3h, efficiency).replace(", ", "\n") + "\n"

    if layout == "one pump":
        return pump("bore", flow_m3h)
    if layout == "unequal pair":
        small_m3h, efficiency = flow_m3h * draw.uniform(0.4, 0.65), draw.uniform(0.85, 1.15)
        return pump("big", flow_m3h) + pump("small", small_m3h, efficiency=efficiency)
    if layout == "chain":
        well_m3h = max(flow_m3h * draw.uniform(0.6, 1.1), 1.6 * mean_m3h)
        span_m3 = mean_m3h * draw.uniform(2, 8)
        return (
            _tank("ground", span_m3, span_m3 * draw.uniform(*INITIAL))
            + pump("well", well_m3h, 'to = "ground"')
            + pump("booster", flow_m3h, 'from = "ground"\nto = "tower"')
        )
    return "[stations.works.modes.idle]\n" + "".join(
        f"[pumps.{name}]\n{rules}[stations.works.modes.{name}]\n"
        f"pumps.{name} = {{ {duty(flow_m3h)} }}\ninflow_m3h = {{ tower = {flow_m3h:.1f} }}\n"
        for name in "AB"
    )
