"""Bills and measures one way of running the plant: the real one, or the controller's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from statistics import fmean

import numpy as np

from service.assessment.runs import Run
from service.calibration.history import Floats
from service.plant.costing import plant_bill
from service.plant.plant import Plant
from service.simulation.rule_scores import flow_scores, turnover_scores
from service.simulation.score import minutes_outside, prorated, targets_met
from service.tariffs.bill import Bill, Charge


@dataclass(frozen=True)
class TankOutcome:
    lowest_reserve_m3: float
    """The least water above `min_m3`. In a wet well, the least room below `max_m3`."""
    lowest_reserve_percent: float
    """The same, as a part of the range between the limits."""
    turnover_percent: float | None
    """The water that left in a day, as a part of the mean volume."""
    gained_m3: float


@dataclass(frozen=True)
class Outcome:
    cost: float
    """The bill, with each demand charge prorated to the part of its period that was assessed."""
    corrected_cost: float
    """The bill, less the worth of the water that was added to the tanks."""
    energy_kwh: float
    pumped_m3: float
    charges: tuple[Charge, ...]
    starts: int
    starts_per_day: float
    starts_by_pump: Mapping[str, int]
    lowest_reserve_percent: float
    """That of the tank with the least."""
    tanks: Mapping[str, TankOutcome]
    minutes_outside_limits: int
    minutes_outside_flow_limits: int
    targets: int
    targets_met: int


def measure(plant: Plant, runs: Sequence[Run]) -> Outcome:
    traces, bill = [run.trace for run in runs], whole_bill(plant, runs)
    starts = {pump: sum(_starts(each.devices[pump]) for each in traces) for pump in plant.pumps}
    met = [is_met for trace in traces for is_met in targets_met(plant, trace)]
    tanks = dict(_tanks(plant, runs))
    flows = [score for trace in traces for score in flow_scores(plant, trace).values()]
    return Outcome(
        cost=bill.total,
        corrected_cost=bill.total - sum(float(run.water_worth[-1]) for run in runs),
        energy_kwh=bill.energy_kwh,
        pumped_m3=sum(float(m3h.sum()) for each in traces for m3h in each.pumped_m3h.values()) / 60,
        charges=bill.charges,
        starts=sum(starts.values()),
        starts_per_day=sum(starts.values()) * 1440 / sum(len(each.edges) - 1 for each in traces),
        starts_by_pump=starts,
        lowest_reserve_percent=min(each.lowest_reserve_percent for each in tanks.values()),
        tanks=tanks,
        minutes_outside_limits=sum(minutes_outside(plant, trace) for trace in traces),
        minutes_outside_flow_limits=sum(each.minutes_outside_limits for each in flows),
        targets=len(met),
        targets_met=sum(met),
    )


def bill_of(plant: Plant, run: Run, minutes: slice = slice(None)) -> Bill:
    first, last, _ = minutes.indices(len(run.trace.edges) - 1)
    shares = {s: {m: each[minutes] for m, each in modes.items()} for s, modes in run.shares.items()}
    power_kw = {pump: kw[minutes] for pump, kw in run.trace.power_kw.items()}
    return plant_bill(plant, run.trace.edges[first : last + 1], shares, pump_kw=power_kw)


def whole_bill(plant: Plant, runs: Sequence[Run]) -> Bill:
    """A billing period has one peak, however many stretches fall in it."""
    lines: dict[tuple[str, str, str, date | None], Charge] = {}
    for each in (charge for run in runs for charge in bill_of(plant, run).charges):
        line = lines.get(key := (each.meter, each.kind, each.name, each.billed_from))
        if line is None or (each.kind == "demand" and each.quantity > line.quantity):
            lines[key] = each
        elif each.kind != "demand":
            quantity, amount = line.quantity + each.quantity, line.amount + each.amount
            lines[key] = replace(line, quantity=quantity, amount=amount)
    spans = [run.span for run in runs]
    return Bill(tuple(prorated(line, plant, spans) for line in lines.values()))


def _starts(running: Floats) -> int:
    """Each rise from a row in which the pump mostly stood. The first minute holds no start."""
    rows = running[np.append(True, np.diff(running) != 0)]
    before, after = np.append(np.inf, rows[:-1]), np.append(rows[1:], -np.inf)
    return int(np.count_nonzero((rows < 0.5) & (rows < before) & (rows < after)))


def _tanks(plant: Plant, runs: Sequence[Run]) -> Iterator[tuple[str, TankOutcome]]:
    turnovers = [turnover_scores(plant, run.trace, run.shares) for run in runs]
    for name, tank in plant.tanks.items():
        m3 = np.concatenate([run.trace.volumes_m3[name] for run in runs])
        reserve_m3 = float(
            tank.max_m3 - m3.max() if name in plant.wet_wells else m3.min() - tank.min_m3
        )
        days = [
            (percent, len(run.trace.edges))
            for run, each in zip(runs, turnovers, strict=True)
            if (percent := each[name].mean_percent) is not None
        ]
        yield (
            name,
            TankOutcome(
                reserve_m3,
                100 * reserve_m3 / tank.span_m3,
                fmean(*zip(*days, strict=True)) if days else None,
                sum(float(r.trace.volumes_m3[name][-1]) - r.trace.start_m3[name] for r in runs),
            ),
        )
