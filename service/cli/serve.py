"""The commands that run until they are stopped: `demo`, `serve` and `plc-sim`."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Annotated, Literal

import typer

from pumpwise import load_plant
from service.cli import flags
from service.cli.arguments import price_places, with_plc_addresses
from service.cli.logs import set_up_logging
from service.cli.store_options import DATA_DIR, Database, DataDir, database_url
from service.cli.terminal import tell
from service.clock import SystemClock
from service.control.records import ControlMode
from service.errors import InputError
from service.planning.solving.worker import with_solver
from service.plant.settings import ControllerKind

LOOPBACK = "127.0.0.1"
SIMULATOR_PORT = 5020
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="The API's port; 0 picks one.")]


def serve(
    plant_files: flags.PlantFiles,
    host: Annotated[str, typer.Option(help="The address that the API listens on.")] = LOOPBACK,
    port: PortOption = 8000,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
    mode: Annotated[
        ControlMode | None,
        typer.Option(help="By default each plant keeps its last mode, and a new one is advisory."),
    ] = None,
    plc: flags.Plc = None,
    controller: Annotated[
        ControllerKind | None, typer.Option(help="By default, the plant file's: usually mpc.")
    ] = None,
    solver: flags.Solver = None,
    prices: flags.Prices = None,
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
    from service.runtime.site import Site, once_reachable

    if plc and len(plant_files) > 1:
        raise InputError("--plc is for one plant: with several, put the addresses in their files")
    plants = [with_solver(with_plc_addresses(load_plant(f), plc), solver) for f in plant_files]
    if controller:
        plants = [plant.with_settings(kind=controller) for plant in plants]
    if tls_key and not tls_cert:
        raise InputError("--tls-key: give --tls-cert as well")
    url = database_url(data_dir, database)
    open_site = partial(
        Site,
        plants,
        SystemClock(),
        url,
        host,
        port,
        mode,
        data_dir=data_dir,
        tls=(tls_cert, tls_key or tls_cert) if tls_cert else None,
        most_plants=max_plants,
        scada=None if scada_port is None else (scada_host, scada_port),
        prices=price_places(prices, {tariff for plant in plants for tariff in plant.tariffs}),
        webhooks=webhook or (),
        keep_days=keep_days,
        keep_plans_days=keep_plans_days,
    )
    with _until_stopped(log_format == "json") as stop, once_reachable(open_site, stop) as site:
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
    from service.simulation.demo import running_demo

    plant = with_solver(load_plant(plant_file)) if plant_file else None
    with _until_stopped() as stop, ExitStack() as stack:
        url = database_url(data_dir or Path(stack.enter_context(TemporaryDirectory())))
        tell("Setting up the simulated plant...")
        running = stack.enter_context(running_demo(plant, url, port))
        name, web = running.plcs.plant.name, running.site.web.url
        _say(
            f"Pumpwise is running {name} at {speed:g} times real time. Ctrl-C stops it.\n"
            f"  Console   {web}/\n"
            f"  Token     {running.token}\n"
            f"  Status    {web}/api/v1/plants/{name}/status\n"
            f"  API docs  {web}/docs\n"
            f"  PLC       Modbus TCP on {next(iter(running.plcs.addresses.values()))}"
        )
        running.lockstep.run_at(speed, stop)


def plc_sim(
    plant_file: flags.PlantFile,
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
    from service.hydraulics.physics import epanet_physics

    plant = load_plant(plant_file)
    if port and len(plant.plcs) > 1:
        raise InputError(f"--port: {plant.name} has several PLCs, so set their ports in its file")
    if port or not plant.plcs:
        plant = with_plc_addresses(plant, [f"{LOOPBACK}:{port or SIMULATOR_PORT}"])
    if epanet and plant.epanet is None:
        raise InputError(f"--epanet: {plant_file} has no [epanet] table that names a model")
    start = datetime.now(UTC)
    physics = epanet_physics(plant, start) if epanet else None
    with (
        _until_stopped() as stop,
        SimulatedPlcs(plant, start, seed=seed, host=host, hydraulics=physics) as plcs,
    ):
        for name, address in plcs.addresses.items():
            _say(f"PLC {name} of {plant.name} is on {address}")
        plcs.run_in_real_time(stop)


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
