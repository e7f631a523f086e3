"""Checks the tag map against the rest of the file."""

from collections.abc import Container, Iterable, Iterator, Mapping
from difflib import get_close_matches
from itertools import product
from typing import Any

from service.plant.file.faults import Fault
from service.plant.file.partial_parse import partial_plc
from service.plant.file.schema import PlantFile
from service.plant.tag_map import (
    COUNTERS,
    DRIVE_SIGNALS,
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
    items_by_kind,
    read_as,
    share_signals,
    signal_homes,
)

_SCALING_KEYS = ("scale", "offset", "raw_range", "range", "loop", "valid")
_BEATS_PER_WATCHDOG = 3
"""The fewest polls that must fit within the PLC's watchdog time."""


def tag_map_faults(file: PlantFile, tables: Mapping[str, Any]) -> Iterator[Fault]:
    """Everything wrong with what can be read of the tag map. A plant with no PLC needs none."""
    declared = tables.get("plcs")
    if not (isinstance(declared, dict) and file.knows(*(f"{kind}s" for kind in SIGNALS))):
        return
    is_whole = file.knows("plcs")
    plcs = file.plcs if is_whole else {n: p for n, t in declared.items() if (p := partial_plc(t))}
    for key, message in _faults(file, plcs):
        may_be_about_a_dropped_tag = not key.startswith("plcs.") or key.endswith(".tags")
        if is_whole or not may_be_about_a_dropped_tag:
            yield Fault(key, message)


def _faults(file: PlantFile, plcs: Mapping[str, Plc]) -> Iterator[KeyedFault]:
    if not plcs:
        return
    for name, plc in plcs.items():
        yield from _unknown_names(file, name, plc)
        yield from _handshake_faults(file, name, plc)
        for key, signal, tag in plc.keyed_tags(name):
            yield from plc.tag_faults(key, signal, tag)
            yield from ((key, message) for message in _unfit_for_signal(signal, tag))
    yield from _mapped_twice(plcs)
    for protocol in dict.fromkeys(type(plc) for plc in plcs.values()):
        yield from protocol.clashes({n: p for n, p in plcs.items() if type(p) is protocol})
    yield from _missing_feedback(file, signal_homes(plcs))
    yield from _pulse_faults(file, signal_homes(plcs))


def _pulse_faults(file: PlantFile, homes: Mapping[tuple[str, str], str]) -> Iterator[KeyedFault]:
    for kind, name in [*product(["pump"], file.pumps), *product(["valve"], file.valves)]:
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


def _unknown_names(file: PlantFile, name: str, plc: Plc) -> Iterator[KeyedFault]:
    items = items_by_kind(file)
    for item, tags in plc.tags.items():
        key = f"plcs.{name}.tags.{item}"
        kinds = [kind for kind, names in items.items() if item in names]
        if not kinds:
            names = (each for group in items.values() for each in group)
            cure = _suggestion(item, names, "declare it, or remove its tags")
            yield key, f"is no tank, demand, inflow, pump or valve of this plant: {cure}"
            continue
        known = [signal for kind in kinds for signal in (*SIGNALS[kind], *PULSES.get(kind, ()))]
        if item in file.demands:
            known += share_signals(file.demands[item].readable("tanks"))
        if item in file.pumps and file.pumps[item].gives("speeds"):
            known += DRIVE_SIGNALS
        for signal in tags:
            if item in file.pumps and signal in DRIVE_SIGNALS and signal not in known:
                yield f"{key}.{signal}", f"is a signal of a drive: give {item} its speeds"
            elif signal not in known:
                cure = _suggestion(signal, known, f"use one of {', '.join(known)}")
                yield f"{key}.{signal}", f"is no signal of {_a(kinds[0])}: {cure}"
            elif signal in ("level", "backup_level") and not file.tanks[item].has_shape:
                yield f"{key}.{signal}", f"gives no volume: add area_m2 or level_table to {item}"


def _a(kind: str) -> str:
    return "an inflow" if kind == "inflow" else f"a {kind}"


def _handshake_faults(file: PlantFile, name: str, plc: Plc) -> Iterator[KeyedFault]:
    if not plc.heartbeat and any(is_written(signal) for _, signal, _ in plc.item_tags):
        yield (
            f"plcs.{name}.heartbeat",
            "is missing: a PLC that takes commands needs one, to know when to take over",
        )
    if not (plc.item_tags or plc.handshake):
        yield f"plcs.{name}.tags", "is empty: map a signal, or remove the PLC"
    # If the poll period is unreadable, assume the shortest, so that no watchdog is blamed.
    least_s = _BEATS_PER_WATCHDOG * (file.controller.poll_s if file.knows("controller") else 0.1)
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


def _mapped_twice(plcs: Mapping[str, Plc]) -> Iterator[KeyedFault]:
    first: dict[tuple[str, str], str] = {}
    for name, plc in plcs.items():
        for item, signal, _ in plc.item_tags:
            key = f"plcs.{name}.tags.{item}.{signal}"
            other = first.setdefault((item, read_as(signal)), key)
            if other != key:
                yield key, f"is already given by {other}: remove one"


def _missing_feedback(file: PlantFile, mapped: Container[tuple[str, str]]) -> Iterator[KeyedFault]:
    needs: tuple[tuple[str, Iterable[str], tuple[str, ...], str], ...] = (
        ("tanks", file.tanks, GAUGES, "gauge"),
        ("pumps", file.pumps, ("running",), "run feedback"),
        ("valves", file.valves, ("open", "closed"), "position feedback"),
    )
    for kind, names, signals, what in needs:
        for name in names:
            if not any((name, signal) in mapped for signal in signals):
                choices = " or ".join(f"{name}.{signal}" for signal in signals)
                yield f"{kind}.{name}", f"has no {what}: map {choices} in a PLC's tags"
