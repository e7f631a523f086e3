"""Takes out the readings that cannot be true, and says so. What is taken out becomes a gap."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from service.assessment.logged import Logged, local
from service.assessment.running import MOST_IDLE, duties_of
from service.assessment.series import Flags, in_words, length, moving_mean, noise_of, spans
from service.calibration.balance import END_ZONE
from service.calibration.history import Floats
from service.plant.plant import Plant, Tank

SPIKE = 1.5
"""A pump's reading is a spike above this multiple of both its duty and its own high readings."""
DEMAND_SPIKE = 5.0
LEAST_CONTRADICTION_MIN = 30
COARSEST_PULSE = 0.15
"""A totaliser is smoothed if one count in a row is over this fraction of the pump's duty."""
LONGEST_DROPOUT_MIN = 360
LEAST_STUCK_MIN = 180
MOST_DOUBTED = 0.3
"""If more of a level than this seems impossible, it is the plant file that is wrong."""

Fault = tuple[str, Flags, str]
"""A signal, the minutes in which it is not believed, and what it does then."""


def screened(plant: Plant, logged: Logged) -> tuple[Logged, list[str]]:
    notes: list[str] = []
    logged = _with_smooth_totalisers(plant, logged, notes)
    for faults in (_spikes, _contradictions, _level_faults):
        logged = _without(plant, logged, faults, notes)
    return logged, notes


def _without(
    plant: Plant,
    logged: Logged,
    faults: Callable[[Plant, Logged], Iterator[Fault]],
    notes: list[str],
) -> Logged:
    signals = dict(logged.signals)
    for signal, flags, what in faults(plant, logged):
        if flags.any():
            signals[signal] = np.where(flags, np.float32(np.nan), signals[signal])
        if len(minutes := np.flatnonzero(flags[logged.first :])):
            first = local(plant, logged.time(logged.first + int(minutes[0])))
            notes.append(
                f"{signal} is not believed for {in_words(len(minutes))}, first at {first}:"
                f" it {what}."
            )
    return replace(logged, signals=signals)


def _meters(plant: Plant, logged: Logged) -> Iterator[tuple[str, list[float]]]:
    """Each pump's flow and power that was logged, with the duties that the file gives it."""
    for pump in plant.pumps:
        for kind in ("flow", "power"):
            if logged.has(signal := f"{pump}.{kind}") and (duties := duties_of(plant, pump, kind)):
                yield signal, duties


def _spikes(plant: Plant, logged: Logged) -> Iterator[Fault]:
    limits = [(signal, SPIKE, duties[-1]) for signal, duties in _meters(plant, logged)]
    limits += [
        (signal, DEMAND_SPIKE, max(plant.profiles_m3h[name]))
        for signal, name in plant.profile_signals.items()
        if name in plant.demands and logged.has(signal)
    ]
    for signal, factor, in_file in limits:
        readings = logged.series(signal)
        high = readings[readings > MOST_IDLE * in_file]
        usual = max(in_file, float(np.quantile(high, 0.9))) if len(high) else np.inf
        yield signal, readings > factor * usual, "is far above all its other readings"


def _with_smooth_totalisers(plant: Plant, logged: Logged, notes: list[str]) -> Logged:
    """A counter of whole kWh, read each minute, shows a small pump as a large one in bursts."""
    signals, rows_min = dict(logged.signals), dict(logged.rows_min)
    for signal, duties in _meters(plant, logged):
        readings, row_min = logged.series(signal), rows_min[signal]
        pulse = _pulse_of(readings[::row_min], duties[0])
        if pulse > COARSEST_PULSE * duties[0]:
            reach_min = ceil(2 * row_min * pulse / duties[0]) + 2
            smooth = moving_mean(moving_mean(readings, reach_min), reach_min)
            signals[signal] = np.where(np.isnan(readings), np.nan, smooth).astype(np.float32)
            rows_min[signal] = max(2 * reach_min, row_min)
            notes.append(
                f"{signal} comes from a counter that is too coarse for its rows, so it was averaged"
                f" over {in_words(4 * reach_min)}."
            )
    return replace(logged, signals=signals, rows_min=rows_min)


def _pulse_of(rows: Floats, least_duty: float) -> float:
    """The step of readings that keep flicking between its multiples, or else 0."""
    rows = rows[~np.isnan(rows)]
    levels = np.unique(rows.round(3))
    if len(levels) < 2:
        return 0.0
    pulse = float(np.diff(levels).min())
    is_counted = np.allclose(levels / pulse, (levels / pulse).round(), atol=0.02)
    # A pump that runs at a whole number of counts changes only when it starts or stops.
    flicks = np.count_nonzero((rows[2:] == rows[:-2]) & (rows[1:-1] != rows[2:]))
    running_rows = rows.sum() / least_duty
    return pulse if is_counted and flicks > 0.1 * running_rows else 0.0


def _contradictions(plant: Plant, logged: Logged) -> Iterator[Fault]:
    """A dead meter reads 0. So one signal that says stopped yields to any that says running."""
    least = {signal: duties[0] for signal, duties in _meters(plant, logged)}
    for pump in plant.pumps:
        full = {f"{pump}.running": 1.0} | {
            s: d for s, d in least.items() if s.rpartition(".")[0] == pump
        }
        shares = {signal: logged.series(signal) / each for signal, each in full.items()}
        runs = {signal: share > 0.6 for signal, share in shares.items()}
        stands = {signal: share < 0.02 for signal, share in shares.items()}
        is_outvoted = np.sum([*stands.values()], axis=0) > 1
        is_running = np.any([*runs.values()], axis=0)
        row_min = max(logged.rows_min.get(signal, 1) for signal in shares)
        for signal in filter(logged.has, shares):
            wrong = np.where(is_outvoted, runs[signal], stands[signal] & is_running)
            lasting = _lasting(wrong, max(LEAST_CONTRADICTION_MIN, 2 * row_min))
            # Once it is shown to be dead, it is doubted for as long as its reading stays the same.
            for span in (*spans(stands[signal]), *spans(runs[signal])):
                lasting[span] = wrong[span] & lasting[span].any()
            yield signal, lasting, "contradicts the pump's other signals"


def _level_faults(plant: Plant, logged: Logged) -> Iterator[Fault]:
    for name, tank in plant.tanks.items():
        if logged.has(signal := f"{name}.volume"):
            volumes, row_min = logged.series(signal), logged.rows_min[signal]
            faults = {
                "jumps faster than any flow could move it": _dropouts(
                    plant, tank, volumes, row_min
                ),
                "stands still, as a stuck gauge does": _stuck(plant, tank, volumes, row_min),
            }
            for what, flags in faults.items():
                if flags.sum() <= MOST_DOUBTED * np.count_nonzero(~np.isnan(volumes)):
                    yield signal, flags & ~np.isnan(volumes), what


def _dropouts(plant: Plant, tank: Tank, volumes: Floats, row_min: int) -> Flags:
    """The rows that jump, and the brief pieces that jumps cut off."""
    moved_m3h = sum(
        max(abs(mode.inflow_m3h.get(tank.name, 0.0)) for mode in station.modes)
        for station in plant.stations.values()
    )
    unasked = [d.profile_m3h for d in plant.demands.values() if tank.name in d.tanks]
    unasked += [inflow.profile_m3h for inflow in plant.inflows_to([tank.name])]
    most_m3h = SPIKE * moved_m3h + DEMAND_SPIKE * sum(map(max, unasked))
    slack_m3 = 0.05 * tank.capacity_m3 + 8 * noise_of(volumes[::row_min])
    is_jump = np.abs(volumes[row_min:] - volumes[:-row_min]) > most_m3h * row_min / 60 + slack_m3
    if not is_jump.any():
        return np.zeros(len(volumes), dtype=bool)
    jumping = np.convolve(is_jump, np.ones(row_min + 1)) > 0
    return ~_lasting(~jumping, LONGEST_DROPOUT_MIN)


def _stuck(plant: Plant, tank: Tank, volumes: Floats, row_min: int) -> Flags:
    """A full tank may stand still, and so may one with no demand or inflow of its own."""
    is_drawn_on = any(demand.tanks == (tank.name,) for demand in plant.demands.values())
    has_flow = is_drawn_on or plant.inflows_to([tank.name])
    is_still = (np.diff(volumes, prepend=np.nan) == 0) & (volumes < (1 - END_ZONE) * tank.max_m3)
    if not has_flow or is_still.mean() > 0.5:  # The gauge is coarse, or the tank is huge.
        return np.zeros(len(volumes), dtype=bool)
    return _lasting(is_still, max(LEAST_STUCK_MIN, 4 * row_min))


def _lasting(flags: Flags, least_min: int) -> Flags:
    """Only the unbroken runs that are this long."""
    kept = np.zeros(len(flags), dtype=bool)
    for span in spans(flags):
        kept[span] = length(span) >= least_min
    return kept
