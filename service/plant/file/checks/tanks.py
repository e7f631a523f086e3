"""Checks each tank's limits, targets and shape, and that water can reach it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from service.plant.file.checks.tariffs import half_window_faults
from service.plant.file.faults import Fault, key_of, show
from service.plant.file.schema import PlantFile, TankEntry
from service.plant.file.values import clock_text
from service.tariffs.calendar import MINUTES_A_DAY

_TARGET_KEYS = ("volume_m3", "at_most_m3")


def tank_faults(name: str, tank: TankEntry) -> Iterator[Fault]:
    key = key_of("tanks", name)
    has_limits = tank.knows("min_m3", "max_m3")
    if has_limits and tank.min_m3 >= tank.max_m3:
        has_limits = False
        relation = "is above" if tank.min_m3 > tank.max_m3 else "leaves no room below"
        message = f"({show(tank.min_m3)}) {relation} max_m3 ({show(tank.max_m3)})"
        yield Fault(f"{key}.min_m3", message)
    if tank.knows("capacity_m3", "max_m3") and (tank.capacity_m3 or tank.max_m3) < tank.max_m3:
        message = f"({show(tank.capacity_m3)}) is below max_m3 ({show(tank.max_m3)})"
        yield Fault(f"{key}.capacity_m3", message)
    if tank.gives("area_m2") and tank.gives("level_table"):
        yield Fault(key, "has both area_m2 and level_table: keep one")
    if tank.readable("level_table"):
        yield from _level_table_faults(f"{key}.level_table", tank, has_limits)
    yield from _target_faults(f"{key}.targets", tank, has_limits)
    yield from _rule_faults(key, tank)


def _rule_faults(key: str, tank: TankEntry) -> Iterator[Fault]:
    for number, limit in enumerate(tank.readable("limits"), 1):
        yield from half_window_faults(place := f"{key}.limits[{number}]", limit)
        if not (limit.gives("min_m3") or limit.gives("max_m3")):
            yield Fault(place, "sets no limit: give min_m3, max_m3 or both")
    forms = (["sources", "min_ratio"], ["substance", "max_concentration"])
    for number, rule in enumerate(tank.readable("blending"), 1):
        yield from half_window_faults(place := f"{key}.blending[{number}]", rule)
        if [name for form in forms for name in form if rule.gives(name)] not in forms:
            yield Fault(
                place, "needs either sources and min_ratio, or substance and max_concentration"
            )


def unfillable_tanks(file: PlantFile) -> Iterator[Fault]:
    """Follows water from where it enters the plant, through every transfer."""
    flows = _flows(file)
    if flows is None:
        return
    # The walk passes from a tank to the transfers that drain it, and on to the tanks they fill.
    drained_by: dict[str, list[int]] = defaultdict(list)
    pending = []
    for index, flow in enumerate(flows):
        if sum(flow.values()) > 1e-9:
            pending.append(index)
        for tank in (tank for tank, m3h in flow.items() if m3h < 0):
            drained_by[tank].append(index)
    filled: set[str] = set()
    while pending:
        for tank in (tank for tank, m3h in flows[pending.pop()].items() if m3h > 0):
            filled.add(tank)
            pending += drained_by.pop(tank, ())
    fed = {tank for flow in flows for tank, m3h in flow.items() if m3h > 0}
    for name in file.tanks:
        if name not in filled:
            advice = (
                "it is fed only from tanks that no source reaches, so add a source upstream"
                if name in fed
                else "name it in the to of a pump or valve, in a mode's inflow_m3h, or in an inflow"
            )
            yield Fault(key_of("tanks", name), f"has nothing that can fill it: {advice}")


def _flows(file: PlantFile) -> list[Mapping[str, float]] | None:
    """What each device and mode adds to each tank, or None if a fault leaves that in doubt."""
    if not file.knows("tanks", "pumps", "valves", "stations", "inflows"):
        return None
    if not all(inflow.knows("tank") for inflow in file.inflows.values()):
        return None
    flows: list[Mapping[str, float]] = [{inflow.tank: 1.0} for inflow in file.inflows.values()]
    for device in (*file.pumps.values(), *file.valves.values()):
        if not device.knows("to", "source"):
            return None
        ends = ((device.to, 1.0), (device.source, -1.0))
        flows.append({tank: sign for tank, sign in ends if tank is not None})
    for station in file.stations.values():
        modes = station.readable("modes").values()
        if not (station.knows("modes") and all(mode.knows("inflow_m3h") for mode in modes)):
            return None
        flows += (mode.inflow_m3h for mode in modes)
    # Water from a misspelt tank counts as a source, so that the typo is reported only once.
    return [{tank: m3h for tank, m3h in flow.items() if tank in file.tanks} for flow in flows]


def _level_table_faults(key: str, tank: TankEntry, has_limits: bool) -> Iterator[Fault]:
    for row, (below, above) in enumerate(pairwise(tank.level_table), start=2):
        if above[0] <= below[0] or above[1] <= below[1]:
            yield Fault(f"{key}[{row}]", "must have a higher level and volume than the row before")
            return
    lowest, highest = tank.level_table[0][1], tank.level_table[-1][1]
    if has_limits and (lowest > tank.min_m3 or highest < tank.max_m3):
        yield Fault(
            key,
            f"covers only {show(lowest)} to {show(highest)} m³: add [level_m, volume_m3] rows "
            f"to reach min_m3 ({show(tank.min_m3)}) and max_m3 ({show(tank.max_m3)})",
        )


def _target_faults(key: str, tank: TankEntry, has_limits: bool) -> Iterator[Fault]:
    minutes = set()
    for number, target in enumerate(tank.readable("targets"), start=1):
        if target.knows("at"):
            if (minute := target.at % MINUTES_A_DAY) in minutes:
                message = f'("{clock_text(target.at)}") already has a target: remove one'
                yield Fault(f"{key}[{number}].at", message)
            minutes.add(minute)
        if not any(map(target.gives, _TARGET_KEYS)):
            message = "is missing: give it, or at_most_m3 for a tank to be drawn down"
            yield Fault(f"{key}[{number}].volume_m3", message)
        volumes = {k: m3 for k in _TARGET_KEYS if (m3 := vars(target).get(k)) is not None}
        for field, m3 in volumes.items() if has_limits else ():
            place = f"{key}[{number}].{field}"
            if m3 > tank.max_m3:
                yield Fault(place, f"({show(m3)}) is above max_m3 ({show(tank.max_m3)})")
            elif m3 < tank.min_m3:
                yield Fault(place, f"({show(m3)}) is below min_m3 ({show(tank.min_m3)})")
        if len(volumes) == 2 and (least := volumes["volume_m3"]) > (most := volumes["at_most_m3"]):
            message = f"({show(least)}) is above at_most_m3 ({show(most)})"
            yield Fault(f"{key}[{number}].volume_m3", message)
