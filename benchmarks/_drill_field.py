"""Fault drills in which a gauge, a link or a PLC fails."""

import random
import time
import tomllib
from typing import Any

from benchmarks._drill_parts import CannotGoOnError
from benchmarks._drill_site import DrillSite, Server

ESTIMATE_S = 60
SPILL_S = 300
"""Longer than P1 takes to fill the small tank A from 96% to overflowing."""
WRITE_FUNCTIONS = (5, 6, 15, 16)


def dead_gauge(site: DrillSite) -> None:
    """A's transmitter dies at 96%. Control returns when it is mended."""
    _kill_gauge(site)
    _stay_released(site, 2 * ESTIMATE_S + SPILL_S)
    site.works.gauge.clear()
    took_s = site.until(site.is_led, 90, "control returns with the gauge")
    site.notes.append(f"control returned {took_s:.0f} s after the gauge")


def dead_gauge_restart(site: DrillSite) -> None:
    """As `dead_gauge`, with a restart. The tank then drains unseen, and a new gauge is accepted."""
    server = _kill_gauge(site)
    site.until(lambda: not site.is_led(), ESTIMATE_S + 90, "the plant is released")
    server.kill()
    server = site.serve()
    _stay_released(site, SPILL_S)
    site.works.volume["A"] = 25.0
    site.works.gauge.clear()
    site.wait(40)
    site.check(not site.is_led(), "a reading that no flow explains is rejected")
    shown = {"gauge": "main", "volume_m3": site.works.volume["A"]}
    server.http.post("tanks/A/accept-gauge", json=shown).raise_for_status()
    took_s = site.until(site.is_led, 90, "control returns once the gauge is accepted")
    site.notes.append(f"control returned {took_s:.0f} s after accept-gauge")


def slow_replies(site: DrillSite) -> None:
    """Replies take 1 s, and VA is booked out just after P1 is told to start."""
    site.works.volume["A"] = 90.0
    site.add_plc().delay_s = 1.0
    server = site.serve("--mode", "auto")
    deadline_s = time.monotonic() + 180
    # The order must land between the write and the first reading that shows it.
    while not site.starts(0, "P1"):
        if time.monotonic() > deadline_s:
            raise CannotGoOnError("P1 was never started")
        time.sleep(0.02)
    ordered_s = site.works.now()
    server.order("outage", "VA").raise_for_status()
    site.wait(150)
    told: dict[str, int] = {}
    for _, _, device, value, _ in site.works.events("write"):
        site.check(told.get(device) != value, f"no command is repeated ({device})")
        told[device] = value
    moves = [write for write in site.works.events("write", since=ordered_s) if write[2] == "VA"]
    site.check(not moves, "the booked-out valve is not moved")
    site.check(not site.runs("P1") or site.works.drives["VB"].at == 1, "P1 does not use VA")
    site.check(not site.releases(), "control is kept")


def next_scan(site: DrillSite) -> None:
    """The PLC applies each write at its next scan."""

    class NextScan(site.tools.Plc):  # type: ignore[misc, name-defined]
        def __init__(self, *arguments: object) -> None:
            self._waiting: list[tuple[bytes, str]] = []
            super().__init__(*arguments)

        def _answer(self, pdu: bytes, who: str) -> Any:
            if pdu[0] not in WRITE_FUNCTIONS:
                return super()._answer(pdu, who)
            self._waiting.append((pdu, who))
            return pdu[:5]

        def scan(self) -> None:
            while self._waiting:
                super()._answer(*self._waiting.pop(0))
            super().scan()

    site.add_plc(kind=NextScan)
    server = site.take_control()
    for pump in ("P1", "P2", "P1"):
        _run_and_stop(site, server, pump, 90)
    site.check(not site.alarms(), "no alarm is raised")
    site.check(not site.releases(), "control is kept")


def radio(site: DrillSite) -> None:
    """Replies take 2 to 4 s, and the plant file has the settings that `check --live` proposes."""
    plc = site.add_plc(kind=_radio(site))
    plc.delays_s = (2.0, 4.0)
    printed = site.pumpwise("check", site.write_plant(), "--live").stdout
    _, heading, lines = printed.partition("[controller]")
    site.check(heading, "check --live proposes settings")
    if proposal := tomllib.loads(heading + lines):
        site.plant["controller"] |= proposal["controller"]
        site.plant["plcs"]["main"] |= proposal["plcs"]["main"]
        plc.watchdog_s = proposal["plcs"]["main"]["watchdog_s"]
        settings = proposal["controller"] | proposal["plcs"]["main"]
        site.notes.append(", ".join(f"{key} = {value}" for key, value in settings.items()))
    _run_and_stop(site, site.take_control(), "P1", 300)
    site.check(not site.alarms(), "no alarm is raised")
    site.check(not site.releases(), "control is kept")


def flapping_link(site: DrillSite) -> None:
    """For eight minutes, bursts of replies come later than `timeout_s`."""
    plc = site.add_plc(kind=_radio(site))
    server = site.take_control()
    server.order("force", "P2", on=True).raise_for_status()
    site.until(lambda: site.runs("P2"), 90, "P2 starts")
    for bad_s, good_s in ((10, 15), (15, 80), (45, 20), (10, 90), (40, 10), (10, 90), (15, 30)):
        plc.delays_s = (2.5, 4.0)
        site.wait(bad_s)
        plc.delays_s = (0.1, 0.4)
        site.wait(good_s)
    site.check(site.alarms() == ["field.link"], "it is one alarm")
    site.until(lambda: site.is_led() and site.runs("P2"), 90, "control returns")


def two_plcs(site: DrillSite) -> None:
    """P1 runs, and the PLC of its valves is lost. That PLC's local control closes them."""
    pumps = site.plant["plcs"]["main"]
    tags = {valve: pumps["tags"].pop(valve) for valve in ("VA", "VB")}
    site.plant["plcs"]["valves"] = pumps | {"tags": tags}
    site.add_plc(devices=("P1", "P2"))
    valves = site.add_plc("valves", devices=("VA", "VB"))
    valves.local = {"VA": False, "VB": False}
    site.take_control().order("force", "P1", on=True).raise_for_status()
    site.until(lambda: site.runs("P1"), 90, "P1 starts")
    site.wait(10)
    valves.dead = True
    took_s = site.until(lambda: not site.runs("P1"), 150, "P1 stops")
    site.notes.append(f"P1 stopped after {took_s:.0f} s")
    site.check(valves.in_control, "P1 stops before the lost PLC's watchdog trips")
    site.wait(90)
    site.check(len(site.alarms()) == 1, "it is one alarm")
    valves.dead = False
    site.until(lambda: site.is_led() and site.runs("P1"), 150, "control returns")


def _kill_gauge(site: DrillSite) -> Server:
    """The tanks are a tenth of their size, so that a spill takes minutes and not half an hour."""
    for tank in site.plant["tanks"].values():
        tank |= {key: tank[key] / 10 for key in ("min_m3", "max_m3", "initial_m3", "area_m2")}
    site.plant["controller"]["estimate_min"] = ESTIMATE_S / 60
    works = site.works
    with works.lock:
        works.area, works.brim, works.demand = works.area / 10, works.brim / 10, {"A": 2, "B": 2}
        works.volume = dict.fromkeys("AB", 0.96 * site.plant["tanks"]["A"]["max_m3"])
    for demand in site.plant["demands"].values():
        demand["profile_m3h"] = [2] * 24
    site.add_plc()
    server = site.take_control()
    site.wait(20)
    noise = random.Random(1)
    works.gauge["A"] = lambda _: noise.uniform(0, 0.003)
    return server


def _stay_released(site: DrillSite, seconds: float) -> None:
    since_s = site.works.now()
    site.wait(seconds)
    site.check(not site.is_led(), "the plant stays released")
    site.check(not site.starts(since_s, "P1"), "P1 is not started")


def _run_and_stop(site: DrillSite, server: Server, pump: str, patience_s: float) -> None:
    for on in (True, False):
        order = server.order("force", pump, on=on).raise_for_status().json()
        took_s = site.until(
            lambda: site.runs(pump) == on,  # noqa: B023
            patience_s,
            f"{pump} {'starts' if on else 'stops'}",
        )
        if not on:
            site.notes.append(f"{pump} stopped {took_s:.0f} s after the answer")
        site.wait(30)
        server.http.delete(f"overrides/{order['id']}").raise_for_status()


def _radio(site: DrillSite) -> type:
    chance = random.Random(1)

    class Radio(site.tools.Plc):  # type: ignore[misc, name-defined]
        delays_s = (0.0, 0.0)

        def _reply(self, *arguments: object) -> None:
            self.delay_s = chance.uniform(*self.delays_s)
            super()._reply(*arguments)

    return Radio
