"""The commands that run a simulated plant until they are stopped: `demo` and `plc-sim`."""

from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

import typer

from pumpwise import load_plant
from service.arguments import DATA_DIR
from service.cli import flags
from service.cli.arguments import with_plc_addresses
from service.cli.stopping import until_stopped
from service.cli.store_options import DataDir
from service.cli.terminal import say, tell
from service.errors import InputError
from service.planning.solving.worker import with_solver
from service.plant.protocols.opcua import DEFAULT_PORT
from service.store.location import database_url

LOOPBACK = "127.0.0.1"
SIMULATOR_PORT = 5020
Protocol = Literal["modbus", "opcua"]


def demo(
    port: flags.Port = 8000,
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
    protocol: Annotated[Protocol, typer.Option(help="How to reach the simulated PLC.")] = "modbus",
) -> None:
    """Control a simulated three-tank plant over real Modbus TCP or OPC UA."""
    from service.simulation.demo import running_demo

    plant = with_solver(load_plant(plant_file)) if plant_file else None
    with until_stopped() as stop, ExitStack() as stack:
        if data_dir is None:
            # Windows deletes no open file, and a thread that is still ending may hold the database.
            data_dir = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
        url, is_opcua = database_url(data_dir), protocol == "opcua"
        tell("Setting up the simulated plant...")
        running = stack.enter_context(running_demo(plant, url, port, data_dir, opcua=is_opcua))
        link = "OPC UA, signed and encrypted," if is_opcua else "Modbus TCP"
        name, web = running.plcs.plant.name, running.site.web.url
        say(
            f"Pumpwise is running {name} at {speed:g} times real time. Ctrl-C stops it.\n"
            f"  Console   {web}/\n"
            f"  Token     {running.token}\n"
            f"  Status    {web}/api/v1/plants/{name}/status\n"
            f"  API docs  {web}/docs\n"
            f"  PLC       {link} on {next(iter(running.plcs.addresses.values()))}"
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
    protocol: Annotated[
        Literal["opcua"] | None,
        typer.Option(help="Serve every PLC on one OPC UA server, whatever the file says."),
    ] = None,
    data_dir: DataDir = DATA_DIR,
) -> None:
    """Run the plant's simulated PLCs alone, in real time."""
    from service.field.simulated import SimulatedPlcs
    from service.hydraulics.physics import epanet_physics

    plant = load_plant(plant_file)
    if protocol:
        plant = with_plc_addresses(plant, [f"opc.tcp://{LOOPBACK}:{port or DEFAULT_PORT}"])
    elif port and len(plant.plcs) > 1:
        raise InputError(f"--port: {plant.name} has several PLCs, so set their ports in its file")
    elif port or not plant.plcs:
        plant = with_plc_addresses(plant, [f"{LOOPBACK}:{port or SIMULATOR_PORT}"])
    if epanet and plant.epanet is None:
        raise InputError(f"--epanet: {plant_file} has no [epanet] table that names a model")
    start = datetime.now(UTC)
    physics = epanet_physics(plant, start) if epanet else None
    with (
        until_stopped() as stop,
        SimulatedPlcs(
            plant, start, seed=seed, host=host, hydraulics=physics, data_dir=data_dir
        ) as plcs,
    ):
        for name, address in plcs.addresses.items():
            say(f"PLC {name} of {plant.name} is on {address}")
        for bound, thumbprint in plcs.thumbprints.items():
            say(f"The certificate on port {bound} has the SHA-1 hash {thumbprint}")
        plcs.run_in_real_time(stop)
