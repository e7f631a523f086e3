"""Checks the tag map of a file that has other faults, and so cannot be built into a plant."""

from collections.abc import Iterator, Mapping
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from service.plant.file.checks.tag_map import tag_map_faults
from service.plant.file.faults import Fault
from service.plant.file.schema import PlantFile, TankEntry
from service.plant.plant import Demand, Plant, Pump, Tank, Valve
from service.plant.protocols import read_plc
from service.plant.settings import Settings
from service.plant.tag_map import Plc


def outline_tag_map_faults(file: PlantFile, tables: Mapping[str, Any]) -> Iterator[Fault]:
    declared = tables.get("plcs")
    if not (isinstance(declared, dict) and file.knows("tanks", "demands", "pumps", "valves")):
        return
    plcs = {name: plc for name, table in declared.items() if (plc := _readable_part(table))}
    for fault in map(Fault._make, tag_map_faults(_outline(file, plcs))):
        if file.knows("plcs") or not _may_be_about_a_dropped_tag(fault):
            yield fault


def _may_be_about_a_dropped_tag(fault: Fault) -> bool:
    return not fault.key.startswith("plcs.") or fault.key.endswith(".tags")


def _readable_part(table: Any) -> Plc | None:
    """The PLC without its faulty tags, unless its own keys are faulty too."""
    try:
        return read_plc(table)
    except ValidationError as error:
        places = {finding["loc"][:3] for finding in error.errors()}
    if not all(len(place) == 3 and place[0] == "tags" for place in places):
        return None
    tags = {
        item: {
            signal: tag for signal, tag in signals.items() if ("tags", item, signal) not in places
        }
        for item, signals in table["tags"].items()
        if ("tags", *item.rsplit(".", 1)) not in places
    }
    try:
        return read_plc(table | {"tags": tags})
    except ValidationError:
        return None


def _outline(file: PlantFile, plcs: Mapping[str, Plc]) -> Plant:
    """A stand-in plant, with the names that a tag map refers to and dummy figures."""
    return Plant(
        name="",
        timezone=ZoneInfo("UTC"),
        currency="",
        tanks={name: _tank(name, entry) for name, entry in file.tanks.items()},
        demands={name: Demand(name, (), ()) for name in file.demands},
        tariffs={},
        pumps={name: Pump(name, "", "", "") for name in file.pumps},
        valves={name: Valve(name, "") for name in file.valves},
        stations={},
        meters={},
        # If the poll period is unreadable, assume the shortest, so that no watchdog is blamed.
        settings=file.controller if file.knows("controller") else Settings(poll_s=0.1),
        plcs=plcs,
    )


def _tank(name: str, entry: TankEntry) -> Tank:
    has_shape = entry.gives("area_m2") or entry.gives("level_table")
    return Tank(name, 0, 1, 0, 1, level_table=((0, 0), (1, 1)) if has_shape else ())
