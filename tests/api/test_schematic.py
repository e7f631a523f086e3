"""Levels, flags, next actions and advice in a plant's status, and the live schematic."""

import re
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import httpx
import pytest

from plc_adapters.simulator.server import LinkFault
from service.api.advice import advice, next_action_of_each
from service.api.equipment import tank_views
from service.api.schematic import live_state
from service.control.records import Alarm, ControlMode, Severity
from service.planning.explaining.actions import next_actions
from service.planning.fallback.ladder import decide
from service.planning.solving.model_solver import ModelSolver
from service.plant.file.loader import parse_plant
from service.store.tokens import create_token
from tests.plants import example, problem_at, utc
from tests.rig import rig
from tests.schematic.picture import Picture

SOLVER = ModelSolver()
# By valve of three-tanks and its position: the tanks whose filling needs it so.
LEADS_TO = {
    ("V1", True): {"T2"},
    ("V1", False): {"T1"},
    ("V2", True): {"T3"},
    ("V2", False): {"T1", "T2"},
}


@contextmanager
def client(r):
    token = create_token(r.site.store, "shift", "operator", r.clock.now())
    url = f"{r.site.web.url}/api/v1/plants/{r.plcs.plant.name}/"
    with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}) as api:
        yield api


def items(api):
    status = api.get("status").raise_for_status().json()
    return {each["name"]: each for kind in ("tanks", "pumps", "valves") for each in status[kind]}


def picture(api, **query):
    return Picture(api.get("schematic", params=query).raise_for_status().text)


@pytest.fixture(scope="module")
def advised(tmp_path_factory):
    """At night, the PLC fills only T1, which is low. The plan would fill T3 too."""
    folder, start = tmp_path_factory.mktemp("advised"), "2026-01-12T00:30+01:00"
    with (
        rig(example(), start, folder, ControlMode.ADVISORY, T1=130, T3=3000) as r,
        client(r) as api,
    ):
        r.run(2)
        yield r, api


def test_a_level_is_in_metres_only_where_the_tank_has_a_shape(advised):
    shaped, plain = (items(advised[1])[tank] for tank in ("T1", "T2"))
    assert shaped["level_m"] == pytest.approx(shaped["volume_m3"] / 100)
    assert (plain["level_m"], plain["percent"]) == (None, pytest.approx(plain["volume_m3"] / 5))
    assert shaped["low_limit"] == {"volume_m3": 100, "level_m": 1, "percent": 20}
    target = shaped["next_target"]
    assert (target["time"], target["level_m"]) == ("2026-01-12T07:00:00Z", pytest.approx(4.92))


def test_advice_sets_the_plan_beside_the_plant_with_differences_first(advised):
    r, api = advised
    found, plan = api.get("status").json()["advice"], r.loop.status().last_cycle.plan
    differing = [each["device"] for each in found if each["differs"]]
    assert {each["device"] for each in found if each["on"]} == r.running()
    assert differing == [each["device"] for each in found[: len(differing)]]
    assert set(differing) & {"P1", "P2", "P3"} == {
        pump for pump in ("P1", "P2", "P3") if bool(plan.devices[pump][2]) != (pump in r.running())
    }
    (first,) = (each for each in found if each["device"] == "P1")
    assert first["reason"] == "P1 starts at 00:30: the price is at its lowest, 0.063"
    assert picture(api).words("P1") == ["P1", "stopped", "would start"]


def test_a_switch_that_the_plan_never_had_is_a_difference_with_a_reason(advised):
    status = advised[0].loop.status()
    pumps = tuple(replace(p, on=True) if p.name == "P2" else p for p in status.pumps)
    (found,) = (a for a in advice(example(), replace(status, pumps=pumps)) if a.device == "P2")
    assert (found.change, found.would) == ("stop", False)
    assert found.reason.startswith("The plan keeps P2 stopped")


def test_nothing_is_advised_in_auto_or_from_an_old_plan(advised):
    status = advised[0].loop.status()
    assert advice(example(), replace(status, mode=ControlMode.AUTO)) == []
    assert advice(example(), replace(status, ready=False)) == []


def status_at(base, time, on, **volumes):
    """As `base`, but for a plan of three-tanks that was made just now."""
    problem = problem_at(example(), time, on, **volumes)
    plan, now = decide(problem, SOLVER).plan, utc(time)
    pumps, valves = (
        tuple(replace(d, on=d.name in on, planned=plan.devices[d.name][0] > 0.5) for d in devices)
        for devices in (base.pumps, base.valves)
    )
    cycle, actions = replace(base.last_cycle, plan=plan), next_actions(problem, plan)
    return replace(base, time=now, pumps=pumps, valves=valves, last_cycle=cycle, actions=actions)


def check_valve_moves(status, on):
    plan, found = status.last_cycle.plan, next_action_of_each(example(), status)
    modes = example().stations["wells"].modes
    used = [mode for mode in modes if max(plan.shares["wells"][mode.name]) > 0.01]
    starts = [a for a in status.actions if a.on and a.device in ("P2", "P3")]

    def running_at(time):
        states = {a.device: a.on for a in status.actions if a.time <= time}
        return [pump for pump in ("P2", "P3") if states.get(pump, pump in on)]

    for valve in ("V1", "V2"):
        move, is_open = found.get(valve), valve in on
        if move:
            assert move.on != is_open, move
            assert any(mode.valves.get(valve) == move.on for mode in used), move
        if move and not move.firm:
            assert move.reason.split(": water goes to ")[1] in LEADS_TO[valve, move.on], move
            assert running_at(move.time), f"no pump needs it: {move}"
        for start in starts:
            (tank,) = re.findall(r"T\d", start.reason) or [None]
            tank = "T3" if start.device == "P2" else tank
            if tank in LEADS_TO[valve, not is_open]:
                assert move, start
                # No mode runs both, so if they start together they take turns in that period.
                is_shared = sum(each.time == start.time for each in starts) > 1
                latest = plan.edges[plan.period_at(start.time) + 1] if is_shared else start.time
                assert move.time <= latest, (move, start)


@pytest.mark.parametrize("hour", range(2, 24, 3))
def test_a_valves_next_move_suits_its_position_the_modes_and_the_pumps(advised, hour):
    time, base = f"2026-01-12T{hour:02}:50+01:00", advised[0].loop.status()
    for on, m3 in ((("V1", "V2", "P2"), (300, 258, 2739)), ((), (402, 364, 3351))):
        volumes = dict(zip(("T1", "T2", "T3"), m3, strict=True))
        check_valve_moves(status_at(base, time, on, **volumes), on)


def test_a_valve_that_has_left_its_planned_position_goes_back_first(advised):
    on = ("P3", "V1")
    status = status_at(advised[0].loop.status(), "2026-01-12T05:00+01:00", on, T1=490, T2=105)
    valves = tuple(replace(valve, on=False) for valve in status.valves)
    move = next_action_of_each(example(), replace(status, valves=valves))["V1"]
    assert move.reason == "V1 opens now: water goes to T2"


def test_an_alarm_on_a_plc_does_not_mark_a_tank_of_the_same_name(advised):
    status = advised[0].loop.status()
    codes = {"field.link": "T2", "plan.target": "T3"}
    alarms = [Alarm("", code, t, Severity.WARNING, "", status.time) for code, t in codes.items()]
    flags = [view.flag for view in tank_views(example(), replace(status, alarms=alarms))]
    assert [flag and flag.word for flag in flags] == [None, None, "alarm"]


def test_old_readings_are_not_drawn_as_the_present(advised):
    status = advised[0].loop.status()
    state = live_state(example(), replace(status, time=status.time + timedelta(minutes=10)))
    assert {tank.volume_m3 for tank in state.tanks.values()} == {None}
    assert {device.on for device in state.devices.values()} == {None}


def test_an_unknown_zone_is_refused(advised):
    reply = advised[1].get("schematic", params={"zone": "T9"})
    assert reply.status_code == 422
    assert reply.json()["detail"] == "three-tanks has no zone 'T9': name one of its tanks"


def test_the_picture_follows_limits_overrides_faults_and_a_lost_link(tmp_path):
    timed = 'area_m2 = 100\nlimits = [{ from = "11:00", to = "13:00", min_m3 = 150 }]'
    plant = parse_plant(example().source.replace("area_m2 = 100", timed))
    with rig(plant, "2026-01-12T12:00+01:00", tmp_path, T1=300, T3=3000) as r, client(r) as api:
        for change in (
            {"kind": "limit", "subject": "T1", "max_m3": 400},
            {"kind": "target", "subject": "T2", "volume_m3": 300},
            {"kind": "force", "subject": "P1", "on": True},
            {"kind": "outage", "subject": "V1"},
            {"kind": "outage", "subject": "P3", "start": "2026-01-12T14:00Z"},
        ):
            api.post("overrides", json=change | {"end": "2026-01-12T15:00Z"}).raise_for_status()
        r.plcs.simulator.drives["P2"].faulted = True
        r.run(2)
        now, target = picture(api), items(api)["T2"]["next_target"]
        assert now.words("T1")[3:] == ["1.50–4.00 m", "▲ override"]
        assert (target["time"], target["volume_m3"]) == ("2026-01-12T15:00:00Z", 300)
        assert now.words("P1")[1:] == ["running", "▲ forced"]
        assert now.words("P2")[1:] == ["stopped", "■ fault"]
        assert now.words("V1")[1:] == ["closed", "▲ booked out"]
        assert now.words("P3")[2:] == [], "its outage has yet to begin"
        assert now.arrows("P1", "T3") == {1}
        r.plcs.simulator.units["main"].fault = LinkFault(reset=True)
        r.run(1)
        lost = picture(api)
        assert lost.pipes("flowing") == set()
        assert (lost.words("T1")[1][0], lost.words("T1")[-1]) == ("≈", "▲ estimated")
        assert lost.words("P1") == ["?", "P1", "unknown", "■ no reading"]
        assert lost.words("V2") == ["V2", "unknown", "■ no reading"]
