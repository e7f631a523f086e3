"""Sets up the demo: the whole service, controlling simulated PLCs on a fast clock."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import sqlalchemy as sa

from service.clock import SimulatedClock, SystemClock
from service.control.records import ControlMode, Measurement, Record, Switch
from service.examples import example_path
from service.field.drivers.opcua import need_the_extra
from service.field.simulated import SimulatedPlcs
from service.field.standard_map import over_opcua, with_standard_map
from service.hydraulics.physics import epanet_physics
from service.planning.problem.grid import MINUTE
from service.planning.solving.worker import SolverWorker
from service.plant.file.loader import load_plant
from service.plant.plant import Plant
from service.plant.tag_map import SPEED_SETPOINT
from service.runtime.site import Site
from service.simulation.backtest import ALARM_LOG, run_backtest
from service.simulation.demo_market import MarketLockstep
from service.simulation.lockstep import Lockstep
from service.simulation.scenario import Scenario
from service.store import tables
from service.store.database import Store, open_store
from service.store.recorder import BackgroundRecorder
from service.store.tokens import Role, create_token

DAY = timedelta(days=1)
LOOPBACK = "127.0.0.1"
SETTLE_S = 300
"""The simulated time that the service has to take control before the demo is shown."""
SPOOL_WAIT_S = 30


@dataclass(frozen=True)
class Demo:
    site: Site
    plcs: SimulatedPlcs
    lockstep: Lockstep
    token: str
    """An operator's token for the console."""


@dataclass(frozen=True)
class _Moment:
    """The simulated plant at one time. What is left out is as in a new plant."""

    time: datetime
    volumes_m3: dict[str, float] = field(default_factory=dict)
    devices: dict[str, bool] = field(default_factory=dict)
    speeds_percent: dict[str, float] = field(default_factory=dict)


@contextmanager
def running_demo(
    other_plant: Plant | None,
    url: str,
    port: int,
    data_dir: Path,
    *,
    opcua: bool = False,
    now: datetime | None = None,
) -> Iterator[Demo]:
    """By default three-tanks, with a day of history. Another plant gets a PLC for each meter.

    A new demo begins at `now`. One with records goes on from where they end.
    """
    if other_plant:
        plant = with_standard_map(other_plant.without_plcs(), LOOPBACK, 0, per_meter=True)
    else:
        plant = load_plant(example_path("three-tanks"))
    if opcua:
        need_the_extra()
        plant = over_opcua(plant, f"opc.tcp://{LOOPBACK}:0")
    logging.getLogger("service.control").setLevel(logging.WARNING)
    now = (now or SystemClock().now()).replace(second=0, microsecond=0)
    with closing(open_store(url)) as store:
        with closing(BackgroundRecorder(store, data_dir / "spool")) as recorder:
            recorder.flush(SPOOL_WAIT_S)  # An earlier demo may have left its last records there.
        if not (other_plant or store.latest_cycle(plant.name)):
            store.write(_made_up_day(plant, now))
        start = _where_the_records_end(plant, store) or _Moment(now)
        token = create_token(store, f"demo-{secrets.token_hex(2)}", Role.OPERATOR, start.time)
    clock, physics = SimulatedClock(start.time), epanet_physics(plant, start.time, start.volumes_m3)
    with SimulatedPlcs(
        plant, start.time, any_port=True, volumes=start.volumes_m3, hydraulics=physics
    ) as plcs:
        plcs.simulator.resume(start.devices, start.speeds_percent)
        plcs.introduce(data_dir)
        with Site(
            [plcs.plant], clock, url, LOOPBACK, port, ControlMode.AUTO, data_dir=data_dir
        ) as site:
            demo = Demo(site, plcs, MarketLockstep(site, plcs, clock), token)
            _take_control(demo)
            yield demo


def _take_control(demo: Demo) -> None:
    """Poll until the PLCs follow a plan, and its first commands have been carried out."""
    plant = demo.plcs.plant
    for _ in range(round(SETTLE_S / plant.settings.poll_s)):
        demo.lockstep.step()
        status = demo.site.runners[plant.name].status()
        is_due = any(action.time <= status.time for action in status.actions)
        if status.ready and status.in_control and not is_due:
            return


def _made_up_day(plant: Plant, end: datetime) -> list[Record]:
    """A day on the profiles, so that the console is not empty and every target is in reach."""
    records: list[Record] = []
    with SolverWorker() as solver:
        run_backtest(Scenario(plant, end - DAY, end), solver, on_record=records.append)
    ALARM_LOG.setLevel(logging.ERROR)  # This demo shows its alarms in the console alone.
    return records


def _where_the_records_end(plant: Plant, store: Store) -> _Moment | None:
    m, s = tables.measurements.c, tables.switches.c
    newest = sa.select(sa.func.max(m.time)).where(m.plant == plant.name, m.import_id.is_(None))
    if (minute := store.read(newest)[0][0]) is None:
        return None
    last = store.records(Measurement, plant.name, m.time == minute)
    values = {each.signal: each.value for each in last if each.value is not None}
    feedback = {p: f"{p}.running" for p in plant.pumps} | {v: f"{v}.open" for v in plant.valves}
    devices = {device: values.get(signal, 0) > 0.5 for device, signal in feedback.items()}
    switches = store.records(Switch, plant.name, s.time >= minute)
    return _Moment(
        max([minute, *(switch.time for switch in switches)]).replace(second=0) + MINUTE,
        {tank: values[signal] for tank in plant.tanks if (signal := f"{tank}.volume") in values},
        devices | {switch.device: switch.on for switch in switches if switch.device in devices},
        {p: values[signal] for p in plant.drives if (signal := f"{p}.{SPEED_SETPOINT}") in values},
    )
