"""A drive's set-point, on simulated PLCs over Modbus."""

from datetime import timedelta
from itertools import pairwise

import pytest

from service.control.records import Override
from service.field.standard_map import tag_map_toml, with_standard_map
from service.planning.building.overrides import Change, Kind
from service.plant.auto_mode import control_faults
from service.plant.file.loader import parse_plant
from tests.control.waterworks import ever_raised, order, written
from tests.plants import example
from tests.rig import rig
from tests.works import NOON, speeds, supply

FLAT = [(0, 24, 0.1)]


def setpoints(r):
    return [(w.time, w.value) for w in r.plcs.writes if w.signal == "W.speed_setpoint"]


def cap_power(r, power_kw):
    start = r.clock.now().replace(second=0)
    change = Change(Kind.POWER_CAP, "", start, start + timedelta(hours=2), power_kw=power_kw)
    r.loop.add_override(Override("works", start, change, "operator"))


def test_speed_is_written_and_read_back_before_the_start_and_then_left_alone(tmp_path):
    with rig(supply({"W": speeds()}, demand=40, prices=FLAT), NOON, tmp_path, T=600) as r:
        r.run(1)
        order(r, "W", True)
        r.run(35)
        (first, percent), start = written(r)[:2]
        assert (first, start) == ("W.speed_setpoint", ("W.command", 1))
        assert r.plcs.writes[1].time > r.plcs.writes[0].time
        assert r.plcs.simulator.inverters["W"].percent == percent < 100
        assert len(written(r)) == 2
        assert {each["outcome"] for each in r.stored("commands")} == {"confirmed"}
        assert r.loop.status().pumps[0].speed_percent == percent
        assert ever_raised(r) == []


@pytest.mark.parametrize(("ramp", "tag"), [(10, "float32"), (4, "uint16")])
def test_running_drive_changes_speed_no_faster_than_its_ramp(tmp_path, ramp, tag):
    plant = supply({"W": f"{speeds()}\nramp_percent_per_min = {ramp}"}, demand=59, prices=FLAT)
    tags = tag_map_toml(with_standard_map(plant, "127.0.0.1", 0))
    tags = "\n".join(
        x.replace("float32", tag) if "speed_setpoint" in x else x for x in tags.split("\n")
    )
    with rig(parse_plant(plant.source + tags), NOON, tmp_path, T=110) as r:
        r.run(2)
        assert r.plcs.simulator.inverters["W"].percent == 100
        cap_power(r, 6.5)
        r.run(9)
        steps = setpoints(r)
        assert 100 - steps[0][1] <= ramp
        for (before, was), (after, percent) in pairwise(steps):
            assert 0 < was - percent <= ramp * (after - before) / timedelta(minutes=1) + 1e-3
        # 6.5 kW is drawn at 71.875%. A whole number is rounded down, to keep the cap.
        assert steps[-1][1] == pytest.approx(71.87 if tag == "float32" else 71)
        assert r.running() == {"W"}


def test_drive_that_ignores_its_set_point_raises_one_warning(tmp_path):
    with rig(supply({"W": speeds()}, demand=59, prices=FLAT), NOON, tmp_path, T=130) as r:
        r.run(2)
        r.plcs.simulator.inverters["W"].stuck = True
        cap_power(r, 13.5)
        r.run(4)
        assert r.alarms() == {("field.speed", "W")}
        assert r.message("field.speed") == "W runs at 100.0%, and its set-point is 92.5%."


def test_drive_needs_a_set_point_for_auto_mode():
    plant = with_standard_map(example("drive"), "127.0.0.1", 0)
    lines = [line for line in tag_map_toml(plant).split("\n") if "speed_setpoint" not in line]
    assert control_faults(plant) == []
    assert control_faults(parse_plant(plant.source + "\n".join(lines))) == [
        "pumps.well has no speed set-point: map well.speed_setpoint in a PLC's tags"
    ]
