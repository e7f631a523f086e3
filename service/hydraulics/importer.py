"""Writes a commented plant file from an EPANET network."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from textwrap import wrap

import numpy as np

from service.errors import InputError
from service.hydraulics.engine import Engine
from service.hydraulics.network import DAY_S, Network
from service.hydraulics.survey import Floats, States, Survey
from service.plant.file.values import clock_text

MOST_DEVICES = 80
SLIGHT_M3H = 0.005
MIN_RUN_MIN = 10


@dataclass(frozen=True)
class Imported:
    text: str
    notes: tuple[str, ...]
    """What could not be represented."""


def import_network(
    engine: Engine, inp_path: str, timezone: str = "UTC", currency: str = "EUR"
) -> Imported:
    """`inp_path` is how the plant file is to name the network."""
    network = engine.network
    if len(network.devices) > MOST_DEVICES:
        raise InputError(
            f"{network.path}: [PUMPS] and [CONTROLS] give over {MOST_DEVICES} devices: split it"
        )
    survey = Survey(engine)
    groups, apart = survey.stations()
    stations = [(group, list(survey.modes(group))) for group in groups]
    used = {
        p for group, modes in stations for p in group if len({states[p] for states in modes}) > 1
    }
    stations = [
        ([p for p in group if p in used], modes) for group, modes in stations if used & {*group}
    ]
    if not any(place < len(network.pumps) for place in used):
        raise InputError(
            f"{network.path}: no pump in [PUMPS] can deliver water at the tanks' levels"
        )
    names = [device.name for device in network.devices]
    notes = [
        *network.notes,
        *(
            f"{name} is left out: it changes nothing, or cannot run."
            for p, name in enumerate(names)
            if p not in used
        ),
        *(
            f"{names[a]} and {names[b]} interact, but one station would be too large."
            for a, b in apart[:10]
        ),
        "The file's controls, rules and pump patterns are left out: Pumpwise takes their place.",
    ]
    demand_m3h = survey.demand_m3h()
    tables = list(_mode_tables(survey, stations, demand_m3h))
    filled = {tank for _, _, inflows in tables for tank, flow in inflows.items() if flow > 0}
    tanks = [tank.name for tank in network.tanks if tank.name in filled]
    if not tanks:
        raise InputError(f"{network.path}: no pump or valve can fill any tank in [TANKS]")
    if network.demand_charge_per_kw and len({p.prices for p in network.pumps}) > 1:
        notes.append("Pumps with different prices get a meter each, and pay their peaks apart.")
    notes += [
        f"Tank {t.name} is left out: nothing fills it."
        for t in network.tanks
        if t.name not in filled
    ]
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", network.path.stem).strip("_-")[:64] or "network"
    lines = [
        *_comments(f"Imported from {network.path.name}. Check the time zone and currency."),
        *(line for note in notes for line in _comments(f"- {note}")),
        "format = 1",
        *(
            f"{key} = {_text(value)}"
            for key, value in (("name", name), ("timezone", timezone), ("currency", currency))
        ),
        *_epanet(inp_path, engine.min_pressure_m),
        *_tanks(network, tanks, demand_m3h),
        *_devices(network, used),
        "",
        *_comments(
            "Means over a day, with the tanks 60% full. Inflows count on top of the demands."
        ),
    ]
    for head, body, inflows in tables:
        pairs = {tank: f"{flow:.3f}" for tank, flow in inflows.items() if tank in filled}
        lines += [head, *body, *([f"inflow_m3h = {_table(pairs)}"] if pairs else []), ""]
    return Imported("\n".join(lines), tuple(notes))


def _mode_tables(
    survey: Survey, stations: Sequence[tuple[list[int], list[States]]], demand_m3h: Floats
) -> Iterator[tuple[str, list[str], dict[str, float]]]:
    """Inflows are counted from each station's idle mode. The first also carries what is left."""
    network = survey.network

    def net(states: States) -> Floats:
        return np.asarray(survey.day(states).net_m3h.mean(axis=0))

    left = net(survey.base) + demand_m3h.mean(axis=0)
    left += sum(net(modes[0]) - net(survey.base) for _, modes in stations)
    for number, (places, modes) in enumerate(stations, 1):
        for index, states in enumerate(modes):
            day, body, valves = survey.day(states), [], {}
            for place in places:
                name = network.devices[place].name
                if place >= len(network.pumps):
                    valves[name] = '"open"' if states[place] else '"closed"'
                elif states[place]:
                    flow, power = (day.mean(rows)[place] for rows in (day.pump_m3h, day.power_kw))
                    body.append(
                        f"pumps.{_key(name)} = {{ flow_m3h = {flow:.3f}, power_kw = {power:.3f} }}"
                    )
            body += [f"valves = {_table(valves)}"] if valves else []
            gains = net(states) - net(modes[0]) + left * (number == 1)
            inflows = {
                t.name: q
                for t, q in zip(network.tanks, gains.tolist(), strict=True)
                if abs(q) > SLIGHT_M3H
            }
            yield f"[stations.station{number}.modes.m{index}]", body, inflows


def _epanet(inp_path: str, min_pressure_m: Mapping[str, float]) -> Iterator[str]:
    yield from ("", "# Each cycle measures the modes again, along the planned levels.", "[epanet]")
    yield f"file = {_text(inp_path)}"
    if min_pressure_m:
        yield f"min_pressure_m = {_table({node: f'{m:g}' for node, m in min_pressure_m.items()})}"
    yield '# reference = "schedule.csv"  # to follow: see `pumpwise epanet plan`'


def _tanks(network: Network, kept: Sequence[str], demand_m3h: Floats) -> Iterator[str]:
    for tank, profile in zip(network.tanks, demand_m3h.T, strict=True):
        if tank.name not in kept:
            continue
        points = (
            f"[{m:.6f}, {m3:.4f}]" for m, m3 in zip(tank.levels_m, tank.volumes_m3, strict=True)
        )
        yield from ("", f"[tanks.{_key(tank.name)}]")
        yield f"min_m3 = {tank.volumes_m3[0]:.4f}  # empty, in EPANET: raise it to keep a reserve"
        yield f"max_m3 = {tank.volumes_m3[-1]:.4f}"
        yield f"initial_m3 = {tank.volume_m3(tank.initial_m):.4f}"
        yield f"level_table = [{', '.join(points)}]"
        if not tank.overflows:
            yield "closes_when_full = true  # as in EPANET: remove it if the real tank would spill"
        if profile.any():
            yield from (
                "",
                f"[demands.{_key(f'from_{tank.name}')}]",
                f"tanks = [{_text(tank.name)}]",
                "profile_m3h = [",
            )
            yield from (
                f"  {', '.join(f'{flow:.3f}' for flow in row)}," for row in profile.reshape(3, 8)
            )
            yield "]"


def _devices(network: Network, used: set[int]) -> Iterator[str]:
    """Under a demand charge the pumps with the same prices share a meter."""
    times = [network.time_at(60 * minute) for minute in range(DAY_S // 60)]
    tariffs: dict[tuple[float, ...], str] = {}
    pumps, charge = [], network.demand_charge_per_kw
    for place, prices in enumerate(zip(*map(network.prices_at, times), strict=True)):
        if place in used:
            tariff = tariffs.setdefault(prices, f"tariff{len(tariffs) + 1}")
            pumps += ["", f"[pumps.{_key(network.pumps[place].name)}]", f'tariff = "{tariff}"']
            pumps += [f"min_run_min = {MIN_RUN_MIN}", *([f'meter = "{tariff}"'] if charge else [])]
    for prices, name in tariffs.items():
        yield from ("", f"[tariffs.{name}]", "periods = [")
        for price, group in groupby(range(len(prices)), prices.__getitem__):
            minutes = list(group)
            span = f'from = "{clock_text(minutes[0])}", to = "{clock_text(minutes[-1] + 1)}"'
            yield f"  {{ {span}, price_per_kwh = {price:.8g} }},"
        yield "]"
        if charge:
            yield f'demand_charges = [{{ price_per_kw = {charge:g} }}]\nbilling_period = "day"'
    yield from pumps
    for place, valve in enumerate(network.valves, len(network.pumps)):
        yield from ("", f"[valves.{_key(valve.name)}]") if place in used else ()


def _comments(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else "?" for letter in text)
    return [f"# {line}" for line in wrap(printable, 98)]


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _table(pairs: Mapping[str, str]) -> str:
    return "{ " + ", ".join(f"{_key(key)} = {value}" for key, value in pairs.items()) + " }"
