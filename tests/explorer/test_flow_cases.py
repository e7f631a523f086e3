"""Plants that few seeds draw, built here and put through the explorer with no faults."""

from explorer.run import explore
from explorer.world.design import (
    Controller,
    Design,
    Device,
    FlowRule,
    Inverter,
    Outlet,
    Station,
    Tank,
)
from explorer.world.scenario import FIRST_FLOW_SEED, Scenario


def run(tank, pumps, modes, rule):
    tank.plc, tank.overflow_m3 = "a", 1.2 * tank.max_m3
    for pump in pumps:
        pump.plc, pump.station, pump.meter = "a", "S", pump.name
        pump.signals = ("command", "running", *["speed_setpoint"] * bool(pump.inverter))
    devices = {pump.name: pump for pump in pumps}
    plc = Controller("a", 5020, ("in_control",), 0.02, 0, 0, False, controls_levels=True)
    station = Station("S", tuple(devices), tuple(dict.fromkeys(mode, True) for mode in modes))
    design = Design({"T": tank}, devices, {"S": station}, {"a": plc}, {"F": rule}, start_min=600)
    design.prices = ((0, 0.1),)
    return explore(FIRST_FLOW_SEED, Scenario(design, [], healthy=False, standby=False))


def test_start_waits_for_a_drive_of_its_own_station_to_make_room():
    drive = Inverter(((70, 0.5), (100, 1.0)), ramp=None, step_percent=0)
    pumps = [Device(name, True, 4, 50, (Outlet("T"),), inverter=drive) for name in "AB"]
    rule = FlowRule("F", ("A", "B"), max_m3h=60)
    result = run(Tank("T", 100, 20, 10, 20), pumps, ["", "A", "B", "AB"], rule)
    assert result.promise is None, result.report()
    assert any("writes B.command = 1" in line for line in result.timeline)


def test_least_flow_that_waits_for_a_low_cut_off_to_reset_raises_an_alarm():
    well, pump = Tank("T", 1440, 288, 286, 0, inflow_m3h=45), Device("A", True, 4, 45, source="T")
    result = run(well, [pump], ["", "A"], FlowRule("F", ("A",), min_m3h=42))
    assert result.promise is None, result.report()
    assert result.visited["alarm rule.min_flow"]
