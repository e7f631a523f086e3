"""Simulated PLCs and a Modbus field on one simulated clock."""

from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from service.clock import SimulatedClock
from service.examples import example_path
from service.field.plc_field import PlcField
from service.field.simulated import SimulatedPlcs
from service.plant.file.loader import parse_plant

START = datetime(2026, 1, 12, 7, tzinfo=UTC)


def example_text(name="three-tanks"):
    return example_path(name).read_text(encoding="utf-8")


def example(name="three-tanks"):
    return parse_plant(example_text(name), name)


def with_settings(plant, **settings):
    plcs = {name: plc.model_copy(update=settings) for name, plc in plant.plcs.items()}
    return replace(plant, plcs=plcs)


@dataclass
class Rig:
    plcs: SimulatedPlcs
    field: PlcField
    clock: SimulatedClock

    def advance(self, seconds):
        self.plcs.advance(seconds)
        self.clock.advance(seconds)

    def hold_control(self, seconds):
        for _ in range(seconds // 5):
            self.field.beat()
            self.advance(5)

    def values(self):
        return {name: each.value for name, each in self.field.read().readings.items()}

    def read_until(self, condition):
        """A PLC that was down or slow is read in the background, so it may take several calls."""
        while not condition(snapshot := self.field.read()):
            self.advance(0.01)
        return snapshot


@contextmanager
def rig(plant, *, patience_s=20, **settings):
    clock = SimulatedClock(START)
    with (
        SimulatedPlcs(plant, START, any_port=True, **settings) as plcs,
        PlcField(plcs.plant, clock, patience_s=patience_s) as field,
    ):
        yield Rig(plcs, field, clock)
