"""Says what to calibrate, in sentences that name the figure, the file's value and the real one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from service.assessment.meters import Metered
from service.assessment.naming import names
from service.assessment.past import Past
from service.assessment.pumping import through_file
from service.assessment.replay import TOLERANCE, LevelCheck, file_error, is_off
from service.assessment.steps import delivered
from service.assessment.zones import Zone
from service.calibration.history import Floats

UNITS = {"flow": "m³/h", "power": "kW"}
COARSE_MIN = 15


def meter_advice(meters: Sequence[Metered]) -> Iterator[str]:
    off = [m for m in meters if abs(m.replayed - m.measured) > TOLERANCE * m.measured and m.hours]
    for each in sorted(off, key=lambda m: (m.kind, -abs(m.replayed - m.measured))):
        in_file, real = (
            f"{total / each.hours:,.1f} {UNITS[each.kind]}"
            for total in (each.replayed, each.measured)
        )
        yield (
            f"{each.pump}'s {each.kind}: the file gives a mean of {in_file} while it ran, and its"
            f" meter shows {real}."
        )


def level_advice(past: Past, zone: Zone, level: LevelCheck) -> Iterator[str]:
    """The combinations whose flow the level contradicts, and then all that could be at fault."""
    flows = dict(_combinations_run(past, zone))
    fits = delivered(past, zone, [m3h for _, m3h in flows.values()]) if flows else []
    for (label, (in_file, _)), fit in zip(flows.items(), fits, strict=True):
        if fit and is_off(fit) and fit.value > TOLERANCE:
            yield (
                f"The flow of {label} {'into' if in_file > 0 else 'out of'} {zone.name}: the file"
                f" gives {abs(in_file):,.1f} m³/h, and the level shows about"
                f" {abs(in_file) / (1 + file_error(fit)):,.0f} m³/h."
            )
    pumps = (pump for station in past.stations_of(zone) for pump in station.pumps)
    suspects = {
        "the flows of {}": list(flows),
        "whether {} ran": [pump for pump in pumps if pump in past.absent_pumps],
        "the meter of {}": [n for n, m3h in zone.metered_m3h.items() if not np.isnan(m3h).all()],
    }
    checks = [text.format(names(items)) for text, items in suspects.items() if items]
    checks += ["the gauge, and the tank's size", "that the columns share one clock"]
    coarse = " Finer rows may also help." if past.row_min(zone) > COARSE_MIN else ""
    yield f"{zone.name}: {_symptom(level)}. Check {'; '.join(checks)}.{coarse}"


def _symptom(level: LevelCheck) -> str:
    error = level.flow_error_percent or 0.0
    if abs(error) <= 100 * TOLERANCE:
        return f"the replayed level is {level.error_m3:,.0f} m³ from the real one on average"
    if error > 500:
        return "the real level hardly answers to the pumping"
    more = "more" if error > 0 else "less"
    return f"the replayed level shows {abs(error):.0f}% {more} pumping than the real one"


def _combinations_run(past: Past, zone: Zone) -> Iterator[tuple[str, tuple[float, Floats]]]:
    """By combination: what it gives the zone at full speed, and what it gave in each minute."""
    for station in past.stations_of(zone):
        for name, curve in station.curves.items():
            m3h = through_file([replace(station, modes=curve)], past.pumping.shares, zone.gain_m3h)
            if m3h[past.used].any():
                label = station.name if len(station.curves) <= 2 else f"{station.name} {name}"
                yield label, (zone.gain_m3h(curve[-1]), m3h)
