"""Checks the pumps' speeds and forbidden hours, and the rules on their total flow."""

from collections.abc import Iterator
from itertools import pairwise

from service.plant.file.checks.tariffs import half_window_faults
from service.plant.file.faults import Fault, key_of, show
from service.plant.file.schema import FlowEntry, PlantFile, PumpEntry

_LEAST_TOP_PERCENT = 5
"""Speeds that all lie below this are fractions, written by mistake."""
_FLOW_RULES = ("min_m3h", "max_m3h", "change_cost", "max_m3_per_day", "max_m3_per_year")


def pump_faults(file: PlantFile) -> Iterator[Fault]:
    for name, pump in file.readable("pumps").items():
        yield from _speed_faults(key_of("pumps", name), pump)
        for number, window in enumerate(pump.readable("forbidden")):
            yield from half_window_faults(key_of("pumps", name, "forbidden", number), window)
    yield from _unshared_speeds(file)
    for name, rule in file.readable("flows").items():
        yield from _flow_faults(key_of("flows", name), rule)


def _speed_faults(key: str, pump: PumpEntry) -> Iterator[Fault]:
    if "ramp_percent_per_min" in pump.model_fields_set and not pump.gives("speeds"):
        yield Fault(f"{key}.ramp_percent_per_min", "does nothing without speeds: remove it")
    percents = [point.percent for point in pump.readable("speeds") if point.knows("percent")]
    if percents and max(percents) < _LEAST_TOP_PERCENT:
        message = f"reaches only {show(max(percents))}%: give percentages, with 100 for full speed"
        yield Fault(f"{key}.speeds", message)
    for number, (slower, faster) in enumerate(pairwise(pump.readable("speeds")), start=2):
        for field in ("percent", "flow_m3h"):
            if slower.knows(field) and faster.knows(field):
                low, high = getattr(slower, field), getattr(faster, field)
                if high <= low * (1 + 1e-6):
                    yield Fault(
                        f"{key}.speeds[{number}].{field}",
                        f"({show(high)}) is not above the one before ({show(low)}): "
                        "list the speeds from the slowest up",
                    )


def _unshared_speeds(file: PlantFile) -> Iterator[Fault]:
    """The drives of a station run at one speed, so their curves need the same points."""
    percents = {
        name: [point.percent for point in points]
        for name, pump in file.readable("pumps").items()
        if (points := pump.readable("speeds")) and all(p.knows("percent") for p in points)
    }
    for name, station in file.readable("stations").items():
        pumps = (p for mode in station.readable("modes").values() for p in mode.readable("pumps"))
        drives = [pump for pump in dict.fromkeys(pumps) if pump in percents]
        for pump in drives:
            if percents[pump] != percents[drives[0]]:
                yield Fault(
                    key_of("pumps", pump, "speeds"),
                    f"has other percentages than {key_of(drives[0])}: the drives of station "
                    f"{key_of(name)} share one speed, so list the same ones for each",
                )


def _flow_faults(key: str, rule: FlowEntry) -> Iterator[Fault]:
    if not any(map(rule.gives, _FLOW_RULES)):
        yield Fault(key, f"sets no rule: give one of {', '.join(_FLOW_RULES)}")
    if rule.knows("min_m3h", "max_m3h") and rule.max_m3h and rule.min_m3h > rule.max_m3h:
        message = f"({show(rule.min_m3h)}) is above max_m3h ({show(rule.max_m3h)})"
        yield Fault(f"{key}.min_m3h", message)
    if "drawn_this_year" in rule.model_fields_set and not rule.gives("max_m3_per_year"):
        yield Fault(f"{key}.drawn_this_year", "does nothing without max_m3_per_year: remove it")
