"""An assessment from start to finish: check the plant file, run the controller, and compare."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from service.assessment.assumptions import about_the_run, assumptions
from service.assessment.check import Check, check_file
from service.assessment.logged import Logged
from service.assessment.outcome import Outcome, measure
from service.assessment.past import Past, make_out
from service.assessment.runs import Run, controlled_run, real_runs
from service.assessment.saving import PARTS, Day, Part, Range, by_day, part_of
from service.planning.solving.worker import local_solver
from service.plant.plant import Plant


@dataclass(frozen=True)
class Bound:
    """The least that any plan could have paid, had it known the demand and the prices."""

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
    """Why the saving may mislead: where the controller did worse than the real plant."""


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
        caveat=_caveat(actual, controlled),
    )
    return result, Workings(past, real, ours)


def _bound(ours: Sequence[Run], actual: Outcome) -> Bound | None:
    costs = [run.bound for run in ours if run.bound is not None]
    if len(costs) < len(ours):
        return None
    corrected, real = (
        sum(costs) - sum(float(r.water_worth[-1]) for r in ours),
        actual.corrected_cost,
    )
    return Bound(sum(costs), corrected, 100 * (real - corrected) / abs(real) if real else None)


def _caveat(actual: Outcome, ours: Outcome) -> str | None:
    """Pumping too little is cheap, so each promise that the real plant kept better is named."""
    faults = []
    if ours.minutes_outside_limits > actual.minutes_outside_limits:
        faults.append(f"had a tank outside its limits for {ours.minutes_outside_limits:,} min")
    if ours.minutes_outside_flow_limits > actual.minutes_outside_flow_limits:
        faults.append(f"had a flow outside its limits for {ours.minutes_outside_flow_limits:,} min")
    if ours.targets_met < actual.targets_met:
        faults.append(f"missed {ours.targets - ours.targets_met} of {ours.targets} targets")
    return (
        f"Pumpwise {', and '.join(faults)}, which is more than the real plant." if faults else None
    )
