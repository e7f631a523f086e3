from itertools import product

from service.planning.problem.sequence import next_writes
from service.plant.plant import Duty, Mode, Station
from tests.plants import example

WELLS = example().stations["wells"]


def writes_to(station, mode, *on):
    """Every step to `mode`, checking that each write leaves the station in its table."""
    devices = {device: device in on for device in (*station.pumps, *station.valves)}
    steps = []
    while writes := next_writes(station, devices, station.mode(mode)):
        for device, state in writes:
            devices[device] = state
            assert station.mode_of(devices), (steps, writes)
        steps.append(writes)
        assert len(steps) < 10
    assert station.mode_of(devices).name == mode
    return steps


def test_pumps_stop_then_valves_move_then_pumps_start():
    assert writes_to(WELLS, "c2", "P2", "V2") == [
        [("P2", False)],
        [("V1", True), ("V2", False)],
        [("P3", True)],
    ]


def test_pump_runs_on_through_a_valve_change_one_valve_at_a_time():
    assert writes_to(WELLS, "c1", "P3", "V1", "V2") == [[("V1", False)], [("V2", False)]]


def test_free_valve_is_left_where_it_is():
    assert writes_to(WELLS, "c3", "P3", "V1") == [[("V2", True)]]
    assert writes_to(WELLS, "c0", "P3", "V1", "V2") == [[("P3", False)]]


def test_every_change_of_mode_stays_within_the_table():
    names = (*WELLS.pumps, *WELLS.valves)
    for states, mode in product(product([False, True], repeat=5), WELLS.modes):
        devices = dict(zip(names, states, strict=True))
        if WELLS.mode_of(devices):
            writes_to(WELLS, mode.name, *(name for name in names if devices[name]))


def diverter(*extra):
    pump = {"P": Duty(1, 1)}
    left = Mode("left", pump, {"L": True, "R": False})
    right = Mode("right", pump, {"L": False, "R": True})
    return Station("s", (Mode("off"), left, right, *extra), ("P",), ("L", "R"))


def test_pump_stops_for_a_valve_change_that_has_no_open_path():
    steps = writes_to(diverter(), "right", "P", "L")
    assert steps == [[("P", False)], [("R", True), ("L", False)], [("P", True)]]


def test_new_path_opens_before_the_old_one_closes():
    both = Mode("both", {"P": Duty(1, 1)}, {"L": True, "R": True})
    assert writes_to(diverter(both), "right", "P", "L") == [[("R", True)], [("L", False)]]


def test_pump_found_running_against_a_shut_valve_is_stopped_first():
    devices = {"P1": False, "P2": True, "P3": False, "V1": False, "V2": False}
    assert next_writes(WELLS, devices, WELLS.mode("c4")) == [("P2", False)]
