"""Makes the files in data/. Only the release, commit a62fc89, can make them again.

From a checkout of that commit: PYTHONPATH=. python PATH/TO/make.py
"""

import inspect
import pkgutil
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import httpx

from service.clock import SimulatedClock
from service.control.records import ControlMode, Peak, Prices
from service.field.simulated import SimulatedPlcs
from service.plant.loader import load_plant
from service.simulation.lockstep import Lockstep
from service.site import Site
from service.store.database import StoreError
from service.store.tokens import create_token
from service.tariffs.feed import Interval

HERE = Path(__file__).parent
START = datetime(2026, 1, 12, 4, 40, tzinfo=UTC)
HOUR = timedelta(hours=1)
RELEASED = (
    "service.plant.loader.load_plant",
    "service.field.modbus.ModbusField",
    "service.field.simulated.SimulatedPlcs",
    "service.field.standard_map.tag_map_toml",
    "service.readers.demand.read_demand",
    "service.readers.demand.Hints",
    "service.readers.hints.Hints",
    "service.readers.table.read_table",
    "service.readers.prices.read_prices",
    "service.clock.SimulatedClock",
    "service.examples.example_path",
    "service.api.caller.Caller",
    "service.api.limits.accepts_body",
)


def run(folder):
    clock = SimulatedClock(START)
    with (
        SimulatedPlcs(load_plant(HERE / "plant.toml"), START, any_port=True) as plcs,
        Site([plcs.plant], clock, f"sqlite:///{folder}/pumpwise.db", mode=ControlMode.AUTO) as site,
    ):
        token = create_token(site.store, "night-shift", "operator", START)

        def order(**change):
            span = {"start": clock.now().isoformat(), "end": (START + 48 * HOUR).isoformat()}
            url = f"{site.web.url}/api/v1/plants/released/overrides"
            headers = {"Authorization": f"Bearer {token}"}
            httpx.post(url, json=change | span, headers=headers, timeout=120).raise_for_status()

        def add_prices():
            hour = Interval(clock.now(), clock.now() + HOUR, 0.07)
            site.recorder.add(Prices("released", clock.now(), "grid", (hour,)))

        steps = Lockstep(site, plcs, clock)
        steps.run_for(120)
        plcs.simulator.drives["spare"].hand = False
        order(kind="limit", subject="T", min_m3=200)
        add_prices()
        steps.run_for(23 * 60)
        site.tidy()
        assert site.recorder.flush(30)

        # From here on the database is down, and the records stay in the spool.
        patch.object(site.store, "write", side_effect=StoreError("down")).start()
        order(kind="outage", subject="P")
        add_prices()
        site.recorder.add(Peak("released", clock.now(), "spare", "demand", START, 8.0))
        steps.run_for(16 * 60)
        site.seats["released"].set_mode(ControlMode.OFF)


def signatures():
    """A line for each function, class and public member: its name, then any arguments."""
    for path in RELEASED:
        found = pkgutil.resolve_name(path)
        members = vars(found) if inspect.isclass(found) else ()
        for name in (path, *(f"{path}.{each}" for each in members if not each.startswith("_"))):
            if callable(member := pkgutil.resolve_name(name)):
                arguments = inspect.signature(member).parameters.values()
                yield " ".join([name, *map(argument, arguments)])
            else:
                yield name


def argument(parameter):
    """`*` marks one that is given by name only, and `?` one that may be left out."""
    by_name = parameter.kind is parameter.KEYWORD_ONLY
    return "*" * by_name + parameter.name + "?" * (parameter.default is not parameter.empty)


if __name__ == "__main__":
    data = HERE / "data"
    shutil.rmtree(data, ignore_errors=True)
    with TemporaryDirectory() as folder:
        run(folder)
        shutil.copytree(Path(folder, "spool"), data / "spool")
        with closing(sqlite3.connect(Path(folder, "pumpwise.db"))) as database:
            (data / "pumpwise.sql").write_text("\n".join(database.iterdump()) + "\n", "utf-8")
    command = [sys.executable, "-m", "service.cli", "registers", HERE / "plant.toml"]
    (data / "registers.csv").write_bytes(subprocess.check_output(command))
    (data / "signatures.txt").write_text("\n".join(signatures()) + "\n")
