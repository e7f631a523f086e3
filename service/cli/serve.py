"""`pumpwise serve`: runs the service until it is stopped."""

import logging
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pumpwise import load_plant
from service.arguments import DATA_DIR
from service.cli import flags
from service.cli.arguments import price_places, with_plc_addresses
from service.cli.stopping import until_stopped
from service.cli.store_options import Database, DataDir
from service.cli.terminal import say
from service.cli.webhooks import Addresses
from service.clock import SystemClock
from service.control.records import ControlMode
from service.errors import InputError
from service.network import is_loopback
from service.planning.solving.worker import with_solver
from service.plant.settings import ControllerKind
from service.store.location import database_url

if TYPE_CHECKING:
    from service.store.database import Store

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"


def serve(
    plant_files: flags.PlantFiles,
    host: Annotated[str, typer.Option(help="The address that the API listens on.")] = LOOPBACK,
    port: flags.Port = 8000,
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
    require_token: Annotated[
        bool,
        typer.Option(
            "--require-token",
            envvar="PUMPWISE_REQUIRE_TOKEN",
            help="Need a token to read, even on loopback. Use it behind a proxy.",
        ),
    ] = False,
    root_path: Annotated[
        str | None,
        typer.Option(
            envvar="PUMPWISE_ROOT_PATH",
            metavar="PATH",
            help="Where a proxy shows the service, as in /pumpwise or /.",
        ),
    ] = None,
    max_plants: Annotated[
        int | None, typer.Option(min=1, help="On PostgreSQL, lead this many at most.")
    ] = None,
    keep_days: Annotated[int, typer.Option(min=1, max=3650, help="Of one-minute history.")] = 30,
    keep_plans_days: Annotated[int, typer.Option(min=1, max=3650, help="Of cycles' plans.")] = 14,
    scada_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Publish the status over Modbus TCP.")
    ] = None,
    scada_host: Annotated[str, typer.Option(help="The address for that.")] = LOOPBACK,
    webhook: Addresses = None,
    log_format: Annotated[
        Literal["text", "json"], typer.Option(envvar="PUMPWISE_LOG_FORMAT")
    ] = "text",
) -> None:
    """Run the service, for one plant or several."""
    from service.api.access import AccessPolicy
    from service.api.root_path import parse_root_path
    from service.runtime.site import Site, once_reachable

    root = parse_root_path(root_path or "")
    access = AccessPolicy(loopback_bind=is_loopback(host), require_token=require_token)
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
        access=access,
        root_path=root_path,
        tls=(tls_cert, tls_key or tls_cert) if tls_cert else None,
        most_plants=max_plants,
        scada=None if scada_port is None else (scada_host, scada_port),
        prices=price_places(prices, {tariff for plant in plants for tariff in plant.tariffs}),
        webhooks=webhook or (),
        keep_days=keep_days,
        keep_plans_days=keep_plans_days,
    )
    with until_stopped(log_format == "json") as stop, once_reachable(open_site, stop) as site:
        site.scheduler.start_polling()
        address = site.web.url + root
        say(f"The console is at {address}/")
        if site.scada:
            say(f"SCADA can read Modbus TCP on {scada_host}:{site.scada.port}")
        for name, runner in site.runners.items():
            state = f"in {runner.status().mode}" if runner.loop else "on standby"
            say(f"{name} is {state}: {address}/api/v1/plants/{name}/status")
        if require_token or not access.loopback_bind:
            _warn_if_nobody_can_read(site.store, data_dir, database)
        elif root_path:
            log.warning(
                "The proxy's clients may be able to read with no token: add --require-token"
            )
        stop.wait()


def _warn_if_nobody_can_read(store: "Store", data_dir: Path, database: str | None) -> None:
    from service.store.database import StoreError
    from service.store.tokens import list_tokens

    with suppress(StoreError):  # An alarm reports that, and control must not end for a hint.
        if all(token.revoked_at for token in list_tokens(store)):
            # A database's URL may hold a password, so it is not shown.
            where = "--database URL" if database else f"--data-dir {data_dir.resolve()}"
            command = f"pumpwise token create NAME --role operator {where}"
            log.warning("Reading needs a token, and there is none yet. Make one with: %s", command)
