"""Forward dynamic programming: of the ways to one state, only the cheapest goes on."""

from dataclasses import dataclass, fields

import numpy as np

from service.planning.methods.choices import Choices, Floats, Picks, UnfitError
from service.planning.problem.problem import Problem, Schedule

MOST_TANKS = 4
MOST_BRANCHES = 1_500_000
"""States times choices, in one period."""
MOST_WORK = 40_000_000
TOLERANCE_M3 = 1e-6


@dataclass(frozen=True)
class _States:
    cost: Floats
    volumes_m3: Floats
    choice: Picks
    held_min: Floats
    starts: Picks
    switches: Floats
    parent: Picks

    def __getitem__(self, rows: Picks) -> "_States":
        return _States(*(getattr(self, each.name)[rows] for each in fields(self)))


def dynamic_programming(problem: Problem, seed: int) -> Schedule | None:
    """Exact while the volumes take few distinct values. Past that, near ones are merged."""
    plant, choices = problem.plant, Choices(problem)
    most_states = min(MOST_BRANCHES, MOST_WORK // len(problem.grid)) // len(choices)
    if len(plant.tanks) > MOST_TANKS or most_states < 10 ** len(plant.tanks):
        raise UnfitError(
            f"the plant is too large: {len(plant.tanks)} tanks and {len(choices)} combinations of "
            f"modes over {len(problem.grid)} periods give more states than it can keep"
        )
    if problem.peaks:
        raise UnfitError("it cannot honour demand charges, which do not add up period by period")
    held = [problem.state.held_min.get(pump, 0.0) for pump in plant.pumps]
    zeros = np.zeros((1, len(plant.pumps)), dtype=np.intp)
    first = np.array([choices.first])
    states = _States(
        np.zeros(1),
        choices.start_m3[None],
        first,
        np.array([held], dtype=float),
        zeros,
        np.zeros(1),
        first,
    )
    stages, exact = [], True
    for period in range(len(problem.grid)):
        states = _branch(choices, states, period)
        if not len(states.cost):
            return None
        states, cell_m3 = _cheapest(choices, states, most_states)
        exact &= cell_m3 == TOLERANCE_M3
        stages.append((states.choice, states.parent))
    row, picks = int(states.cost.argmin()), []
    for choice, parent in reversed(stages):
        picks.append(choice[row])
        row = parent[row]
    return Schedule(choices.schedule(np.array(picks[::-1])).shares, proven=exact)


def _branch(choices: Choices, states: _States, period: int) -> _States:
    """Every allowed choice from every state, less those that break a rule."""
    problem, hours = choices.problem, choices.hours[period]
    gain_m3 = choices.inflow_m3h * hours - choices.drawn_m3[period]
    volumes = np.minimum(states.volumes_m3[:, None] + gain_m3, choices.brim_m3)
    inside = (volumes >= choices.low_m3[period] - TOLERANCE_M3) & (
        volumes <= choices.high_m3[period] + TOLERANCE_M3
    )
    parent, choice = np.nonzero(inside.all(axis=2) & choices.allowed[period])
    before, pumps = states[parent], list(problem.plant.pumps.values())
    on, changed = choices.running[choice], choices.running[choice] != choices.running[before.choice]
    minimum = np.where(on, [p.min_run_min for p in pumps], [p.min_rest_min for p in pumps])
    held_min = np.where(changed, minimum * problem.timers, before.held_min) - 60 * hours
    switches = choices.switches(before.choice, choice)
    starts, left = before.starts.copy(), np.full(len(pumps), np.inf)
    for cap in problem.start_caps:
        periods, place = cap.periods(problem.grid), list(problem.plant.pumps).index(cap.pump)
        if period in periods:
            starts[:, place] *= period != periods[0]
            starts[:, place] += (changed & on)[:, place]
            left[place] = cap.starts
    most = problem.switching.most
    after = _States(
        before.cost + choices.cost[period, choice] + problem.switching.cost * switches,
        volumes[parent, choice],
        choice,
        held_min.clip(0),
        starts,
        before.switches + switches * (most is not None),
        parent,
    )
    keeps = ~(changed & (before.held_min > 1e-9)).any(axis=1) & (starts <= left).all(axis=1)
    return after[np.flatnonzero(keeps & (after.switches <= (most or 0)))]


def _cheapest(choices: Choices, states: _States, most_states: int) -> tuple[_States, float]:
    problem = choices.problem
    shortest_min = 60 * choices.hours.min()
    timers = problem.timers and any(
        max(p.min_run_min, p.min_rest_min) > shortest_min for p in problem.plant.pumps.values()
    )
    remembers = bool(
        problem.switching.is_set or timers or problem.start_caps or states.held_min.any()
    )
    extras = [states.choice * remembers, *states.held_min.T, *states.starts.T, states.switches]
    spans = np.array([tank.span_m3 for tank in problem.plant.tanks.values()])
    cell_m3 = TOLERANCE_M3
    while True:
        cells = (states.volumes_m3 / (cell_m3 * spans / spans.min()) + 0.25) // 1
        keys = np.array([key for key in (*cells.T, *extras) if key.any()] or [cells[:, 0]])
        order = np.lexsort((states.cost, *keys))
        kept = order[np.diff(keys[:, order], prepend=np.nan).astype(bool).any(axis=0)]
        if len(kept) <= most_states:
            return states[kept], cell_m3
        if cell_m3 > spans.min():
            raise UnfitError("the rules give more states than it can keep")
        cell_m3 = max(2 * cell_m3, spans.min() / most_states ** (1 / len(spans)) / 2)
