"""Puts each stretch of the history, and the controller's run over it, into the same form."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from service.assessment.past import Past, Stretch, gain_m3h
from service.assessment.pumping import Shares, through_file
from service.assessment.series import length
from service.assessment.zones import Zone, shared_out
from service.calibration.history import Floats
from service.forecast.curve import Curve
from service.forecast.history import KEPT, MIN_COVER_S
from service.planning.solving.solver import Solver
from service.plant.costing import water_values
from service.plant.plant import Plant
from service.simulation.backtest import Trace, run_backtest
from service.simulation.bound import hindsight_bound
from service.simulation.scenario import Disturbances, Scenario
from service.simulation.score import mode_shares
from service.tariffs.calendar import Span
from service.tariffs.tariff import Window


@dataclass(frozen=True, eq=False)
class Run:
    trace: Trace
    shares: Shares
    water_worth: Floats
    """At each edge of the minutes: the worth of the water that has been added to the tanks."""
    bound: float | None = None
    """The least that hindsight would have paid to leave the same water."""

    @property
    def span(self) -> Span:
        return self.trace.edges[0], self.trace.edges[-1]


def real_runs(past: Past) -> Iterator[Run]:
    """The water that no meter accounts for, such as a leak, counts as if it had been stored.

    The controller has to supply only what the meters show, and must get no credit for the rest.
    """
    plant, spans = past.fitted, [each.minutes for each in past.stretches]
    duties = {kind: {p: past.duty(p, kind) for p in plant.pumps} for kind in ("flow", "power")}
    surpluses = {zone: [*past.surplus_m3(plant, zone)] for zone in past.zones}
    for n, (stretch, span) in enumerate(zip(past.stretches, spans, strict=True)):
        edges, volumes = _edges(past, stretch), stretch.volumes_m3
        shares = {
            station: {mode: share[span] for mode, share in modes.items()}
            for station, modes in past.pumping.shares.items()
        }
        trace = Trace(
            edges,
            devices={pump: share[span] for pump, share in past.pumping.running.items()},
            volumes_m3={tank: m3[1:] for tank, m3 in volumes.items()},
            start_m3={tank: float(m3[0]) for tank, m3 in volumes.items()},
            power_kw={pump: kw[span] for pump, kw in duties["power"].items()},
            cycles=(),
            alarms=(),
            pumped_m3h={pump: m3h[span] for pump, m3h in duties["flow"].items()},
            drawn_m3h={t: q for z in past.zones for t, q in _drawn(plant, z, stretch, shares)},
        )
        values = _values(past, trace)
        unaccounted = sum(
            np.mean([values[tank] for tank in zone.tanks]) * surplus_m3[n]
            for zone, surplus_m3 in surpluses.items()
        )
        yield Run(trace, shares, _worth(trace, values) + unaccounted)


def controlled_run(
    past: Past, stretch: Stretch, solver: Solver, on_minute: Callable[[], None]
) -> Run:
    """From the real volumes, on the real demand. It sees past demand, and published prices."""
    plant, edges = past.fitted, _edges(past, stretch)
    tanks = {
        name: replace(tank, initial_m3=float(stretch.volumes_m3[name][0].clip(0, tank.capacity_m3)))
        for name, tank in plant.tanks.items()
    }
    # Nothing shows that such a pump was there to be used.
    pumps = {
        name: replace(pump, forbidden=(Window(),)) if name in past.absent_pumps else pump
        for name, pump in plant.pumps.items()
    }
    is_metered = all(past.metered_share(zone) >= 0.5 for zone in past.zones)
    scenario = Scenario(
        replace(plant, tanks=tanks, pumps=pumps),
        edges[0],
        edges[-1],
        {name: Curve(edges, tuple(m3h.tolist())) for name, m3h in stretch.flows_m3h.items()},
        {name: _hours_before(past, name, stretch) for name in stretch.flows_m3h},
        Disturbances(outflow_meters=is_metered),
    )
    trace = run_backtest(scenario, solver, on_minute=on_minute)
    bound = hindsight_bound(scenario, trace, solver)
    return Run(trace, mode_shares(plant, trace), _worth(trace, _values(past, trace)), bound)


def _edges(past: Past, stretch: Stretch) -> tuple[datetime, ...]:
    return tuple(map(past.logged.time, range(stretch.minutes.start, stretch.minutes.stop + 1)))


def _values(past: Past, trace: Trace) -> dict[str, float]:
    """By tank: what a cubic metre costs to bring there, with the pumps that are on offer."""
    plant, absent = past.fitted, {*past.absent_pumps}
    stations = {
        name: replace(each, modes=tuple(m for m in each.modes if absent.isdisjoint(m.pumps)))
        for name, each in plant.stations.items()
    }
    return water_values(replace(plant, stations=stations), trace.edges[0], trace.edges[-1])


def _worth(trace: Trace, values: Mapping[str, float]) -> Floats:
    gains = (values[tank] * (m3 - trace.start_m3[tank]) for tank, m3 in trace.volumes_m3.items())
    return np.append(0.0, sum(gains))


def _drawn(
    plant: Plant, zone: Zone, stretch: Stretch, shares: Shares
) -> Iterator[tuple[str, Floats]]:
    """Each tank's part of the zone's demands, by its own balance over the whole stretch."""
    none = np.zeros(length(stretch.minutes))
    demand_m3h = sum(
        (stretch.flows_m3h[name] for name in zone.signs if name in plant.demands), none
    )
    weights = {}
    for tank in zone.tanks:
        pumped_m3h = through_file(plant.stations.values(), shares, partial(gain_m3h, tank))
        arrived = sum(
            (stretch.flows_m3h[each.name] for each in plant.inflows_to([tank])), pumped_m3h
        )
        volumes_m3 = stretch.volumes_m3[tank]
        weights[tank] = none + max(arrived.sum() / 60 - volumes_m3[-1] + volumes_m3[0], 1e-9)
    yield from shared_out(demand_m3h, weights).items()


def _hours_before(past: Past, name: str, stretch: Stretch) -> Mapping[datetime, float]:
    """A demand's mean in each UTC hour before the stretch: inferred, or from its meter alone."""
    zone = next(zone for zone in past.zones if name in zone.signs)
    flow_m3h, logged = zone.metered_m3h[name].copy(), past.logged
    for each in (*past.earlier, *past.stretches):
        flow_m3h[each.minutes] = each.flows_m3h[name]
    before, since = flow_m3h[: stretch.minutes.start], logged.time(stretch.minutes.start) - KEPT
    firsts = range(-logged.start.minute % 60, len(before), 60)
    hours = {logged.time(first): before[first : first + 60] for first in firsts}
    return {
        hour: float(np.nanmean(flows))
        for hour, flows in hours.items()
        if hour >= since and 60 * np.count_nonzero(~np.isnan(flows)) >= MIN_COVER_S
    }
