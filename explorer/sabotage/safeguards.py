"""The sabotages that any plant can show up."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from explorer.sabotage.patches import Sabotage, around, no_alarm, nothing
from explorer.world.faults import OFF, OVERRIDES, PROCESS
from service.control import loop
from service.control.alarms import alarm_list
from service.control.cycle import controller
from service.control.dispatch.commands import HeldCommand
from service.control.dispatch.safeguards import Safeguards
from service.control.dispatch.station import Phase, StationControl
from service.control.dispatch.writes import Writes
from service.control.sensing.gauge import Gauge
from service.control.sensing.standstill import Standstill
from service.field.plc_field import PlcField
from service.runtime.standby import PlantRunner


def _accept_in_time(
    check_reading: Callable[..., None], gauge: Gauge, reading: Any, *rest: Any
) -> None:
    waited = gauge._unseen_h > 2 * gauge._plant.settings.estimate_min / 60
    if gauge.latched_fault and waited and not isinstance(reading, str):
        gauge._accept(reading, rest[-1])
    check_reading(gauge, reading, *rest)


def _forget_fault(recall: Callable[..., None], gauge: Gauge, state: Any, now: Any) -> None:
    """All but what an operator has just accepted."""
    if state.time == now:
        recall(gauge, state, now)


def _commanded_by_last_reading(command: HeldCommand, seen: Any) -> bool | None:
    value = seen.values.get(command.signals[0])
    return None if value is None else bool(value)


def _read_back_at_once(send: Callable[..., None], writes: Writes, *rest: Any, **more: Any) -> None:
    plant = writes._plant
    hasty = {name: plc.model_copy(update={"read_back_s": 0}) for name, plc in plant.plcs.items()}
    writes._plant = replace(plant, plcs=hasty)
    send(writes, *rest, **more)


def _stop_when_at_rest(protect: Callable[..., None], own: Safeguards, tick: Any, why: Any) -> None:
    if own._control.phase(tick.seen, tick.outages) in (Phase.AT_REST, Phase.LOCAL):
        protect(own, tick, why)


def _waive_all_timers(restrict: Callable[..., Any], plant: Any, state: Any, *rest: Any) -> Any:
    return restrict(plant, replace(state, held_min={}) if rest[1] else state, *rest)


_NEVER_FROZEN = (Standstill, "should_have_moved", nothing)
"""Turns off the check for a frozen gauge, which would otherwise also catch a dead gauge."""
SABOTAGES = {
    "dead-gauge-believed": Sabotage(
        [around(Gauge, "check_reading", _accept_in_time), _NEVER_FROZEN],
        (2,),
        ("gauge dies",),
    ),
    "readings-from-before-a-write": Sabotage(
        [
            (HeldCommand, "commanded", _commanded_by_last_reading),
            (StationControl, "_is_writing", nothing),
            (StationControl, "_note_start", nothing),
        ],
        (1,),
        OVERRIDES,
    ),
    "order-answered-before-stored": Sabotage(
        [
            (
                PlantRunner,
                "_keep",
                lambda runner, _, *records: runner._services.recorder.add(*records),
            )
        ],
        (3,),
        ("database down", "cut off from database"),
    ),
    "distrust-lost-in-a-restart": Sabotage(
        [around(Gauge, "recall", _forget_fault), _NEVER_FROZEN],
        (2,),
        ("gauge dies",),
    ),
    "read-back-at-once": Sabotage([around(Writes, "send", _read_back_at_once)], (8,), OVERRIDES),
    "alarm-for-each-flap": Sabotage(
        [(alarm_list, "FLAPPING_S", 0.0), (loop, "LINGER_S", 0.0)], (8,), ("link flaps",)
    ),
    "stop-waits-for-its-station": Sabotage(
        [around(Safeguards, "protect", _stop_when_at_rest)], (3, 4), OFF
    ),
    "order-waives-all-timers": Sabotage(
        [
            around(controller, "restrict", _waive_all_timers),
            (StationControl, "_overruled", no_alarm),
        ],
        (5,),
        OFF,
    ),
    "leader-never-yields": Sabotage([(PlantRunner, "_trouble", nothing)], (7,), PROCESS),
    "deposed-keeps-its-socket": Sabotage(
        [(PlcField, "close", nothing), (PlcField, "hang_up", nothing)], (7, 8), PROCESS
    ),
}
