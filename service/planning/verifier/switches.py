"""Counts a plan's switches, and checks a one-off plan's cap on them."""

from collections.abc import Iterator
from itertools import pairwise

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem


def count_switches(problem: Problem, plan: Plan) -> dict[str, int]:
    """The switches of pumps, valves and modes in the whole periods, from the state before."""
    plant, state, whole = problem.plant, problem.state.devices, range(plan.whole_periods)
    tracks: dict[str, list[list[object]]] = {
        kind: [[state[name], *plan.devices[name][: plan.whole_periods]] for name in names]
        for kind, names in (("pumps", plant.pumps), ("valves", plant.valves))
    }
    tracks["modes"] = [
        [
            mode and mode.combination
            for mode in (
                station.mode_of(state),
                *(station.mode(plan.mode_in(name, k)) for k in whole),
            )
        ]
        for name, station in plant.stations.items()
    ]
    return {
        kind: sum(a != b for row in rows for a, b in pairwise(row)) for kind, rows in tracks.items()
    }


def switch_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    rule = problem.switching
    if rule.most is not None and (count := count_switches(problem, plan)[rule.of]) > rule.most:
        yield f"the {rule.of} switch {count} times, and {rule.most} are allowed"
