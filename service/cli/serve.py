"""The commands that run until they are stopped: `demo`, `serve` and `plc-sim`."""

import logging
import secrets
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from plc_adapters.simulator.physics import Physics
from pumpwise import load_plant
from service.cli.arguments import PLANT_HELP, PlantArgument, PlcOption, with_plc_addresses
from service.cli.logs import set_up_logging
from service.cli.market import PricesOption, price_places
from service.cli.store_options import DATA_DIR, Database, DataDir, database_url
from service.clock import SimulatedClock, SystemClock
from service.control.records import ControlMode
from service.errors import InputError
from service.examples import example_path
from service.plant.plant import Plant
from service.plant.settings import ControllerKind

if TYPE_CHECKING:
    from service.runtime.site import Site

RETRY_S = 5
LOOPBACK = "127.0.0.1"
SIMULATOR_PORT = 5020
SIMULATOR_STEP_S = 0.2
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="The API's port; 0 picks one.")]


def serve(
    plant_files: Annotated[list[str], typer.Argument(metavar="PLANT...", help=PLANT_HELP)],
    host: Annotated[str, typer.Option(help="The address that the API listens on.")] = LOOPBACK,
    port: PortOption = 8000,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
    mode: Annotated[
        ControlMode | None,
        typer.Option(help="By default each plant keeps its last mode, and a new one is advisory."),
    ] = None,
    plc: PlcOption = None,
    controller: Annotated[
        ControllerKind | None, typer.Option(help="By default, the plant file's: usually mpc.")
    ] = None,
    prices: PricesOption = None,
    tls_cert: Annotated[Path | None, typer.Option(help="Serve HTTPS with this PEM file.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="Its key, if in another file.")] = None,
    max_plants: Annotated[
        int | None, typer.Option(min=1, help="On PostgreSQL, lead this many at most.")
    ] = None,
    keep_days: Annotated[int, typer.Option(min=1, max=3650, help="Of one-minute history.")] = 30,
    keep_plans_days: Annotated[int, typer.Option(min=1, max=3650, help="Of cycles' plans.")] = 14,
    scada_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Publish the status over Modbus TCP.")
    ] = None,
    scada_host: Annotated[str, typer.Option(help="The address for that.")] = LOOPBACK,
    webhook: Annotated[
        list[str] | None,
        typer.Option(envvar="PUMPWISE_WEBHOOKS", metavar="URL", help="Post alarms here."),
    ] = None,
    log_format: Annotated[
        Literal["text", "json"], typer.Option(envvar="PUMPWISE_LOG_FORMAT")
    ] = "text",
) -> None:
    """Run the service, for one plant or several."""
    from service.runtime.site import Site

    if plc and len(plant_files) > 1:
        raise InputError("--plc is for one plant: with several, put the addresses in their files")
    plants = [with_plc_addresses(load_plant(file), plc) for file in plant_files]
    if controller:
        plants = [plant.with_settings(kind=controller) for plant in plants]
    if tls_key and not tls_cert:
        raise InputError("--tls-key: give --tls-cert as well")
    url = database_url(data_dir, database)
    open_site = partial(
        Site,
        *(plants, SystemClock(), url, host, port, mode),
        data_dir=data_dir,
        tls=(tls_cert, tls_key or tls_cert) if tls_cert else None,
        most_plants=max_plants,
        scada=None if scada_port is None else (scada_host, scada_port),
        prices=price_places(prices, {tariff for plant in plants for tariff in plant.tariffs}),
        webhooks=webhook or (),
        keep_days=keep_days,
        keep_plans_days=keep_plans_days,
    )
    with _until_stopped(log_format == "json") as stop, _once_reachable(open_site, stop) as site:
        site.scheduler.start_polling()
        _say(f"The console is at {site.web.url}/")
        if site.scada:
            _say(f"SCADA can read Modbus TCP on {scada_host}:{site.scada.port}")
        for name, runner in site.runners.items():
            state = f"in {runner.status().mode}" if runner.loop else "on standby"
            _say(f"{name} is {state}: {site.web.url}/api/v1/plants/{name}/status")
        stop.wait()


def demo(
    port: PortOption = 8000,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1e6, help="Simulated seconds a second.")
    ] = 60,
    data_dir: Annotated[
        Path | None, typer.Option(help="Keep the records here. By default they are thrown away.")
    ] = None,
    plant_file: Annotated[
        str | None,
        typer.Option("--plant", help="Another plant, with a PLC for each meter and no history."),
    ] = None,
) -> None:
    """Control a simulated three-tank plant over real Modbus TCP."""
    from service.field.simulated import SimulatedPlcs
    from service.field.standard_map import with_standard_map
    from service.runtime.site import Site
    from service.simulation.demo import prepare_demo
    from service.simulation.lockstep import Lockstep
    from service.store.database import open_store
    from service.store.tokens import Role, create_token

    plant = load_plant(example_path("three-tanks"))
    if plant_file:
        plant = with_standard_map(load_plant(plant_file).unwired(), LOOPBACK, 0, per_meter=True)
    with _until_stopped() as stop, ExitStack() as stack:
        url = database_url(data_dir or Path(stack.enter_context(TemporaryDirectory())))
        print("Setting up the simulated plant...", file=sys.stderr)
        logging.getLogger("service.control").setLevel(logging.WARNING)
        with closing(open_store(url)) as store:
            start, volumes = prepare_demo(plant, store, history=not plant_file)
            token = create_token(store, f"demo-{secrets.token_hex(2)}", Role.OPERATOR, start)
        clock = SimulatedClock(start)
        physics = _epanet_physics(plant, start)
        plcs = stack.enter_context(
            SimulatedPlcs(plant, start, any_port=True, volumes=volumes, hydraulics=physics)
        )
        site = stack.enter_context(Site([plcs.plant], clock, url, LOOPBACK, port, ControlMode.AUTO))
        first_plc = next(iter(plcs.addresses.values()))
        api = f"{site.web.url}/api/v1/plants/{plant.name}"
        _say(
            f"Pumpwise is running {plant.name} at {speed:g} times real time. Ctrl-C stops it.\n"
            f"  Console   {site.web.url}/\n"
            f"  Token     {token}\n"
            f"  Status    {api}/status\n"
            f"  API docs  {site.web.url}/docs\n"
            f"  PLC       Modbus TCP on {first_plc}"
        )
        Lockstep(site, plcs, clock).run_at(speed, stop)


def plc_sim(
    plant_file: PlantArgument,
    host: Annotated[str | None, typer.Option(help="Listen here. By default, loopback.")] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="For a plant with one PLC: its port.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise on the demand.")] = 0,
    epanet: Annotated[
        bool, typer.Option("--epanet", help="Use the plant's EPANET model as the physics.")
    ] = False,
) -> None:
    """Run the plant's simulated PLCs alone, in real time."""
    from service.field.simulated import SimulatedPlcs

    plant = load_plant(plant_file)
    if port and len(plant.plcs) > 1:
        raise InputError(f"--port: {plant.name} has several PLCs, so set their ports in its file")
    if port or not plant.plcs:
        plant = with_plc_addresses(plant, [f"{LOOPBACK}:{port or SIMULATOR_PORT}"])
    if epanet and plant.epanet is None:
        raise InputError(f"--epanet: {plant_file} has no [epanet] table that names a model")
    start = datetime.now(UTC)
    physics = _epanet_physics(plant, start) if epanet else None
    with (
        _until_stopped() as stop,
        SimulatedPlcs(plant, start, seed=seed, host=host, hydraulics=physics) as plcs,
    ):
        for name, address in plcs.addresses.items():
            _say(f"PLC {name} of {plant.name} is on {address}")
        last = time.monotonic()
        while not stop.wait(SIMULATOR_STEP_S):
            now = time.monotonic()
            plcs.advance(now - last)
            last = now


def _epanet_physics(plant: Plant, start: datetime) -> Physics | None:
    from service.hydraulics.engine import Engine
    from service.hydraulics.physics import EpanetPhysics

    return EpanetPhysics(plant, Engine(plant.epanet.file), start) if plant.epanet else None


def _once_reachable(open_site: Callable[[], "Site"], stop: Event) -> "Site":
    """After a power cut, the database may well start later than the service."""
    from service.store.database import UnreachableError

    while True:
        try:
            return open_site()
        except UnreachableError as error:
            logging.warning("%s. Trying again in %d s.", error, RETRY_S)
            if stop.wait(RETRY_S):
                raise


@contextmanager
def _until_stopped(json_logs: bool = False) -> Iterator[Event]:
    """Log to standard error, and turn Ctrl-C and SIGTERM into an orderly stop."""
    set_up_logging(json_logs)
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    yield stop


def _say(text: str) -> None:
    print(text, flush=True)
