"""Finds the stretches of a history that are complete enough to assess."""

from collections.abc import Mapping

import numpy as np

from service.assessment.logged import Logged, local
from service.assessment.running import witnesses
from service.assessment.series import Flags, length, spans
from service.calibration.history import Floats, bridged
from service.errors import InputError
from service.plant.plant import Plant
from service.readers.source import listed

LONGEST_LEVEL_GAP_MIN = 360
"""While the pumping is known, a level can be worked out across a gap as long as this."""
SHORTEST_MIN = 23 * 60
"""A day, even one on which the clocks go forward. Less would not show a tariff's whole round."""


def check_signals(plant: Plant, logged: Logged) -> None:
    if lacking := [tank for tank in plant.tanks if not logged.has(f"{tank}.volume")]:
        raise InputError(
            f"the history has no level of {listed(lacking)}: export each tank's volume, level or"
            f" per cent, and name it as in --map LT101={lacking[0]}.volume"
        )
    if not any(witnesses(logged, pump) for pump in plant.pumps):
        example = f"{next(iter(plant.pumps), 'P1')}.power"
        raise InputError(
            "the history has no pump's power, flow or run state: export one of them for each pump,"
            f" and name it as in --map JT101={example}"
        )


def complete_stretches(
    plant: Plant, logged: Logged, running: Mapping[str, Floats]
) -> tuple[list[slice], list[str]]:
    """The stretches in which every level and every pump is known, and notes on the rest.

    No stretch crosses the start of the period to assess.
    """
    gaps = {f"{tank}'s level": ~_has_level(logged, tank) for tank in plant.tanks}
    gaps |= {pump: np.isnan(share) for pump, share in running.items()}
    complete, first = ~np.any([*gaps.values()], axis=0), logged.first
    earlier = [
        piece for piece in spans(complete[:first]) if length(piece) > 2 * LONGEST_LEVEL_GAP_MIN
    ]
    pieces = [slice(s.start + first, s.stop + first) for s in spans(complete[first:])]
    kept = [piece for piece in pieces if length(piece) >= SHORTEST_MIN]
    lost = {name: int(gap[first:].sum()) for name, gap in gaps.items()}
    worst = sorted((name for name in lost if lost[name]), key=lambda name: -lost[name])
    causes = ", ".join(f"{name} for {_hours(lost[name])}" for name in worst[:5])
    if not kept:
        longest = max(map(length, pieces), default=0)
        start, end = (local(plant, logged.time(minute)) for minute in (first, logged.minutes))
        raise InputError(
            f"from {start} to {end}, the longest time with every level and pump is"
            f" {_hours(longest)}, and a whole day is needed: "
            + (f"the records lack {causes}" if causes else "give a longer history")
        )
    notes = [f"Left out: the times at which the records lack {causes}."] if causes else []
    if short := sum(map(length, pieces)) - sum(map(length, kept)):
        notes.append(f"Also left out: {_hours(short)} between gaps, in pieces of less than a day.")
    return [*earlier, *kept], notes


def _has_level(logged: Logged, tank: str) -> Flags:
    """A reading also stands for the row before it and the row after it."""
    signal = f"{tank}.volume"
    known = ~np.isnan(bridged(logged.series(signal), LONGEST_LEVEL_GAP_MIN))
    for span in spans(known):
        if length(span) > (row_min := logged.rows_min[signal]):
            known[max(span.start - row_min + 1, 0) : span.stop + row_min - 1] = True
    return known


def _hours(minutes: int) -> str:
    return f"{minutes / 60:,.1f} h" if minutes >= 60 else f"{minutes} min"
