"""The commands that run until they are stopped: `demo`, `serve` and `plc-sim`."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Annotated

import typer

from service.cli.arguments import (
    PLANT_HELP,
    PlantArgument,
    PlcOption,
    read_plant,
    with_plc_addresses,
)
from service.clock import SimulatedClock, SystemClock
from service.control.records import ControlMode
from service.errors import InputError
from service.examples import example_path
from service.plant.loader import load_plant
from service.plant.settings import ControllerKind

LOOPBACK = "127.0.0.1"
SIMULATOR_PORT = 5020
SIMULATOR_STEP_S = 0.2
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="The API's port; 0 picks one.")]


def serve(
    plant_files: Annotated[list[str], typer.Argument(metavar="PLANT...", help=PLANT_HELP)],
    host: Annotated[str, typer.Option(help="The address that the API listens on.")] = LOOPBACK,
    port: PortOption = 8000,
    data_dir: Annotated[
        Path, typer.Option(envvar="PUMPWISE_DATA_DIR", help="Where the service keeps its files.")
    ] = Path("pumpwise-data"),
    database: Annotated[
        str | None,
        typer.Option(envvar="PUMPWISE_DATABASE", metavar="URL", help="By default, SQLite."),
    ] = None,
    mode: Annotated[
        ControlMode | None,
        typer.Option(help="By default each plant keeps its last mode, and a new one is advisory."),
    ] = None,
    plc: PlcOption = None,
    controller: Annotated[
        ControllerKind | None, typer.Option(help="By default, the plant file's: usually mpc.")
    ] = None,
) -> None:
    """Run the service, for one plant or several."""
    from service.site import Site

    if plc and len(plant_files) > 1:
        raise InputError("--plc is for one plant: with several, put the addresses in their files")
    plants = [with_plc_addresses(read_plant(file), plc) for file in plant_files]
    if controller:
        plants = [plant.with_settings(kind=controller) for plant in plants]
    url = database or _sqlite_url(data_dir)
    with _until_stopped() as stop, Site(plants, SystemClock(), url, host, port, mode) as site:
        site.scheduler.start_polling()
        for name, loop in site.loops.items():
            _say(f"{name} is in {loop.status().mode}: {site.web.url}/api/v1/plants/{name}/status")
        stop.wait()


def demo(
    port: PortOption = 8000,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1e6, help="Simulated seconds a second.")
    ] = 60,
    data_dir: Annotated[
        Path | None, typer.Option(help="Keep the records here. By default they are thrown away.")
    ] = None,
) -> None:
    """Control a simulated three-tank plant over real Modbus TCP."""
    from service.field.simulated import SimulatedPlcs
    from service.simulation.lockstep import Lockstep
    from service.site import Site

    plant = load_plant(example_path("three-tanks"))
    with _until_stopped() as stop, ExitStack() as stack:
        url = _sqlite_url(data_dir or Path(stack.enter_context(TemporaryDirectory())))
        clock = SimulatedClock(_demo_start(url, plant.name))
        plcs = stack.enter_context(SimulatedPlcs(plant, clock.now(), any_port=True))
        site = stack.enter_context(Site([plcs.plant], clock, url, LOOPBACK, port, ControlMode.AUTO))
        api = f"{site.web.url}/api/v1/plants/{plant.name}"
        _say(
            f"Pumpwise is running {plant.name} at {speed:g} times real time. Ctrl-C stops it.\n"
            f"  Status    {api}/status\n"
            f"  Plan      {api}/plan\n"
            f"  Commands  {api}/commands\n"
            f"  API docs  {site.web.url}/docs\n"
            f"  PLC       Modbus TCP on {LOOPBACK}:{plcs.plant.plcs['main'].port}"
        )
        Lockstep(site, plcs, clock).run_at(speed, stop)


def plc_sim(
    plant_file: PlantArgument,
    host: Annotated[str | None, typer.Option(help="Listen here. By default, loopback.")] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="For a plant with one PLC: its port.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise on the demand.")] = 0,
) -> None:
    """Run the plant's simulated PLCs alone, in real time."""
    from service.field.simulated import SimulatedPlcs

    plant = read_plant(plant_file)
    if port and len(plant.plcs) > 1:
        raise InputError(f"--port: {plant.name} has several PLCs, so set their ports in its file")
    if port or not plant.plcs:
        plant = with_plc_addresses(plant, [f"{LOOPBACK}:{port or SIMULATOR_PORT}"])
    with (
        _until_stopped() as stop,
        SimulatedPlcs(plant, datetime.now(UTC), seed=seed, host=host) as plcs,
    ):
        for name, plc in plcs.plant.plcs.items():
            _say(f"PLC {name} of {plant.name} is on {host or plc.host}:{plc.port}")
        last = time.monotonic()
        while not stop.wait(SIMULATOR_STEP_S):
            now = time.monotonic()
            plcs.advance(now - last)
            last = now


def _demo_start(url: str, plant: str) -> datetime:
    """Now, or after the last record if an earlier demo ran ahead of that."""
    from service.store.database import open_store

    store = open_store(url)
    last = store.latest_cycle(plant)
    store.close()
    now = datetime.now(UTC)
    start = max(now, last.time + timedelta(minutes=11)) if last else now
    return start.replace(second=0, microsecond=0)


def _sqlite_url(data_dir: Path) -> str:
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--data-dir: cannot make {data_dir}: {error.strerror}") from None
    return f"sqlite:///{data_dir.resolve() / 'pumpwise.db'}"


@contextmanager
def _until_stopped() -> Iterator[Event]:
    """Log to standard error, and turn Ctrl-C and SIGTERM into an orderly stop."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("service").setLevel(logging.INFO)
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    yield stop


def _say(text: str) -> None:
    print(text, flush=True)
