"""Takes one safeguard out of the service at a time, to show that the explorer finds the fault."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

from explorer.run import Result, explore
from explorer.world.faults import OFF, OVERRIDES, PROCESS
from explorer.world.scenario import draw_scenario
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

_Patch = tuple[object, str, object]


@dataclass(frozen=True)
class Sabotage:
    patches: Sequence[_Patch]
    promises: tuple[int, ...]  # The promises that the sabotage should break.
    provoked_by: tuple[str, ...]
    """Seeds with none of these faults are not worth trying."""


def _around(owner: object, name: str, instead: Callable[..., Any]) -> _Patch:
    """`instead` is given the real function, and then its arguments."""
    real = getattr(owner, name)
    return owner, name, lambda *arguments, **more: instead(real, *arguments, **more)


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


def _no_alarm(*_: object) -> tuple[()]:
    return ()


def _nothing(*_: object) -> None:
    return None


_NEVER_FROZEN = (Standstill, "should_have_moved", _nothing)
"""Turns off the check for a frozen gauge, which would otherwise also catch a dead gauge."""
SABOTAGES = {
    "dead-gauge-believed": Sabotage(
        [_around(Gauge, "check_reading", _accept_in_time), _NEVER_FROZEN],
        (2,),
        ("gauge dies",),
    ),
    "readings-from-before-a-write": Sabotage(
        [
            (HeldCommand, "commanded", _commanded_by_last_reading),
            (StationControl, "_is_writing", _nothing),
            (StationControl, "_note_start", _nothing),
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
        [_around(Gauge, "recall", _forget_fault), _NEVER_FROZEN],
        (2,),
        ("gauge dies",),
    ),
    "read-back-at-once": Sabotage([_around(Writes, "send", _read_back_at_once)], (8,), OVERRIDES),
    "alarm-for-each-flap": Sabotage(
        [(alarm_list, "FLAPPING_S", 0.0), (loop, "LINGER_S", 0.0)], (8,), ("link flaps",)
    ),
    "stop-waits-for-its-station": Sabotage(
        [_around(Safeguards, "protect", _stop_when_at_rest)], (3, 4), OFF
    ),
    "order-waives-all-timers": Sabotage(
        [
            _around(controller, "restrict", _waive_all_timers),
            (StationControl, "_overruled", _no_alarm),
        ],
        (5,),
        OFF,
    ),
    "leader-never-yields": Sabotage([(PlantRunner, "_trouble", _nothing)], (7,), PROCESS),
    "deposed-keeps-its-socket": Sabotage(
        [(PlcField, "close", _nothing), (PlcField, "hang_up", _nothing)], (7, 8), PROCESS
    ),
}


@contextmanager
def sabotaged(name: str) -> Iterator[None]:
    with ExitStack() as patches:
        for each in SABOTAGES[name].patches:
            patches.enter_context(patch.object(*each))
        yield


def first_to_find(name: str, seeds: Iterable[int]) -> Result | None:
    """The first seed that breaks one of the sabotage's promises."""
    sabotage = SABOTAGES[name]
    with sabotaged(name):
        for seed in seeds:
            if any(fault.kind in sabotage.provoked_by for fault in draw_scenario(seed).faults):
                result = explore(seed)
                if result.promise in sabotage.promises:
                    return result
    return None
