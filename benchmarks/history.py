"""Times the API over a year of minutes: a chart's ranges, then paging while solves run, and control
under 20 busy clients."""

import json
import multiprocessing
import random
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from multiprocessing.pool import AsyncResult
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlencode, urlsplit
from urllib.request import urlopen

from service.api.access import AccessPolicy
from service.api.parameters import MAX_ITEMS
from service.clock import SimulatedClock
from service.control.records import ControlMode
from service.examples import example_path
from service.field.simulated import SimulatedPlcs
from service.plant.file.loader import load_plant
from service.plant.plant import Plant
from service.runtime.site import Site
from service.store.database import open_store

NOW = datetime(2026, 1, 12, 12, tzinfo=UTC)
DAYS, SIGNALS, CLIENTS, REPEATS = 365, 20, 20, 5
PHASE_S, POLL_EVERY_S = 12.0, 0.05
Times = dict[str, list[float]]


def signals_of(plant: Plant) -> list[str]:
    signals = [f"{tank}.volume" for tank in plant.tanks] + [f"{d}.demand" for d in plant.demands]
    return signals + [f"other{n}.flow" for n in range(SIGNALS - len(signals))]


def fill(file: Path, plant: Plant) -> int:
    open_store(f"sqlite:///{file}").close()
    first_s = int((NOW - timedelta(days=DAYS)).timestamp())
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        connection.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF")
        connection.execute("CREATE TEMP TABLE signals (signal)")
        connection.executemany("INSERT INTO signals VALUES (?)", zip(sorted(signals_of(plant))))
        count = connection.execute(
            """INSERT INTO measurements (plant, time, signal, value, quality)
            WITH RECURSIVE minutes(s, time) AS (
                SELECT :first, datetime(:first, 'unixepoch') || '.000000' UNION ALL
                SELECT s + 60, datetime(s + 60, 'unixepoch') || '.000000' FROM minutes LIMIT :count
            )
            SELECT :plant, time, signal, 10 + s % 86400 / 9000.0, 'good'
            FROM minutes CROSS JOIN signals""",
            {"first": first_s, "count": DAYS * 1440, "plant": plant.name},
        ).rowcount
        # The hourly rows that a service would have made as it ran, which leave out the last hour.
        connection.execute(
            """INSERT INTO hourly (plant, time, signal, mean, lowest, highest, minutes)
            SELECT plant, substr(time, 1, 13) || ':00:00.000000' AS hour, signal,
                avg(value), min(value), max(value), count(*)
            FROM measurements WHERE time < ? GROUP BY hour, signal""",
            (f"{NOW - timedelta(hours=1):%Y-%m-%d %H}",),
        )
        return count


def charts(api: str, signals: list[str]) -> None:
    """Asks for each range as the console's trends do, and checks that no step is missing."""
    print(f"{'Range':>7}  {'':24}{'Points':>6}{'Median ms':>11}{'Most ms':>9}")
    for days in (1, 7, 30, DAYS):
        span = {"from": (NOW - timedelta(days=days)).isoformat(), "to": NOW.isoformat()}
        for route, query in (("series", span | {"signal": signals}), ("prices", span)):
            seconds = []
            for _ in range(REPEATS):
                began_s = time.monotonic()
                with urlopen(f"{api}/{route}?{urlencode(query, doseq=True)}") as response:
                    answer = json.load(response)
                seconds.append(time.monotonic() - began_s)
            lines = list(answer["values" if route == "series" else "tariffs"].values())
            assert all(line and None not in line for line in lines)
            name = f"{route}, {len(lines)} lines"
            figures = f"{len(lines[0]):6}{median(seconds) * 1e3:11.1f}{max(seconds) * 1e3:9.1f}"
            print(f"{days:5} d  {name:24}{figures}", flush=True)


def client(api: str, signal: str, seed: int) -> Times:
    """Asks without a pause for the status, and for every page of a random day of one signal."""
    address, days = urlsplit(api), random.Random(seed)
    connection = HTTPConnection(address.netloc, timeout=60)

    def get(url: str) -> Any:
        connection.request("GET", urlsplit(url)._replace(scheme="", netloc="").geturl())
        response = connection.getresponse()
        assert response.status == 200, response.read()
        return json.load(response)

    times: Times = {"status": [], "one day of a signal": []}
    end_s = time.monotonic() + PHASE_S
    while (began_s := time.monotonic()) < end_s:
        get(f"{api}/status")
        times["status"].append((asked_s := time.monotonic()) - began_s)
        day = NOW.date() - timedelta(days=days.randrange(1, DAYS))
        span = f"from={day}T00:00Z&to={day + timedelta(days=1)}T00:00Z"
        url, rows = f"{api}/measurements?signal={signal}&{span}&limit={MAX_ITEMS}", 0
        while url:
            page = get(url)
            url, rows = page["next"], rows + len(page["items"])
        assert rows == 1440, rows
        times["one day of a signal"].append(time.monotonic() - asked_s)
    return times


def control(site: Site, plcs: SimulatedPlcs, clients: list[AsyncResult[Times]]) -> Times:
    """Polls on time, and asks for the same solve again as soon as its commands are sent."""
    (runner,), (loop,) = site.runners.values(), site.loops.values()
    polls: list[float] = []
    commands: list[float] = []
    end_s = time.monotonic() + PHASE_S
    while time.monotonic() < end_s or not all(each.ready() for each in clients):
        loop.set_mode(ControlMode.ADVISORY)
        loop.set_mode(ControlMode.AUTO)
        asked_s = time.monotonic()
        while True:
            plcs.advance(POLL_EVERY_S)  # A PLC whose alive counter stands still is not trusted.
            due_s = time.monotonic() + POLL_EVERY_S
            time.sleep(POLL_EVERY_S)
            site.scheduler.tick(runner)
            polls.append(time.monotonic() - due_s)
            if loop.in_control:
                break
            assert time.monotonic() < asked_s + 90, "the loop never took control"
        commands.append(time.monotonic() - asked_s)
    times = {"poll, from due to done": polls, "trigger to commands": commands}
    for each in clients:
        for name, seconds in each.get().items():
            times.setdefault(name, []).extend(seconds)
    return times


def main() -> None:
    plant, clock = load_plant(example_path("three-tanks")), SimulatedClock(NOW)
    unlimited = AccessPolicy(requests_per_s=1e6)
    # Forked before there are threads.
    with multiprocessing.get_context("fork").Pool(CLIENTS) as pool, TemporaryDirectory() as folder:
        file = Path(folder, "pumpwise.db")
        print(f"{fill(file, plant):,} measurements in {file.stat().st_size / 1e6:.0f} MB")
        with (
            SimulatedPlcs(plant, NOW, any_port=True) as plcs,
            Site([plcs.plant], clock, f"sqlite:///{file}", access=unlimited) as site,
        ):
            api = f"{site.web.url}/api/v1/plants/{plant.name}"
            signal = f"{next(iter(plant.tanks))}.volume"
            charts(api, signals_of(plant))
            print(f"{'Clients':>7}  {'':24}{'Count':>6}{'Median ms':>11}{'95% ms':>9}")
            for count in (0, 1, CLIENTS):
                clients = [pool.apply_async(client, (api, signal, seed)) for seed in range(count)]
                for name, seconds in control(site, plcs, clients).items():
                    middle, high = median(seconds), sorted(seconds)[int(0.95 * len(seconds))]
                    figures = f"{len(seconds):6}{middle * 1e3:11.1f}{high * 1e3:9.1f}"
                    print(f"{count:7}  {name:24}{figures}", flush=True)


if __name__ == "__main__":
    main()
