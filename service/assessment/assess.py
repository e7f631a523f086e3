"""An assessment from start to finish: check the plant file, run the controller, and compare."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from service.assessment.assumptions import about_the_run, assumptions
from service.assessment.check import Check, check_file
from service.assessment.logged import Logged
from service.assessment.outcome import Outcome, measure
from service.assessment.past import Past, make_out
from service.assessment.runs import Run, controlled_run, real_runs
from service.assessment.saving import PARTS, Day, Part, Range, by_day, part_of
from service.calibration.balance import END_ZONE
from service.planning.plans.plan import Rung
from service.planning.solving.worker import local_solver
from service.plant.plant import Plant

NOTABLE = 0.02
"""A smaller fraction of the bill is not worth a warning."""


@dataclass(frozen=True)
class Bound:
    """The least that a plan within every limit could have paid, had it known the future."""

    cost: float
    corrected_cost: float
    saving_percent: float | None


@dataclass(frozen=True)
class Assessment:
    """The field names are the keys of `assess --json`.

    If the plant file fails its check, everything about the controller is None or empty.
    """

    plant: str
    currency: str
    start: datetime
    end: datetime
    days: float
    """How many of the days between them could be used."""
    used_percent: float
    check: Check
    actual: Outcome
    pumpwise: Outcome | None = None
    saving: float | None = None
    """The real bill less the controller's, with both corrected for the water left."""
    saving_percent: float | None = None
    daily: Range | None = None
    parts: Mapping[str, Part] | None = None
    by_day: tuple[Day, ...] = ()
    bound: Bound | None = None
    caveat: str | None = None
    """Why the saving may mislead, or why a sound plant file gave none."""


@dataclass(frozen=True, eq=False)
class Workings:
    """What an assessment rests on, for its report."""

    past: Past
    real: Sequence[Run]
    ours: Sequence[Run] = ()


def assess(
    plant: Plant,
    logged: Logged,
    tell: Callable[[str], None],
    add_bar: Callable[[str, int], Callable[[], None]],
) -> tuple[Assessment, Workings]:
    """`tell` hears what had to be assumed."""
    if plant.epanet:
        tell("The EPANET model is not used: flows and power come from the plant file's modes.")
    past = make_out(replace(plant, epanet=None), logged)
    check, real = check_file(past), [*real_runs(past)]
    for note in assumptions(past, check):
        tell(note)
    actual = measure(past.fitted, real)
    start, end = (logged.time(n).astimezone(plant.timezone) for n in (logged.first, logged.minutes))
    used_percent = 100 * past.days * 1440 / (logged.minutes - logged.first)
    result = Assessment(
        plant.name, plant.currency, start, end, past.days, used_percent, check, actual
    )
    if not check.passed:
        return result, Workings(past, real)

    solver, on_minute = local_solver(), add_bar("Pumpwise", round(past.days * 1440))
    ours = [controlled_run(past, stretch, solver, on_minute) for stretch in past.stretches]
    for note in about_the_run(past, ours):
        tell(note)
    controlled = measure(past.fitted, ours)
    if failure := _failure(past.fitted, real, ours):
        return replace(result, pumpwise=controlled, caveat=failure), Workings(past, real, ours)
    days = by_day(past.fitted, real, ours, (actual, controlled))
    whole = part_of(days, "saving")
    result = replace(
        result,
        pumpwise=controlled,
        saving=whole.amount,
        saving_percent=whole.percent,
        daily=whole.daily,
        parts={name: part_of(days, name) for name in PARTS},
        by_day=tuple(days),
        bound=_bound(ours, actual),
    )
    return replace(result, caveat=" ".join(_doubts(result, controlled)) or None), Workings(
        past, real, ours
    )


def _bound(ours: Sequence[Run], actual: Outcome) -> Bound | None:
    costs = [run.bound for run in ours if run.bound is not None]
    if len(costs) < len(ours):
        return None
    corrected, real = (
        sum(costs) - sum(run.water_worth for run in ours),
        actual.corrected_cost,
    )
    return Bound(sum(costs), corrected, 100 * (real - corrected) / abs(real) if real else None)


def _failure(plant: Plant, real: Sequence[Run], ours: Sequence[Run]) -> str | None:
    """Water that was never delivered, or never pumped away, would look like a saving."""
    if any(rung is Rung.RELEASED for run in ours for rung, _ in run.trace.cycles):
        return "In the run, Pumpwise gave up control, and the PLCs' own control is not simulated."
    for name, tank in plant.tanks.items():
        is_wet_well = name in plant.wet_wells
        before, after = (
            sum(
                np.count_nonzero(
                    m3 > tank.capacity_m3 if is_wet_well else m3 <= END_ZONE * tank.capacity_m3
                )
                for m3 in (run.trace.volumes_m3[name] for run in runs)
            )
            for runs in (real, ours)
        )
        if after > before and (is_wet_well or tank.min_m3 > END_ZONE * tank.capacity_m3):
            what = "overflow" if is_wet_well else "run dry"
            return f"In the run, Pumpwise let {name} {what}, which the real plant avoided better."
    return None


def _doubts(result: Assessment, ours: Outcome) -> Iterator[str]:
    """Pumping too little is cheap, so each promise that the real plant kept better is named."""
    actual, faults = result.actual, []
    if ours.minutes_outside_limits > actual.minutes_outside_limits:
        faults.append(f"had a tank outside its limits for {ours.minutes_outside_limits:,} min")
    if ours.minutes_outside_flow_limits > actual.minutes_outside_flow_limits:
        faults.append(f"had a flow outside its limits for {ours.minutes_outside_flow_limits:,} min")
    if ours.targets_met < actual.targets_met:
        faults.append(f"missed {ours.targets - ours.targets_met} of {ours.targets} targets")
    if faults:
        yield f"Pumpwise {', and '.join(faults)}, which is more than the real plant."
    notable = NOTABLE * abs(actual.corrected_cost)
    if result.bound and result.bound.cost - ours.cost > notable / 4:
        yield "Pumpwise paid less than the bound, since it did not keep every limit and target."
    correction = (ours.cost - ours.corrected_cost) - (actual.cost - actual.corrected_cost)
    if abs(correction) > max(notable, abs(result.saving or 0.0) / 2):
        yield (
            "The two runs end with very different volumes, so the figure rests on the worth put on"
            " that water. A longer history would give a surer one."
        )
