"""Checks that names are safe and distinct, and that each reference finds what it names."""

from collections import Counter
from collections.abc import Iterator

from service.plant.file.faults import Fault, Location, cure, key_of, show
from service.plant.file.schema import MAX_ITEMS, ModeEntry, PlantFile

MAX_NAME_LENGTH = 64
_CSV_COLUMNS = ("time", "minutes")


def name_faults(file: PlantFile) -> Iterator[Fault]:
    yield from _unsafe_names(file)
    yield from _clashes(file)
    yield from _meter_faults(file)
    for location, name, section in _references(file):
        if file.knows(section) and name not in (names := getattr(file, section)):
            shown = "" if location[-1] == name else f"({show(name)}) "
            advice = cure(name, names, f"declare it as [{key_of(section, name)}]")
            yield Fault(key_of(*location), f"{shown}is not a known {section[:-1]}: {advice}")
    for location, names in _lists(file):
        for name, count in Counter(names).items():
            if count > 1:
                yield Fault(key_of(*location), f"repeats {show(name)}: list it once")


def _lists(file: PlantFile) -> Iterator[tuple[tuple[str, str, str], tuple[str, ...]]]:
    """Each list of names. Its key is that of the section which must declare them."""
    for section, key in (("demands", "tanks"), ("flows", "pumps")):
        for name, entry in file.readable(section).items():
            yield (section, name, key), entry.readable(key)


def _modes(file: PlantFile) -> Iterator[tuple[Location, ModeEntry]]:
    for name, station in file.readable("stations").items():
        for mode_name, mode in station.readable("modes").items():
            yield ("stations", name, "modes", mode_name), mode


def _references(file: PlantFile) -> Iterator[tuple[Location, str, str]]:
    """Each use of a name: where it stands, the name, and the section that must declare it."""
    for place, names in _lists(file):
        for index, name in enumerate(names):
            yield (*place, index), name, place[-1]
    for name, inflow in file.readable("inflows").items():
        if inflow.knows("tank"):
            yield ("inflows", name, "tank"), inflow.tank, "tanks"
    keys = (("to", "to", "tanks"), ("source", "from", "tanks"), ("tariff", "tariff", "tariffs"))
    for kind in ("pumps", "valves"):
        for name, device in file.readable(kind).items():
            for field, key, section in keys:
                if device.knows(field) and getattr(device, field) is not None:
                    yield (kind, name, key), getattr(device, field), section
    for location, mode in _modes(file):
        for key, section in (("pumps", "pumps"), ("valves", "valves"), ("inflow_m3h", "tanks")):
            for name in mode.readable(key):
                yield (*location, key, name), name, section


def _unsafe_names(file: PlantFile) -> Iterator[Fault]:
    names: list[tuple[Location, str]] = [
        ((section, name), name) for section in MAX_ITEMS for name in file.readable(section)
    ]
    names += ((location, str(location[-1])) for location, _ in _modes(file))
    for name, pump in file.readable("pumps").items():
        if pump.knows("meter") and pump.meter is not None:
            names.append((("pumps", name, "meter"), pump.meter))
    for location, name in names:
        if flaw := _what_is_wrong(name):
            yield Fault(key_of(*location), f"has a name {flaw}: rename it")


def _what_is_wrong(name: str) -> str | None:
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        return f"that is not 1 to {MAX_NAME_LENGTH} characters long"
    if "." in name:
        return "with a dot, which separates an item from its signal"
    if not name.isprintable():
        return "with a control or invisible character"
    return "that begins or ends with a space" if name != name.strip() else None


def _clashes(file: PlantFile) -> Iterator[Fault]:
    pumps, valves = file.readable("pumps"), file.readable("valves")
    columns = {*_CSV_COLUMNS, *(f"{tank}_m3" for tank in file.readable("tanks"))}
    columns |= {f"{name}_percent" for name, pump in pumps.items() if pump.gives("speeds")}
    for kind, names in (("pumps", pumps), ("valves", valves)):
        for name in names:
            if name in columns:
                message = "has the name of another column of a plan's CSV: rename it"
                yield Fault(key_of(kind, name), message)
    for name in valves:
        if name in pumps:
            yield Fault(key_of("valves", name), "has the name of a pump: rename one")
    for name in file.readable("inflows"):
        if name in file.readable("demands"):
            yield Fault(key_of("inflows", name), "has the name of a demand: rename one")


def _meter_faults(file: PlantFile) -> Iterator[Fault]:
    pumps = {name: pump for name, pump in file.readable("pumps").items() if pump.knows("meter")}
    if file.knows("pumps") and len(pumps) == len(file.pumps):
        meters = {pump.meter or name for name, pump in pumps.items()}
        for name in file.readable("meters").keys() - meters:
            advice = cure(name, meters, "name it as the meter of a pump")
            yield Fault(key_of("meters", name), f"is no pump's meter: {advice}")
    first: dict[str, str] = {}
    for name, pump in pumps.items():
        if pump.meter in pumps and pumps[pump.meter].meter is None:
            yield Fault(
                key_of("pumps", name, "meter"),
                f"({show(pump.meter)}) is the meter that pump {key_of(pump.meter)} has to itself: "
                "give both pumps this meter, or choose another name",
            )
        elif pump.meter and pump.knows("tariff") and pump.tariff in file.readable("tariffs"):
            other = first.setdefault(pump.meter, name)
            if pumps[other].tariff != pump.tariff:
                yield Fault(
                    key_of("pumps", name, "tariff"),
                    f"({show(pump.tariff)}) differs from that of {key_of(other)} "
                    f"({show(pumps[other].tariff)}) on meter {key_of(pump.meter)}: "
                    "a meter has one tariff",
                )
