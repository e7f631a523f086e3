"""Checks a tag map against its plant. Each fault is a (dotted key, message)."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from itertools import product

from service.plant.plant import Plant
from service.plant.tag_map import (
    COUNTERS,
    FLOWS,
    GAUGES,
    PULSES,
    SIGNALS,
    KeyedFault,
    Plc,
    Tag,
    is_number,
    is_pulse,
    is_written,
    read_as,
    signal_homes,
)

_SCALING_KEYS = ("scale", "offset", "raw_range", "range", "loop", "valid")
_BEATS_PER_WATCHDOG = 3
"""The fewest polls that must fit within the PLC's watchdog time."""


def tag_map_faults(plant: Plant) -> list[KeyedFault]:
    """Everything wrong with the tag map. A plant with no PLC needs none."""
    if not plant.plcs:
        return []
    faults: list[KeyedFault] = []
    for name, plc in plant.plcs.items():
        faults += _unknown_names(plant, name, plc)
        faults += _handshake_faults(plant, name, plc)
        for key, signal, tag in plc.keyed_tags(name):
            faults += plc.tag_faults(key, signal, tag)
            faults += ((key, message) for message in _unfit_for_signal(signal, tag))
    faults += _mapped_twice(plant)
    for protocol in dict.fromkeys(type(plc) for plc in plant.plcs.values()):
        faults += protocol.clashes({n: p for n, p in plant.plcs.items() if type(p) is protocol})
    faults += _missing_feedback(plant)
    faults += _pulse_faults(plant)
    return faults


def _pulse_faults(plant: Plant) -> Iterator[KeyedFault]:
    homes = signal_homes(plant.plcs)
    for kind, name in [*product(["pump"], plant.pumps), *product(["valve"], plant.valves)]:
        plcs = [homes.get((name, signal)) for signal in PULSES[kind]]
        key, pair = f"{kind}s.{name}", " and ".join(f"{name}.{s}" for s in PULSES[kind])
        if any(plcs) and (name, "command") in homes:
            yield key, f"has a held command and a pulse: map either {name}.command, or {pair}"
        elif plcs[0] != plcs[1]:
            yield key, f"needs a pulse for each way: map both {pair}, in one PLC"


def _suggestion(word: str, choices: Iterable[str], otherwise: str) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.5)
    return f'did you mean "{by_lower[close[0]]}"?' if close else otherwise


def _unknown_names(plant: Plant, name: str, plc: Plc) -> Iterator[KeyedFault]:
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


def _handshake_faults(plant: Plant, name: str, plc: Plc) -> Iterator[KeyedFault]:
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


def _unfit_for_signal(signal: str, tag: Tag) -> Iterator[str]:
    if tag.unit and signal not in FLOWS:
        yield "is not a flow: remove unit"
    if tag.pulse_s and not is_pulse(signal):
        yield "is not a pulsed command: remove pulse_s"
    if tag.invert and (is_number(signal) or signal in COUNTERS):
        yield "is a number, and only a state can be inverted: remove invert"
    scaling = [key for key in tag.model_dump(exclude_defaults=True) if key in _SCALING_KEYS]
    if scaling and not is_number(signal):
        yield f"is not a measurement: remove {', '.join(scaling)}"


def _mapped_twice(plant: Plant) -> Iterator[KeyedFault]:
    first: dict[tuple[str, str], str] = {}
    for name, plc in plant.plcs.items():
        for item, signal, _ in plc.item_tags:
            key = f"plcs.{name}.tags.{item}.{signal}"
            other = first.setdefault((item, read_as(signal)), key)
            if other != key:
                yield key, f"is already given by {other}: remove one"


def _missing_feedback(plant: Plant) -> Iterator[KeyedFault]:
    mapped = signal_homes(plant.plcs)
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
