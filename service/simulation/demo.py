"""Sets up the demo: the whole service, controlling simulated PLCs on a fast clock."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from service.clock import SimulatedClock
from service.control.records import ControlMode, Record
from service.examples import example_path
from service.field.drivers.opcua import need_the_extra
from service.field.simulated import SimulatedPlcs
from service.field.standard_map import over_opcua, with_standard_map
from service.forecast.curve import Curve
from service.forecast.profile import profile_curve
from service.hydraulics.physics import epanet_physics
from service.planning.solving.worker import SolverWorker
from service.plant.file.loader import load_plant
from service.plant.plant import Plant
from service.runtime.site import Site
from service.simulation.backtest import ALARM_LOG, run_backtest
from service.simulation.lockstep import Lockstep
from service.simulation.scenario import Scenario
from service.store.database import Store, open_store
from service.store.tokens import Role, create_token

DAY = timedelta(days=1)
HOURLY_NOISE = 0.05
"""The standard deviation of each hour's demand in the made-up past, as a fraction."""
LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Demo:
    site: Site
    plcs: SimulatedPlcs
    lockstep: Lockstep
    token: str
    """An operator's token for the console."""


@contextmanager
def running_demo(
    other_plant: Plant | None, url: str, port: int, data_dir: Path, *, opcua: bool = False
) -> Iterator[Demo]:
    """By default three-tanks, with a day of history. Another plant gets a PLC for each meter."""
    if other_plant:
        plant = with_standard_map(other_plant.without_plcs(), LOOPBACK, 0, per_meter=True)
    else:
        plant = load_plant(example_path("three-tanks"))
    if opcua:
        need_the_extra()
        plant = over_opcua(plant, f"opc.tcp://{LOOPBACK}:0")
    logging.getLogger("service.control").setLevel(logging.WARNING)
    with closing(open_store(url)) as store:
        start, volumes = _starting_point(plant, store, history=not other_plant)
        token = create_token(store, f"demo-{secrets.token_hex(2)}", Role.OPERATOR, start)
    clock, physics = SimulatedClock(start), epanet_physics(plant, start)
    with SimulatedPlcs(plant, start, any_port=True, volumes=volumes, hydraulics=physics) as plcs:
        plcs.introduce(data_dir)
        with Site(
            [plcs.plant], clock, url, LOOPBACK, port, ControlMode.AUTO, data_dir=data_dir
        ) as site:
            yield Demo(site, plcs, Lockstep(site, plcs, clock), token)


def _starting_point(
    plant: Plant, store: Store, *, history: bool
) -> tuple[datetime, dict[str, float]]:
    """The demo's start time and volumes.

    With `history`, an empty store first gets a simulated day, so that the console is not empty.
    """
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    if last := store.latest_cycle(plant.name):
        # An earlier demo may have run ahead of the real clock.
        start = max(now, last.time.replace(second=0, microsecond=0) + timedelta(minutes=11))
        return start, dict(last.plan.start_m3) if last.plan else {}
    if not history:
        return now, {}
    random, demand = np.random.default_rng(0), {}
    for name, profile_m3h in plant.profiles_m3h.items():
        usual = profile_curve(profile_m3h, plant.timezone, now - DAY, now)
        flows = usual.values * random.normal(1, HOURLY_NOISE, len(usual.values))
        demand[name] = Curve(usual.edges, tuple(flows.tolist()))
    records: list[Record] = []
    with SolverWorker() as solver:
        scenario = Scenario(plant, now - DAY, now, demand)
        trace = run_backtest(scenario, solver, on_record=records.append)
    store.write(records)
    ALARM_LOG.setLevel(logging.ERROR)  # This demo shows its alarms in the console alone.
    return now, {tank: float(volumes[-1]) for tank, volumes in trace.volumes_m3.items()}
