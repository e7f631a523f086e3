"""Made-up histories of a plant whose true flows are known."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import accumulate

import numpy as np

from service.calibration.history import History
from service.plant.file.loader import parse_plant
from tests.plants import utc

START = utc("2026-01-12T00:00Z")


def made_up(plant, seed, days=7, worn=(), outflow=True, meters=False, noise=0.005, tied=()):
    """Pumps switch at random, within minutes. Demand has a daily wave and wanders.

    For independent pumps. A worn one has lost 10%. `noise` is a part of the tank's span.
    """
    random, count = np.random.default_rng(seed), days * 1440
    signals, net = {}, {tank: np.zeros(count) for tank in plant.tanks}

    def wander(size):
        kernel = np.exp(-np.arange(360) / 60)
        steps = random.normal(0, size / np.linalg.norm(kernel), count + 359)
        return 1 + np.convolve(steps, kernel, "valid")

    for pump in plant.pumps:
        switches = np.cumsum(random.uniform(40, 300, count // 40))
        on = np.searchsorted(switches, np.arange(count * 4) / 4) % 2
        on = on.reshape(count, 4).mean(axis=1)
        if pump in tied:
            on = signals.get(f"{tied[0]}.running", on)
        signals[f"{pump}.running"] = on
        mode, factor = plant.stations[pump].mode("on"), 0.9 if pump in worn else 1
        for tank, flow in mode.inflow_m3h.items():
            net[tank] += on * flow * factor
        if meters:
            signals[f"{pump}.flow"] = on * mode.pumps[pump].flow_m3h * factor * wander(0.02)
            signals[f"{pump}.power"] = on * mode.pumps[pump].power_kw * wander(0.02)
    for name, tank in plant.tanks.items():
        wave = 1 + 0.3 * np.sin(np.arange(count) * 2 * np.pi / 1440)
        demand = net[name].mean() * wave * wander(0.05)
        # What is left over would overflow the tank: a slow drift in demand takes it.
        demand += np.convolve(net[name] - demand, np.hanning(2881) / 1440, "same")
        volume = tank.capacity_m3 / 2 + np.cumsum(net[name] - demand) / 60
        signals[f"{name}.volume"] = volume + random.normal(0, noise * tank.span_m3, count)
        if outflow:
            signals[f"{name}.outflow"] = demand * wander(0.01)
    return History(START, count, {name: v.astype(np.float32) for name, v in signals.items()})


def with_curve(plant, flows, powers):
    """The plant with another curve for its one drive, at 70%, 85% and 100%."""
    points = zip((70, 85, 100), flows, powers, strict=True)
    rows = ", ".join(f"{{percent = {s}, flow_m3h = {q}, power_kw = {p}}}" for s, q, p in points)
    return parse_plant(re.sub(r"(?s)speeds = \[.*?\]", f"speeds = [{rows}]", plant.source))


def without(history, *signals):
    return replace(history, signals={n: v for n, v in history.signals.items() if n not in signals})


def driven(plant, seed, days=10, percents=(70, 78, 85, 93, 100), run_min=(40, 200)):
    """A plant of one tank, whose stations take modes and speeds at random. Every meter is noisy.

    A drive ramps at 30% a minute from rest, and lifts little until it nears its lowest speed.
    """
    random, count, (tank,) = np.random.default_rng(seed), days * 1440, plant.tanks.values()
    ticks, net = np.arange(4 * count), np.zeros(4 * count)
    fine = defaultdict(lambda: np.zeros(4 * count))

    def held(choices):
        spells = np.searchsorted(np.cumsum(4 * random.uniform(*run_min, count)), ticks)
        return random.choice(choices, count)[spells]

    for station in plant.stations.values():
        chosen, setpoint = held(list(station.curves)), held(percents)
        for pump in station.pumps:
            names = [name for name, curve in station.curves.items() if pump in curve[0].pumps]
            fine[f"{pump}.running"] = np.isin(chosen, names)
        speed = np.zeros(4 * count)
        for pump in station.drives:
            goals = (setpoint * fine[f"{pump}.running"]).tolist()
            ramp = accumulate(goals, lambda now, to: to and min(max(to, now - 7.5), now + 7.5))
            speed = np.array(list(ramp))
            fine[f"{pump}.speed"], fine[f"{pump}.speed_setpoint"] = speed, setpoint
        for name, curve in station.curves.items():
            xs = [50, *(mode.percent for mode in curve)] if curve[0].percent else [-2, -1]
            figures = {f"{p}.flow": [m.pumps[p].flow_m3h for m in curve] for p in curve[0].pumps}
            figures |= {f"{p}.power": [m.pumps[p].power_kw for m in curve] for p in curve[0].pumps}
            for signal, ys in figures.items():
                fine[signal] += (chosen == name) * np.interp(speed, xs, [0, *ys])
            ys = [mode.inflow_m3h.get(tank.name, 0) for mode in curve]
            net += (chosen == name) * np.interp(speed, xs, [0, *ys])
    signals = {name: values.reshape(count, 4).mean(axis=1) for name, values in fine.items()}
    for name, values in signals.items():
        noise = {"flow": 0.02, "power": 0.02, "speed": 0.003}.get(name.rpartition(".")[2], 0)
        values *= random.normal(1, noise, count)
    net = net.reshape(count, 4).mean(axis=1)
    taken = net.mean() * (1 + 0.3 * np.sin(np.arange(count) * 2 * np.pi / 1440))
    taken += np.convolve(net - taken, np.hanning(1441) / 720, "same")
    volume = tank.capacity_m3 / 2 + np.cumsum(net - taken) / 60
    signals[f"{tank.name}.volume"] = volume + random.normal(0, 0.002 * tank.span_m3, count)
    metered = taken * random.normal(1, 0.02, count)
    signals |= {f"{name}.inflow": -metered for name in plant.inflows}
    signals |= {} if plant.inflows else {f"{tank.name}.outflow": metered}
    return History(START, count, {name: v.astype(np.float32) for name, v in signals.items()})
