"""Gives the demo a past, so that its page is not empty."""

import logging
from datetime import UTC, datetime, timedelta

import numpy as np

from service.control.records import Record
from service.forecast.curve import Curve
from service.forecast.profile import profile_curve
from service.planning.solving.worker import SolverWorker
from service.plant.plant import Plant
from service.simulation.backtest import ALARM_LOG, run_backtest
from service.simulation.scenario import Scenario
from service.store.database import Store

DAY = timedelta(days=1)
HOURLY_NOISE = 0.05


def prepare_demo(plant: Plant, store: Store, *, history: bool) -> tuple[datetime, dict[str, float]]:
    """When the demo starts, and from what volumes. `history` fills an empty store with a day."""
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    if last := store.latest_cycle(plant.name):
        # An earlier demo may have run ahead of the real clock.
        start = max(now, last.time.replace(second=0, microsecond=0) + timedelta(minutes=11))
        return start, dict(last.plan.start_m3) if last.plan else {}
    if not history:
        return now, {}
    random, demand = np.random.default_rng(0), {}
    for name, each in plant.demands.items():
        usual = profile_curve(each, plant.timezone, now - DAY, now)
        flows = usual.values * random.normal(1, HOURLY_NOISE, len(usual.values))
        demand[name] = Curve(usual.edges, tuple(flows.tolist()))
    records: list[Record] = []
    with SolverWorker() as solver:
        scenario = Scenario(plant, now - DAY, now, demand)
        trace = run_backtest(scenario, solver, on_record=records.append)
    store.write(records)
    ALARM_LOG.setLevel(logging.ERROR)  # This demo shows its alarms in the console alone.
    return now, {tank: float(volumes[-1]) for tank, volumes in trace.volumes_m3.items()}
