"""Checks that each pump and valve has one station, and that feedback tells its modes apart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from service.plant.file.faults import Fault, key_of
from service.plant.file.schema import DeviceEntry, PlantFile, PumpEntry, StationEntry


def station_faults(file: PlantFile) -> Iterator[Fault]:
    stations = file.readable("stations")
    for name, station in stations.items():
        if station.knows("modes"):
            yield from _lookalike_modes(name, station)
    for kind in ("pumps", "valves"):
        homes, all_read = _stations_by_device(stations, kind)
        for name, device in file.readable(kind).items():
            key = key_of(kind, name)
            if homes[name]:
                yield from _member_faults(key, device, list(homes[name]))
            elif device.is_independent:
                yield from _independent_faults(key, device)
                if name in stations:
                    message = "is a station of its own, and another has its name: rename one"
                    yield Fault(key, message)
            elif all_read and file.knows("stations"):
                yield Fault(
                    key,
                    "is in no station: use it in a station's modes, "
                    "or give it a to or from, and a flow_m3h",
                )


def _stations_by_device(
    stations: Mapping[str, StationEntry], kind: str
) -> tuple[Mapping[str, Mapping[str, None]], bool]:
    """The stations that use each pump or valve, in order, and whether every mode was readable."""
    homes: dict[str, dict[str, None]] = defaultdict(dict)
    all_read = all(station.knows("modes") for station in stations.values())
    for name, station in stations.items():
        for mode in station.readable("modes").values():
            all_read &= mode.knows(kind)
            for device in mode.readable(kind):
                homes[device][name] = None
    return homes, all_read


def _member_faults(key: str, device: DeviceEntry, stations: list[str]) -> Iterator[Fault]:
    first = key_of(stations[0])
    if len(stations) > 1:
        yield Fault(
            key,
            f"is in stations {first} and {key_of(stations[1])}, which would both command it: "
            "merge them, or take it out of one",
        )
    fields = type(device).model_fields
    own = [
        fields[name].alias or name
        for name in ("to", "source", "flow_m3h", "power_kw", "cost_per_hour")
        if name in device.model_fields_set
    ]
    if own:
        yield Fault(
            key,
            f"is in station {first}, whose modes say what it does, but has its own "
            f"{', '.join(own)}: remove one or the other",
        )


def _independent_faults(key: str, device: DeviceEntry) -> Iterator[Fault]:
    needed = ("flow_m3h", "power_kw") if isinstance(device, PumpEntry) else ("flow_m3h",)
    is_drive = isinstance(device, PumpEntry) and device.gives("speeds")
    for field in needed:
        if is_drive and field in device.model_fields_set:
            yield Fault(f"{key}.{field}", "is given by speeds too: remove one")
        elif not (is_drive or device.gives(field)):
            yield Fault(f"{key}.{field}", "is missing: it goes with to or from")
    if device.knows("to", "source") and device.to == device.source:
        yield Fault(key, "has the same tank for from and to: correct one")


def _lookalike_modes(name: str, station: StationEntry) -> Iterator[Fault]:
    """Two modes with the same pumps need a valve that one opens and the other closes."""
    # Sets of valves are bit masks, since a station may have a thousand modes to compare.
    bits: dict[str, int] = {}
    earlier: dict[frozenset[str], list[tuple[str, int, int]]] = defaultdict(list)
    for mode_name, mode in station.modes.items():
        if not mode.knows("pumps", "valves"):
            continue
        masks = {"open": 0, "closed": 0}
        for valve, position in mode.valves.items():
            masks[position] |= 1 << bits.setdefault(valve, len(bits))
        opens, closes = masks["open"], masks["closed"]
        same_pumps = earlier[frozenset(mode.pumps)]
        for other, other_opens, other_closes in same_pumps:
            if not (opens & other_closes or closes & other_opens):
                yield Fault(
                    key_of("stations", name, "modes", mode_name),
                    f"cannot be told from {key_of(other)} by feedback, as the same pumps run: "
                    "set a valve open in one and closed in the other, or remove one",
                )
                break
        same_pumps.append((mode_name, opens, closes))
