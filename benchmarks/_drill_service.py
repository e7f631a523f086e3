"""Fault drills in which the service's own machine, clock or database fails."""

import time
from contextlib import closing
from datetime import datetime
from itertools import pairwise

import httpx

from benchmarks._drill_parts import Postgres, WallClock
from benchmarks._drill_site import DrillSite, Server

HOUR_S = 3600
BOOT_1970_S = 10
LONGEST_SILENCE_S = 12
"""One heartbeat may be missed, at the default `poll_s`."""


def database_down(site: DrillSite) -> None:
    """P1 is booked out and the mode set to off while PostgreSQL is down. A standby takes over."""
    postgres = site.cleanup.enter_context(closing(Postgres()))
    postgres.start()
    site.works.volume["A"] = 60.0
    site.add_plc()
    first = site.take_control(database=postgres.url)
    second = site.serve(database=postgres.url, machine="second")
    site.until(lambda: site.runs("P1"), 90, "P1 fills the low tank")

    postgres.stop()
    # The first order comes while the leader still trusts its lease, and the second after that.
    outage = first.order("outage", "P1")
    site.wait(15)
    off = first.http.put("mode", json={"mode": "off"})
    site.notes.append(f"the orders were answered {outage.status_code} and {off.status_code}")
    site.until(lambda: not site.is_led(), 90, "the PLC takes over")
    first.pause(True)
    postgres.start()
    _take_over(site, second, outage, off)
    first.pause(False)
    site.until(lambda: first.shows("standby"), 60, "the old leader stands by")
    if outage.is_success or off.is_success:
        return

    site.until(lambda: site.runs("P1"), 90, "P1 runs again, since both orders were refused")
    outage = second.order("outage", "P1").raise_for_status()
    site.until(lambda: not site.runs("P1"), 15, "P1 stops once the order is taken")
    off = second.http.put("mode", json={"mode": "off"}).raise_for_status()
    second.kill()
    _take_over(site, first, outage, off)


def clock_forward(site: DrillSite) -> None:
    """The clock steps forward by six hours, past the plan's commands."""
    start_s = _just_past_the_hour_s()
    _step_clock(site, start_s, start_s + 6 * HOUR_S + 120)


def clock_to_1970(site: DrillSite) -> None:
    """The clock steps to 1970, and back."""
    _step_clock(site, _just_past_the_hour_s(), BOOT_1970_S, time.time())


def clock_from_1970(site: DrillSite) -> None:
    """The machine boots in 1970, and then finds a time server."""
    _step_clock(site, BOOT_1970_S, time.time())


def _take_over(site: DrillSite, heir: Server, outage: httpx.Response, off: httpx.Response) -> None:
    since_s = site.works.now()
    site.until(lambda: heir.shows("standby") is False, 60, "the standby takes over")
    site.wait(60)
    booked_out = any(each["change"]["subject"] == "P1" for each in heir.shows("overrides"))
    for name, answer, holds in (("outage", outage, booked_out), ("off", off, _is_off(heir))):
        if answer.is_success:
            site.check(holds, f"the accepted order holds ({name})")
        else:
            told = answer.status_code == 503 and "not taken" in answer.json()["detail"]
            site.check(told and not holds, f"the refused order says why, and is void ({name})")
    if outage.is_success or off.is_success:
        site.check(not site.starts(since_s, "P1"), "P1 is not started")


def _is_off(server: Server) -> bool:
    return bool(server.shows("mode") == "off")


def _just_past_the_hour_s() -> float:
    """A scheduler that sleeps until its next mark then has the longest sleep ahead."""
    return time.time() // HOUR_S * HOUR_S + 1


def _step_clock(site: DrillSite, start_s: float, *steps_s: float) -> None:
    clock = WallClock(site.folder)
    clock.set(start_s)
    site.environment |= clock.environment
    site.add_plc()
    server = site.take_control()
    # The first housekeeping job comes after a minute, and would happen to wake a scheduler.
    site.wait(60)
    for index, unix_s in enumerate(steps_s):
        site.wait(15)
        since_s = site.works.now()
        clock.set(unix_s)
        site.wait(90)
        beats_s = [beat[0] for beat in site.works.events("beat", since=since_s - 5)]
        silence_s = max(b - a for a, b in pairwise([since_s - 5, *beats_s, site.works.now()]))
        site.notes.append(f"longest wait for a heartbeat {silence_s:.0f} s")
        site.check(silence_s < LONGEST_SILENCE_S, "the heartbeat goes on")
        planned_at = server.shows("last_cycle_at")
        planned_s = datetime.fromisoformat(planned_at).timestamp() if planned_at else -HOUR_S
        site.check(-1 <= planned_s - unix_s <= 100, "there is a plan for the new time")
        wanted = index % 2 == 0
        order = server.order("force", "P2", on=wanted).raise_for_status().json()
        site.until(lambda: site.runs("P2") == wanted, 60, "an order is carried out")  # noqa: B023
        server.http.delete(f"overrides/{order['id']}").raise_for_status()
    site.check(set(site.alarms()) == {"clock.step"}, "the step is the only alarm")
