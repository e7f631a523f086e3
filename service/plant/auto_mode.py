"""What a sound plant's tag map still lacks for auto mode."""

from service.plant.plant import Plant
from service.plant.tag_map import PULSES, SPEED_SETPOINT, signal_homes


def control_faults(plant: Plant) -> list[str]:
    """A message for each device that cannot be commanded. Advisory mode needs no commands."""
    if not plant.plcs:
        return ["no PLC is declared: add a [plcs.NAME] table with its tags"]
    mapped = signal_homes(plant.plcs)
    faults = [
        f"{kind}s.{name} has no command tag: map {name}.command in a PLC's tags"
        for kind, names in (("pump", plant.pumps), ("valve", plant.valves))
        for name in names
        if not any((name, signal) in mapped for signal in ("command", *PULSES[kind]))
    ]
    return faults + [
        f"pumps.{name} has no speed set-point: map {name}.{SPEED_SETPOINT} in a PLC's tags"
        for name in plant.drives
        if (name, SPEED_SETPOINT) not in mapped
    ]


def assumed_positions(plant: Plant) -> dict[str, str]:
    """By valve, a message for each position that a pump needs and no limit switch confirms."""
    mapped, found = signal_homes(plant.plcs), {}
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
