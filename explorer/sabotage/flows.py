"""The sabotages of drives, wet wells and the rules on flows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from explorer.sabotage.patches import Patch, Sabotage, around, no_alarm, nothing
from explorer.world.design import Design
from service.control import loop
from service.control.cycle import conditions
from service.control.dispatch import speeds
from service.control.dispatch.bars import Bars
from service.control.dispatch.cutoff import CutOffs
from service.control.dispatch.speeds import SpeedControl
from service.control.dispatch.total_flow import FlowOrder
from service.control.sensing.timers import RunTimers
from service.control.sensing.totals import DayTotals


def _has_drive(design: Design) -> bool:
    return any(device.inverter for device in design.devices.values())


def _is_free_to_spare_writes(design: Design) -> bool:
    wide = (d.inverter for d in design.devices.values() if d.inverter and d.inverter.lowest < 90)
    return any(wide) and not any(rule.has_limits for rule in design.flows.values())


def _has_well(design: Design) -> bool:
    return any(tank.is_wet_well for tank in design.tanks.values())


def _has_licence(design: Design) -> bool:
    return any(rule.licence_m3 > rule.drawn_m3 for rule in design.flows.values())


def _has_least_flow(design: Design) -> bool:
    return any(rule.min_m3h and rule.pumps[1:] for rule in design.flows.values())


def _has_greatest_flow(design: Design) -> bool:
    return any(rule.max_m3h and rule.pumps[1:] for rule in design.flows.values())


def _wells_planned_at(fill: float) -> Patch:
    """Whatever their gauges say."""

    def planning_m3(real: Callable[..., Any], cut_offs: CutOffs, seen: Any) -> Any:
        plant = cut_offs._plant
        return real(cut_offs, seen) | {n: fill * plant.tanks[n].max_m3 for n in plant.wet_wells}

    return around(CutOffs, "planning_m3", planning_m3)


def _unordered(way: bool) -> Patch:
    """Lets each rise, or each fall, go ahead without waiting for another pump."""
    return around(
        FlowOrder,
        "_allowed_part",
        lambda real, *rest, rises: 1.0 if rises == way else real(*rest, rises=rises),
    )


def _unreported(real: Callable[..., Any], plant: Any, decision: Any, available: Any) -> Any:
    return real(plant, replace(decision, breaches=(), foreseen=()), available)


_NO_RULE_ALARMS = around(conditions, "plan_conditions", _unreported)
_NO_DRIFT = (loop, "drift", nothing)
SABOTAGES = {
    "full-well-ignored": Sabotage(
        [_wells_planned_at(0.25), _NO_DRIFT],
        (2,),
        needs=_has_well,
        says="stands idle",
    ),
    "full-well-pumped-slowly": Sabotage(
        [(FlowOrder, "speed_for", lambda _, control, pump: control.drives[pump].rounded(0))],
        (2,),
        ("storm",),
        _has_drive,
        "is slow",
    ),
    "no-low-cut-off": Sabotage(
        [(CutOffs, "_watch_bottom", nothing), _wells_planned_at(0.95), _NO_DRIFT],
        (2,),
        needs=_has_well,
        says="pumped dry",
    ),
    "start-before-its-speed": Sabotage(
        [(SpeedControl, "write", lambda *_: True)],
        (9,),
        needs=_has_drive,
        says="before its speed",
    ),
    "speed-rounded-out-of-range": Sabotage(
        [(SpeedControl, "rounded", lambda _, percent, way=0: round(percent))],
        (9,),
        needs=_has_drive,
        says="does not have",
    ),
    "no-ramp": Sabotage([(speeds, "LONGEST_STEP_S", 3600.0)], (9,), needs=_has_drive, says="ramp"),
    "trifles-written": Sabotage(
        [(speeds, "TRIFLE", 0.0)], (9,), needs=_is_free_to_spare_writes, says="trifle"
    ),
    "stuck-drive-unreported": Sabotage(
        [(SpeedControl, "conditions", no_alarm)], (9,), ("speed sticks",), says="ignores"
    ),
    "stop-before-its-relief": Sabotage([_unordered(False)], (10,), needs=_has_least_flow),
    "start-with-no-room": Sabotage(
        [_unordered(True)], (10,), needs=_has_greatest_flow, says="greatest"
    ),
    "least-flow-unreported": Sabotage(
        [_NO_RULE_ALARMS], (10,), needs=_has_least_flow, says="no alarm"
    ),
    "licence-lost-in-a-restart": Sabotage(
        [(DayTotals, "_record", nothing)], (11,), ("killed",), _has_licence, "past"
    ),
    "overdrawn-licence-unreported": Sabotage(
        [_NO_RULE_ALARMS], (11,), ("in hand",), _has_licence, "no alarm"
    ),
    "forbidden-hours-left-to-the-plan": Sabotage(
        [(Bars, "at", lambda *_: {})],
        (11,),
        says="forbidden",
        needs=lambda design: any(device.forbidden_min for device in design.devices.values()),
    ),
    "starts-an-hour-forgotten": Sabotage(
        [(RunTimers, "started_s_ago", lambda *_: {})],
        (5,),
        needs=lambda design: any(device.started_min_ago for device in design.devices.values()),
        says="an hour",
    ),
}
