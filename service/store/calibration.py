"""Reads the stored minutes that a calibration fits."""

from datetime import datetime, timedelta

from service.calibration.figures import MOST_DAYS
from service.calibration.fit import signals_for
from service.calibration.history import History
from service.errors import InputError
from service.plant.plant import Plant
from service.store.database import Store
from service.store.minutes import MINUTE, measured_span, read_minutes

MOST_VALUES = 50_000_000
"""Signals times minutes. This bounds the memory that a large plant takes."""


def read_history(
    store: Store, plant: Plant, start: datetime | None, end: datetime | None, length: timedelta
) -> History:
    """Without a `start`, the span of that `length` which ends at the latest data before `end`."""
    span = measured_span(store, plant.name, start, end)
    if span and start is None:
        span = measured_span(store, plant.name, span[1] - length, end)
    if span is None:
        cure = "widen --from and --to" if start or end else "run `pumpwise serve` on it first"
        cure += ", or import rows under an hour apart"
        raise InputError(f"the database has no measurements of {plant.name!r} to fit: {cure}")
    signals, minutes = signals_for(plant), (span[1] - span[0]) // MINUTE
    most_days = max(1, min(MOST_DAYS, MOST_VALUES // (len(signals) * 1440)))
    if minutes > most_days * 1440:
        raise InputError(f"at most {most_days} days of this plant fit at once: give fewer --days")
    # While an inflow's meter is bad, the service stores what it infers from the mode table.
    inflows = [f"{name}.inflow" for name in plant.inflows]
    series = read_minutes(store, plant.name, signals, span[0], minutes, only_good=inflows)
    if not series:
        raise InputError(
            f"the history of {plant.name!r} has none of this file's tanks and pumps: give the"
            " file that the service ran"
        )
    return History(span[0], minutes, series)
