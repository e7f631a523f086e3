import os
import subprocess
import sys

import pytest

from explorer.run import explore
from explorer.sabotage import SABOTAGES, sabotaged
from explorer.world.scenario import FIRST_FLOW_SEED

FOUND_BY = {
    "dead-gauge-believed": 10,
    "readings-from-before-a-write": 117,
    "order-answered-before-stored": 3,
}
"""After a change to what a seed draws, `python -m benchmarks.explore --sabotage` gives new ones."""
RARE = {
    "first poll long after a restart": 2227,
    "end of a pulse is lost": 2295,
    "standby and leader try a PLC with one connection": 2521,
    "PLC restarts a pump that once failed to stop": 2747,
    "level stands while a valve is on its way": 2801,
    "stop is ignored just before the first heartbeat": 2889,
    "link fails again just as its alarm would clear": 4166,
    "tank spills under a pump in hand": 4918,
    "solver leaves every pump idle, and level control needs a start too many": 6064,
    "start passes its cap just before a new plan": 6731,
    "start pulse is lost": 10484,
    "low tank is too small for a minimum run": 13613,
}
"""Cases that the first 100 seeds do not meet."""
FLOW_SAMPLE = range(FIRST_FLOW_SEED, FIRST_FLOW_SEED + 10)
RARE |= {
    "used-up licence cuts a minimum run": 1000222,
    "inflow meter reads twenty times too much": 1000243,
    "pulsed drive is started again after its PLC has stopped it": 1000259,
    "clock steps a year on and back under a licence": 1000762,
    "drive in hand holds its speed under level control": 1000173,
    "least flow gives way only on the next day": 1000033,
    "pump in hand is ganged with one in its forbidden hours": 1000207,
    "stuck drive is given one set-point after another": 1020098,
    "slow pump is stopped for its forbidden hours": 1020380,
    "pump with a cap on starts an hour starts before the first poll": 1020022,
}
FLOW_FOUND_BY = {
    "full-well-ignored": 1000009,
    "full-well-pumped-slowly": 1000085,
    "no-low-cut-off": 1000001,
    "start-before-its-speed": 1000001,
    "speed-rounded-out-of-range": 1000002,
    "no-ramp": 1000002,
    "trifles-written": 1000057,
    "stuck-drive-unreported": 1000169,
    "stop-before-its-relief": 1000041,
    "start-with-no-room": 1000077,
    "least-flow-unreported": 1000003,
    "licence-lost-in-a-restart": 1001244,
    "overdrawn-licence-unreported": 1001121,
    "forbidden-hours-left-to-the-plan": 1000048,
    "starts-an-hour-forgotten": 1000011,
}


@pytest.mark.parametrize(
    "seed", [*range(100), *FLOW_SAMPLE, *(pytest.param(s, id=n) for n, s in RARE.items())]
)
def test_scenario_keeps_every_promise(seed):
    result = explore(seed)
    assert result.promise is None, result.report()


@pytest.mark.parametrize("seed", [*range(24), *FLOW_SAMPLE[:6]])
def test_scenario_keeps_every_promise_over_opc_ua(seed):
    result = explore(seed, protocol="opcua" if seed % 3 else "mixed")
    assert result.promise is None, result.report()


def test_a_new_session_for_each_poll_does_not_make_a_radio_links_readings_stale():
    result = explore(1031365, protocol="opcua")
    assert result.promise is None, result.report()


@pytest.mark.parametrize(("name", "seed"), FOUND_BY.items())
def test_fault_is_found_once_its_fix_is_taken_out(name, seed):
    assert explore(seed).promise is None
    with sabotaged(name):
        result = explore(seed)
    assert result.promise in SABOTAGES[name].promises
    assert result.report().endswith(f"python -m explorer {seed}")


@pytest.mark.parametrize(("name", "seed"), FLOW_FOUND_BY.items())
def test_each_check_of_drives_wells_and_flows_can_fail(name, seed):
    with sabotaged(name):
        result = explore(seed)
    assert result.promise in SABOTAGES[name].promises
    assert SABOTAGES[name].says in result.failure


@pytest.mark.parametrize(
    ("name", "seed"), [("namespaces-read-once", 103), ("whole-number-set-point-unnoticed", 1000020)]
)
def test_opc_ua_fault_is_found_once_its_fix_is_taken_out(name, seed):
    assert explore(seed, protocol="opcua").promise is None
    with sabotaged(name):
        result = explore(seed, protocol="opcua")
    assert result.promise in SABOTAGES[name].promises
    assert result.report().endswith(f"python -m explorer {seed} --protocol opcua")


def test_one_command_repeats_a_failure_event_for_event_in_another_process():
    name, seed = next(iter(FOUND_BY.items()))
    with sabotaged(name):
        result = explore(seed)
    again = subprocess.run(
        [sys.executable, "-m", "explorer", str(seed), "--sabotage", name],
        env=os.environ | {"PYTHONHASHSEED": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert again.returncode == 1
    assert again.stdout.splitlines() == [*result.timeline, f"seed {seed} breaks {result.failure}"]
