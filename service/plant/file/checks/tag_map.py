"""Checks a tag map against its plant. Each fault is a (dotted key, message)."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from service.plant.plant import Plant
from service.plant.tag_map import (
    COUNTERS,
    FLOWS,
    GAUGES,
    PULSES,
    SIGNALS,
    Plc,
    Tag,
    is_number,
    is_pulse,
    is_written,
    read_as,
)

Fault = tuple[str, str]

_SCALING_KEYS = ("scale", "offset", "raw_range", "range", "loop", "valid")
_BEATS_PER_WATCHDOG = 3


def wiring_faults(plant: Plant) -> list[Fault]:
    """Everything wrong with the map. A plant with no PLC has no such fault."""
    if not plant.plcs:
        return []
    faults: list[Fault] = []
    for name, plc in plant.plcs.items():
        faults += _unknown_names(plant, name, plc)
        faults += _handshake_faults(plant, name, plc)
        for key, signal, tag in _tags(name, plc):
            faults += _address_faults(key, tag, plc)
            faults += ((key, message) for message in _unfit_for_signal(signal, tag, plc))
    faults += _mapped_twice(plant)
    faults += _overlaps(plant)
    faults += _endpoint_conflicts(plant)
    faults += _missing_feedback(plant)
    faults += _pulse_faults(plant)
    return faults


def control_faults(plant: Plant) -> list[Fault]:
    """What auto mode lacks. A map with no commands is enough for advisory mode."""
    if not plant.plcs:
        return [("plcs", "no PLC is declared: add a [plcs.NAME] table with its tags")]
    mapped = _mapped(plant)
    return [
        (f"{kind}s.{name}", f"has no command tag: map {name}.command in a PLC's tags")
        for kind, name in _devices(plant)
        if not any((name, signal) in mapped for signal in ("command", *PULSES[kind]))
    ]


def assumed_positions(plant: Plant) -> dict[str, str]:
    """Each valve whose place a pump's start would have to take on trust, and the cure."""
    mapped, found = _mapped(plant), {}
    for station in plant.stations.values():
        needs = {need for mode in station.modes if mode.pumps for need in mode.valves.items()}
        for valve, is_open in sorted(needs):
            switch = "open" if is_open else "closed"
            accepted = plant.valves[valve].assume_position
            if plant.plcs and (valve, switch) not in mapped and not accepted:
                found[valve] = (
                    f"no limit switch shows that {valve} is {switch} before a pump starts: map "
                    f"{valve}.{switch}, or set assume_position = true for {valve}"
                )
    return found


def _devices(plant: Plant) -> list[tuple[str, str]]:
    return [*(("pump", name) for name in plant.pumps), *(("valve", name) for name in plant.valves)]


def _pulse_faults(plant: Plant) -> Iterator[Fault]:
    homes = {(item, s): name for name, plc in plant.plcs.items() for item, s, _ in plc.item_tags}
    for kind, name in _devices(plant):
        plcs = [homes.get((name, signal)) for signal in PULSES[kind]]
        key, pair = f"{kind}s.{name}", " and ".join(f"{name}.{s}" for s in PULSES[kind])
        if any(plcs) and (name, "command") in homes:
            yield key, f"has a held command and a pulse: map either {name}.command, or {pair}"
        elif plcs[0] != plcs[1]:
            yield key, f"needs a pulse for each way: map both {pair}, in one PLC"


def _tags(name: str, plc: Plc) -> Iterator[tuple[str, str, Tag]]:
    for signal, tag in plc.handshake.items():
        yield f"plcs.{name}.{signal}", signal, tag
    if plc.signature:
        yield f"plcs.{name}.signature", "signature", plc.signature.tag
    for item, signal, tag in plc.item_tags:
        yield f"plcs.{name}.tags.{item}.{signal}", signal, tag


def _mapped(plant: Plant) -> set[tuple[str, str]]:
    return {(item, signal) for plc in plant.plcs.values() for item, signal, _ in plc.item_tags}


def _suggestion(word: str, choices: Iterable[str], otherwise: str) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.5)
    return f'did you mean "{by_lower[close[0]]}"?' if close else otherwise


def _unknown_names(plant: Plant, name: str, plc: Plc) -> Iterator[Fault]:
    items: dict[str, Iterable[str]] = {
        "tank": plant.tanks,
        "demand": plant.demands,
        "pump": plant.pumps,
        "valve": plant.valves,
    }
    for item, tags in plc.tags.items():
        key = f"plcs.{name}.tags.{item}"
        kinds = [kind for kind, names in items.items() if item in names]
        if not kinds:
            names = (each for group in items.values() for each in group)
            cure = _suggestion(item, names, "declare it, or remove its tags")
            yield key, f"is no tank, demand, pump or valve of this plant: {cure}"
            continue
        known = [signal for kind in kinds for signal in (*SIGNALS[kind], *PULSES.get(kind, ()))]
        known += plant.demands[item].setpoints if item in plant.demands else ()
        for signal in tags:
            if signal not in known:
                cure = _suggestion(signal, known, f"use one of {', '.join(known)}")
                yield f"{key}.{signal}", f"is no signal of a {kinds[0]}: {cure}"
            elif signal.endswith("level") and not plant.tanks[item].level_table:
                yield f"{key}.{signal}", f"gives no volume: add area_m2 or level_table to {item}"


def _handshake_faults(plant: Plant, name: str, plc: Plc) -> Iterator[Fault]:
    if not plc.heartbeat and any(is_written(signal) for _, signal, _ in plc.item_tags):
        yield (
            f"plcs.{name}.heartbeat",
            "is missing: a PLC that takes commands needs one, to know when to take over",
        )
    if not (plc.item_tags or plc.handshake):
        yield f"plcs.{name}.tags", "is empty: map a signal, or remove the PLC"
    least_s = _BEATS_PER_WATCHDOG * plant.settings.poll_s
    if plc.heartbeat and plc.watchdog_s < least_s:
        yield (
            f"plcs.{name}.watchdog_s",
            f"({plc.watchdog_s:g}) would run out after a late poll: set the PLC's timer and this "
            f"to {least_s:g} or more, or shorten controller.poll_s",
        )


def _address_faults(key: str, tag: Tag, plc: Plc) -> Iterator[Fault]:
    try:
        tag.wire_address(plc.addressing)
    except ValueError as error:
        yield f"{key}.address", str(error)


def _unfit_for_signal(signal: str, tag: Tag, plc: Plc) -> Iterator[str]:
    if is_written(signal) and tag.table in ("input", "discrete"):
        yield f"is written, but the {tag.table} table is read-only: use holding or coil"
    if is_written(signal) and tag.width > 1 and plc.write_function == "single":
        yield "takes two registers, which single writes cannot set at once: use a 16-bit type"
    if tag.unit and signal not in FLOWS:
        yield "is not a flow: remove unit"
    if tag.pulse_s and not is_pulse(signal):
        yield "is not a pulsed command: remove pulse_s"
    if is_number(signal) or signal in COUNTERS:
        yield from _unfit_for_number(signal, tag)
    scaling = [key for key in tag.model_dump(exclude_defaults=True) if key in _SCALING_KEYS]
    if scaling and not is_number(signal):
        yield f"is not a measurement: remove {', '.join(scaling)}"


def _unfit_for_number(signal: str, tag: Tag) -> Iterator[str]:
    if tag.in_bit_table or tag.bit is not None:
        yield "is a number, and one bit cannot hold it: use a whole holding or input register"
    elif is_number(signal) and not tag.type:
        yield "has no type: add int16, uint16, int32, uint32 or float32"
    if tag.invert:
        yield "is a number, and only a state can be inverted: remove invert"


def _mapped_twice(plant: Plant) -> Iterator[Fault]:
    first: dict[tuple[str, str], str] = {}
    for name, plc in plant.plcs.items():
        for item, signal, _ in plc.item_tags:
            key = f"plcs.{name}.tags.{item}.{signal}"
            other = first.setdefault((item, read_as(signal)), key)
            if other != key:
                yield key, f"is already given by {other}: remove one"


def _overlaps(plant: Plant) -> Iterator[Fault]:
    """A written address belongs to one tag. Tags that are only read may share."""
    users: dict[tuple[object, ...], list[tuple[str, bool, int | None]]] = {}
    for name, plc in plant.plcs.items():
        device = (plc.endpoint if plc.port else name, plc.device_id)
        for key, signal, tag in _tags(name, plc):
            try:
                start = tag.wire_address(plc.addressing)
            except ValueError:
                continue
            written = is_written(signal)
            cells = [users.setdefault((device, tag.table, start + i), []) for i in range(tag.width)]
            clashes = (
                other
                for cell in cells
                for other, other_written, bit in cell
                if (written or other_written) and (bit == tag.bit or None in (bit, tag.bit))
            )
            if other := next(clashes, None):
                yield key, f"overlaps {other}, and one of them is written: move one"
            for cell in cells:
                cell.append((key, written, tag.bit))


def _endpoint_conflicts(plant: Plant) -> Iterator[Fault]:
    first: dict[str, str] = {}
    for name, plc in plant.plcs.items():
        other = first.setdefault(plc.endpoint, name) if plc.port else name
        for key in ("protocol", "baudrate", "parity", "stopbits", "local_echo"):
            if getattr(plc, key) != getattr(plant.plcs[other], key):
                yield (
                    f"plcs.{name}.{key}",
                    f"differs from that of {other}, which shares {plc.endpoint}: make them equal",
                )


def _missing_feedback(plant: Plant) -> Iterator[Fault]:
    mapped = _mapped(plant)
    needs: tuple[tuple[str, Iterable[str], tuple[str, ...], str], ...] = (
        ("tanks", plant.tanks, GAUGES, "gauge"),
        ("pumps", plant.pumps, ("running",), "run feedback"),
        ("valves", plant.valves, ("open", "closed"), "position feedback"),
    )
    for kind, names, signals, what in needs:
        for name in names:
            if not any((name, signal) in mapped for signal in signals):
                choices = " or ".join(f"{name}.{signal}" for signal in signals)
                yield f"{kind}.{name}", f"has no {what}: map {choices} in a PLC's tags"
