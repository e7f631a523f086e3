"""A problem's demand charges: which there are, and how much of each is already paid for."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime

from service.planning.problem.grid import Grid
from service.planning.problem.power import power_levels
from service.planning.problem.problem import PeakTerm, Problem
from service.plant.plant import Plant
from service.tariffs.calendar import billing_spans, window_spans

PeakKey = tuple[str, str, datetime]
"""A meter, a demand charge, and the start of a billing period."""
METER_ERROR = 1.02
"""A peak already set counts as the nearest power that the pumps draw, up to this factor higher."""


def peak_terms(plant: Plant, grid: Grid) -> tuple[PeakTerm, ...]:
    return tuple(term for name in plant.tariffs for term in _terms(plant, name, grid))


def _terms(plant: Plant, name: str, grid: Grid) -> Iterator[PeakTerm]:
    tariff, zone = plant.tariffs[name], plant.timezone
    meters = [meter.name for meter in plant.meters.values() if meter.tariff == name]
    for charge in tariff.demand_charges:
        for first, last in billing_spans(tariff, zone, grid.start, grid.end):
            spans = window_spans(charge.window, zone, max(first, grid.start), min(last, grid.end))
            for meter in meters:
                yield PeakTerm(meter, charge.name, first, last, charge.price_per_kw, tuple(spans))


def with_free_peaks(
    problem: Problem, paid_kw: Mapping[PeakKey, float], budget_kw: Mapping[PeakKey, float]
) -> Problem:
    """Make power free of demand charge up to the peak already set, or the outlook's budget."""
    plant, terms = problem.plant, []
    levels = {
        m: power_levels(plant, plant.meters[m].pumps) for m in {t.meter for t in problem.peaks}
    }
    for term in problem.peaks:
        paid = paid_kw.get(term.key, 0.0)
        free = max(paid, budget_kw.get(term.key, 0.0))
        _, nearest = min(((abs(kw - paid), kw) for kw in levels[term.meter]), default=(0, paid))
        if nearest <= paid * METER_ERROR:
            free = max(free, nearest)
        terms.append(replace(term, paid_kw=paid, free_kw=free))
    return replace(problem, peaks=tuple(terms))
