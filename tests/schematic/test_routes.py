"""The pipework that is deduced from a table of modes."""

import pytest

from service.schematic.routes import trace_routes
from tests.plants import example
from tests.schematic.generated import generated, station_plant

IDLE = ({}, {}, {})


def routes(station, measured=False):
    return {
        mode: {" ".join([r.origin or "-", *r.devices, r.destination or "-"]) for r in each}
        for mode, each in trace_routes(station, measured).items()
    }


def traced(*modes, measured=False):
    """The routes of the last of these modes."""
    return routes(station_plant(*modes).stations["works"], measured)[f"m{len(modes) - 1}"]


def test_three_tanks_is_piped_as_in_the_paper():
    found = routes(example().stations["wells"])
    assert set().union(*found.values()) == {
        *("- P1 T3", "- P2 V2 T3"),
        *("- P3 T1", "- P3 V1 T2", "- P3 V2 T3"),
    }
    assert found["c0"] == set()
    assert found["c6"] == {"- P1 T3", "- P3 T1"}
    assert found["c8"] == {"- P1 T3", "- P3 V2 T3"}


def test_the_pipework_that_a_table_was_made_from_is_found_again_in_every_mode():
    for seed in range(60):
        plant, truth = generated(seed)
        found = trace_routes(plant.stations["works"])
        assert {mode: set(each) for mode, each in found.items()} == truth, seed


CASES = {
    "pumps in series": (
        [IDLE, ({"well": 90}, {}, {"T": 90}), ({"well": 140, "boost": 140}, {}, {"T": 140})],
        {"- well boost T"},
    ),
    "pumps that never run alone are told apart by their flows": (
        [IDLE, ({"P": 100, "Q": 60}, {}, {"A": -60, "B": 60, "C": 100})],
        {"- P C", "A Q B"},
    ),
    "pumps that hinder each other do not draw on each other's tank": (
        [IDLE, ({"P": 100}, {}, {"A": 100}), ({"P": 100, "Q": 50}, {}, {"A": 90, "B": 50})],
        {"- P A", "- Q B"},
    ),
    "one pump fills two tanks, however little one gets": (
        [IDLE, ({"P": 100}, {}, {"A": 99, "B": 1})],
        {"- P A", "- P B"},
    ),
    "a pump's losses are no pipe": ([IDLE, ({"P": 100}, {}, {"A": 92})], {"- P A"}),
    "both outlets at once": (
        [
            ({"P": 80}, {"VA": True, "VB": False}, {"A": 80}),
            ({"P": 80}, {"VA": False, "VB": True}, {"B": 80}),
            ({"P": 110}, {"VA": True, "VB": True}, {"A": 60, "B": 50}),
        ],
        {"- P VA A", "- P VB B"},
    ),
    "valves in parallel": (
        [
            ({}, {"V": True, "W": False}, {"A": -40, "B": 40}),
            ({}, {"V": False, "W": True}, {"A": -30, "B": 30}),
            ({}, {"V": True, "W": True}, {"A": -60, "B": 60}),
        ],
        {"A V B", "A W B"},
    ),
    "a pump that boosts a gravity main": (
        [({}, {"V": True}, {"A": -40, "B": 40}), ({"P": 100}, {"V": True}, {"A": -100, "B": 100})],
        {"A P V B"},
    ),
    "gravity beside a pump": (
        [IDLE, ({"P": 100}, {"V": False}, {"T": 100}), ({"P": 100}, {"V": True}, {"T": 150})],
        {"- P T", "- V T"},
    ),
    "water that runs back only while the pump stands": (
        [({}, {}, {"high": -5, "low": 5}), ({"P": 90}, {}, {"low": -90, "high": 90})],
        {"low P high"},
    ),
    "a spring that runs in every mode": (
        [({}, {}, {"A": 10}), ({"P": 90}, {}, {"A": 10, "B": 90})],
        {"- A", "- P B"},
    ),
    "a pump that moves no tank's level": (
        [({"Q": 5}, {}, {"T": 5}), ({"P": 90}, {}, {})],
        {"- P -"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_last_mode_of_a_table_is_read_as_an_engineer_would(case):
    modes, expected = CASES[case]
    assert traced(*modes) == expected


def test_a_measured_table_leaves_out_what_a_pump_only_stirs_in_other_tanks():
    idle = {"A": -30, "B": -20, "far": 12}
    pumping = ({"P": 100}, {}, {"A": -125, "B": 78, "far": 9})
    assert traced(({}, {}, idle), pumping, measured=True) == {"A P B", "A -", "- far"}
