"""Flow rules, licences and forbidden hours between plans, on simulated PLCs over Modbus."""

from datetime import timedelta

import pytest

from service.control.records import Override
from service.planning.building.overrides import Change, Kind
from service.planning.explaining.feasibility import feasibility_warnings
from service.runtime.site import Site
from tests.control.waterworks import ever_raised, written
from tests.rig import Rig, rig
from tests.works import NOON, fixed, flow_rule, supply, wet_well

STATION = """
    [pumps.P]
    tariff = "A"
    [pumps.Q]
    tariff = "A"
    [stations.S.modes.idle]
""" + "".join(
    f"[stations.S.modes.{pumps}]\ninflow_m3h.T = {-30 * len(pumps)}\n"
    + "".join(
        f"pumps.{pump} = {{ flow_m3h = 30, power_kw = {kw} }}\n"
        for pump, kw in (("P", 5), ("Q", 9))
        if pump in pumps
    )
    for pumps in ("P", "Q", "PQ")
)
LEVELS = '[controller]\nkind = "levels"\n'


def watch(r, minutes):
    """The pumps that run at each poll."""
    seen = []
    for _ in range(12 * minutes):
        r.run(1 / 12)
        seen.append("".join(sorted(r.running())))
    return [each for each, before in zip(seen, [None, *seen], strict=False) if each != before]


def contract(r, pump):
    """Leave only this pump's meter any power in two minutes: a planned changeover."""
    start = r.clock.now().replace(second=0) + timedelta(minutes=2)
    change = Change(
        Kind.POWER_CAP, "P" if pump == "Q" else "Q", start, start + timedelta(hours=1), power_kw=0
    )
    r.loop.add_override(Override("works", r.clock.now(), change, "operator"))


@pytest.mark.parametrize(
    ("keys", "in_station", "states"),
    [
        ("min_m3h = 25", False, ["P", "PQ", "Q"]),
        ("min_m3h = 25", True, ["P", "PQ", "Q"]),
        ("min_m3h = 25\nmax_m3h = 35", False, ["P", "PQ", "Q"]),
        ("min_m3h = 25\n[rules]\nnever_together = [['P', 'Q']]", False, ["P", "", "Q"]),
    ],
    ids=["two stations", "one station", "too narrow for both", "never together"],
)
def test_next_pump_starts_before_the_last_stops(tmp_path, keys, in_station, states):
    pumps = {} if in_station else {"P": fixed(30, 5), "Q": fixed(30, 9)}
    plant = wet_well(pumps, STATION * in_station + LEVELS + flow_rule("PQ", keys), inflow=30)
    with rig(plant, NOON, tmp_path, T=140) as r:
        r.run(2)
        r.plcs.simulator.drives["Q"].delay_s = 25
        contract(r, "Q")
        assert watch(r, 4) == states


def test_pump_runs_on_if_its_relief_fails_to_start(tmp_path):
    pumps = {"P": fixed(30, 5), "Q": fixed(30, 9)}
    with rig(
        wet_well(pumps, LEVELS + flow_rule("PQ", "min_m3h = 25"), inflow=30), NOON, tmp_path, T=300
    ) as r:
        r.run(2)
        r.plcs.simulator.drives["Q"].jammed = True
        contract(r, "Q")
        assert watch(r, 3) == ["P"]
        assert ("Q.command", 1) in written(r)


VALVED = """
    [pumps.P]
    tariff = "A"
    [pumps.Q]
    tariff = "A"
    [valves.V]
    [stations.S.modes.idle]
    [stations.S.modes.one]
    pumps.P = { flow_m3h = 30, power_kw = 5 }
    valves.V = "closed"
    inflow_m3h.T = 30
    [stations.S.modes.both]
    pumps.P = { flow_m3h = 30, power_kw = 5 }
    pumps.Q = { flow_m3h = 30, power_kw = 5 }
    valves.V = "open"
    inflow_m3h.T = 60
"""


def test_pumps_that_must_stand_for_a_valve_stop_once_and_raise_an_alarm(tmp_path):
    plant = supply({}, VALVED + LEVELS + flow_rule("PQ", "min_m3h = 25"), demand=40)
    assert "while the valves move from mode one to both." in feasibility_warnings(plant)[0]
    with rig(plant, NOON, tmp_path, T=300) as r:
        r.run(4)
        assert r.running() == {"P", "Q", "V"}
        before = len(written(r))
        contract(r, "P")
        r.run(6)
        assert r.running() == {"P"}
        writes = sorted(written(r)[before:])
        assert writes == [("P.command", 0), ("P.command", 1), ("Q.command", 0), ("V.command", 0)]
        assert ever_raised(r) == [("rule.min_flow", "F")] * 2


def test_start_waits_for_the_stop_that_makes_room_for_it(tmp_path):
    pumps = {"Q": fixed(40, 9), "P": fixed(40, 5)}
    with rig(supply(pumps, LEVELS + flow_rule("PQ", "max_m3h = 50")), NOON, tmp_path, T=540) as r:
        r.run(2)
        r.plcs.simulator.drives["Q"].delay_s = 25
        contract(r, "P")
        assert watch(r, 4) == ["Q", "", "P"]


def test_least_flow_changes_hands_before_forbidden_hours_begin(tmp_path):
    pumps = {
        "P": fixed(30, 5) + '\nforbidden = [{ from = "12:10", to = "18:00" }]',
        "Q": fixed(30, 9),
    }
    with rig(
        wet_well(pumps, LEVELS + flow_rule("PQ", "min_m3h = 25"), inflow=30), NOON, tmp_path, T=300
    ) as r:
        r.run(1)
        assert watch(r, 9) == ["P", "PQ", "Q"]
        assert ever_raised(r) == []


def test_licence_stops_a_pump_that_gives_more_than_planned_and_survives_a_restart(tmp_path):
    plant = supply(
        {"P": fixed()}, flow_rule("P", "max_m3_per_day = 12\nmax_m3_per_year = 90000"), demand=0
    )
    with rig(plant, NOON, tmp_path, T=100.5) as r:
        r.plcs.physics.flow_factor = 1.3
        r.run(4)
        r.site.close()
        r.plcs.advance(30)
        r.clock.advance(30)
        with Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            again = Rig(site, r.plcs, r.clock)
            again.run(12)
            drawn_m3 = r.plcs.volumes["T"] - 100.5
            assert (again.running(), 10 < drawn_m3 <= 12) == (set(), True)
            (status,) = again.loop.status().flows
            assert (status.today_m3, status.year_m3) == pytest.approx((drawn_m3, drawn_m3), abs=0.2)
            (day,) = again.stored("water")
            assert day["drawn_m3"]["F"] == pytest.approx(drawn_m3, abs=0.2)
