"""Converts between what an instrument reports and the plant's m³, m³/h and kW."""

from collections.abc import Sequence
from dataclasses import dataclass

from service.plant.plant import Plant
from service.plant.shape import interpolate
from service.plant.tag_map import BACKUP, FLOWS, SPEED, Tag, is_setpoint

_M3H_PER_LPS = 3.6


@dataclass(frozen=True)
class Conversion:
    """Linear interpolation between rising points, extrapolated past the first and the last."""

    unit: str = ""
    """The unit that the instrument reports in."""
    reported: Sequence[float] = (0.0, 1.0)
    plant: Sequence[float] = (0.0, 1.0)

    def to_plant_units(self, value: float) -> float:
        return interpolate(value, self.reported, self.plant)

    def to_field_units(self, value: float) -> float:
        return interpolate(value, self.plant, self.reported)


def conversion_for(plant: Plant, item: str, signal: str, tag: Tag | None) -> Conversion:
    signal = signal.removeprefix(BACKUP)
    if signal == "level":
        levels, volumes = zip(*plant.tanks[item].level_table, strict=True)
        return Conversion("m", levels, volumes)
    if signal == "percent":
        return Conversion("%", (0, 100), (0, plant.tanks[item].capacity_m3))
    if is_setpoint(signal) or signal == SPEED:
        return Conversion("%")
    if tag and tag.unit == "L/s":
        return Conversion("L/s", (0, 1), (0, _M3H_PER_LPS))
    return Conversion(
        "m³/h" if signal in FLOWS else {"volume": "m³", "power": "kW"}.get(signal, "")
    )
