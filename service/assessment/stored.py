"""Reads the records and the market prices for an assessment from the store."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from service.assessment.logged import Logged, Period, signals_used
from service.assessment.series import first_known
from service.calibration.history import Floats, History, bridged
from service.errors import InputError
from service.planning.problem.grid import DAY, HOUR, MINUTE
from service.plant.plant import Plant
from service.store import tables
from service.store.database import Store
from service.store.minutes import measured_span, read_minutes
from service.store.prices import read_feeds

USUAL_LENGTH = 30 * DAY
LOGGERS_ROWS_MIN = (60, 30, 20, 15, 10, 5)


def from_store(store: Store, plant: Plant, period: Period) -> Logged:
    """Minutes where the store has them, and otherwise hourly means."""
    if not (period.start or period.length):
        period = replace(period, length=USUAL_LENGTH)
    since, start, end = period.within(plant, *_span(store, plant))
    count, first = (end - since) // MINUTE, (start - since) // MINUTE
    signals, derived = signals_used(plant), _perhaps_inferred(plant)
    inflows = [f"{name}.inflow" for name in plant.inflows]
    minutes = History(
        since, count, read_minutes(store, plant.name, signals, since, count, inflows, derived)
    )
    series, rows_min = {}, {}
    for signal in signals:
        fine = minutes.series(signal)
        hourly = _hourly(store, plant, signal, minutes, only_imported=signal in derived)
        if not np.isnan(values := first_known(fine, hourly)).all():
            series[signal] = values.astype(np.float32)
            has_hours = np.count_nonzero((np.isnan(fine) & ~np.isnan(hourly))[first:]) > 60
            rows_min[signal] = 60 if has_hours else _row_min(fine[first:])
    return Logged(since, count, series, first, rows_min)


def with_stored_prices(store: Store, plant: Plant, logged: Logged) -> Plant:
    """The plant with the market prices that the service received."""
    # A plan reaches past the end, into the prices that were published by then.
    start, end = logged.time(logged.first), logged.time(logged.minutes) + 2 * DAY
    with store.transaction() as connection:
        feeds = read_feeds(connection, plant.name, start, end)
    return plant.with_feeds({name: feeds[name] for name in plant.tariffs if feeds.get(name)})


def _span(store: Store, plant: Plant) -> tuple[datetime, datetime]:
    h = tables.hourly.c
    volumes = h.signal.in_([f"{tank}.volume" for tank in plant.tanks])
    query = sa.select(sa.func.min(h.time), sa.func.max(h.time)).where(
        h.plant == plant.name, volumes
    )
    first, last = store.read(query)[0]
    times = [*(measured_span(store, plant.name, None, None) or ())]
    # An hour that minutes cover is only their summary, and must not widen the span.
    if first and (not times or first + HOUR <= times[0]):
        times.append(first)
    if last and (not times or last >= max(times)):
        times.append(last + HOUR)
    if not times:
        raise InputError(
            f"the database has no measurements of {plant.name!r}: name a historian's export as"
            " FILE, or run `pumpwise import` or `pumpwise serve` first"
        )
    return min(times), max(times)


def _perhaps_inferred(plant: Plant) -> list[str]:
    """The service infers an unmetered flow from the plant file, so it is no check on the file."""
    tags = [plc.tags for plc in plant.plcs.values()]
    mapped = {f"{item}.{signal}" for each in tags for item in each for signal in each[item]}
    unmapped = [signal for signal in plant.profile_signals if signal not in mapped]
    return [signal for signal in unmapped if plant.plcs or signal.endswith(".demand")]


def _hourly(
    store: Store, plant: Plant, signal: str, minutes: History, *, only_imported: bool
) -> Floats:
    """By minute. A mean volume stands at the middle of its hour, and any other mean holds."""
    h, start = tables.hourly.c, minutes.start
    span = tables.within(tables.hourly, plant.name, start - HOUR, start + minutes.minutes * MINUTE)
    query = sa.select(h.time, h.mean).where(span, h.signal == signal, h.minutes >= 30)
    values, is_volume = np.full(minutes.minutes + 120, np.nan), signal.endswith(".volume")
    for time, mean in store.read(query.where(h.import_id.is_not(None)) if only_imported else query):
        first = (time - start) // MINUTE + 60
        values[first + 30 if is_volume else slice(first, first + 60)] = mean
    return (bridged(values, 60) if is_volume else values)[60:-60]


def _row_min(values: Floats) -> int:
    """An import holds a value through each minute of its row, so it changes only between rows."""
    changes = np.flatnonzero(np.abs(np.diff(values)) > 0)
    fits = (rows for rows in LOGGERS_ROWS_MIN if len(np.unique(changes % rows)) == 1)
    return next(fits, 1) if len(changes) > 3 else 1
