"""Made-up histories of a plant whose true flows are known."""

import numpy as np

from service.calibration.shares import History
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
