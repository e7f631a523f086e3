"""Forward dynamic programming, which keeps only the cheapest path to each state."""

from dataclasses import dataclass, fields

import numpy as np

from service.planning.methods.choices import Choices, Picks
from service.planning.methods.errors import UnfitError
from service.planning.problem.grid import Array, Flags
from service.planning.problem.problem import Problem, Schedule

MOST_TANKS = 4
MOST_BRANCHES = 1_500_000
"""The most states times choices in one period."""
MOST_WORK = 40_000_000
"""The most states times choices in all periods together."""
TOLERANCE_M3 = 1e-6


@dataclass(frozen=True)
class _States:
    cost: Array
    volumes_m3: Array
    choice: Picks
    counters: Array
    """The counters of every rule's tracker, side by side."""
    switches: Array
    parent: Picks

    def __getitem__(self, rows: Picks) -> "_States":
        return _States(*(getattr(self, each.name)[rows] for each in fields(self)))


def dynamic_programming(problem: Problem, seed: int) -> Schedule | None:
    """Exact while the volumes take few distinct values. Beyond that, near volumes are merged."""
    plant, choices = problem.plant, Choices(problem)
    most_states = min(MOST_BRANCHES, MOST_WORK // len(problem.grid)) // len(choices)
    if len(plant.tanks) > MOST_TANKS or most_states < 10 ** len(plant.tanks):
        raise UnfitError(
            f"the plant is too large: {len(plant.tanks)} tanks and {len(choices)} combinations of "
            f"modes over {len(problem.grid)} periods give more states than it can keep"
        )
    if problem.peaks:
        raise UnfitError("it cannot honour demand charges, which do not add up period by period")
    first = np.array([choices.first])
    counters = np.concatenate([[], *(tracker.first for tracker in choices.trackers)])
    states = _States(np.zeros(1), choices.start_m3[None], first, counters[None], np.zeros(1), first)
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
    return choices.schedule(np.array(picks[::-1]), proven=exact)


def _branch(choices: Choices, states: _States, period: int) -> _States:
    """Every allowed choice from every state, less those that break a rule."""
    problem, hours = choices.problem, choices.hours[period]
    gain_m3 = choices.inflow_m3h * hours - choices.drawn_m3[period]
    volumes = np.minimum(states.volumes_m3[:, None] + gain_m3, choices.closes_at_m3)
    inside = volumes >= choices.low_m3[period] - TOLERANCE_M3
    inside &= volumes <= choices.high_m3[period] + TOLERANCE_M3
    parent, choice = np.nonzero(inside.all(axis=2) & choices.allowed[period])
    before = states[parent]
    counters, keeps = _follow_rules(choices, before, choice, period)
    switches, most = choices.switches(before.choice, choice), problem.switching.most
    after = _States(
        before.cost + choices.cost[period, choice] + problem.switching.cost * switches,
        volumes[parent, choice],
        choice,
        counters,
        before.switches if most is None else before.switches + switches,
        parent,
    )
    return after[np.flatnonzero(keeps & (after.switches <= (most or 0)))]


def _follow_rules(
    choices: Choices, before: _States, choice: Picks, period: int
) -> tuple[Array, Flags]:
    """The counters after each choice, and whether it keeps the rules that have a tracker."""
    counters, keeps, place = before.counters.copy(), np.ones(len(choice), dtype=bool), 0
    was_on, on = choices.running[before.choice], choices.running[choice]
    for tracker in choices.trackers:
        own = counters[:, place : place + len(tracker.first)]
        place += len(tracker.first)
        keeps &= ~tracker.breaks(own, was_on, on, period).any(axis=1)
        own[:] = tracker.after(own, was_on, on, period, choices.hours[period])
    return counters, keeps


def _cheapest(choices: Choices, states: _States, most_states: int) -> tuple[_States, float]:
    """The cheapest state in each cell of volume, and the cell size at which few enough remain."""
    problem = choices.problem
    last_choice_matters = bool(problem.switching.is_set or choices.trackers)
    extras = [states.choice * last_choice_matters, *states.counters.T, states.switches]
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
