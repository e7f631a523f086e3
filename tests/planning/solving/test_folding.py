"""Equal pumps are searched as one bank, and give the plan that a search of each would give."""

from dataclasses import replace

import pytest

from service.planning.building.build import (
    initial_state,
)
from service.planning.fallback.ladder import decide
from service.planning.methods.layout import Layout, problem_for
from service.planning.methods.one_off import Method
from service.planning.plans.plan import Rung
from service.planning.problem.problem import FixedState, Switching
from service.planning.solving import diving
from service.planning.solving.model_solver import ModelSolver
from service.plant.file.loader import parse_plant
from tests.plants import example, problem_at, problem_in, state_at, utc
from tests.works import (
    CONVEX,
    MIDNIGHT,
    NOON,
    fixed,
    flow_rule,
    speeds,
    wet_well,
)

PRICES = [(0, 2, 0.3), (2, 3, 0.1), (3, 5, 0.25), (5, 6, 0.05), (6, 24, 0.2)]


def bank(count, keys, more=""):
    return wet_well({f"P{n}": keys for n in range(count)}, more, inflow=85, top=400, prices=PRICES)


@pytest.mark.parametrize(
    "plant",
    [
        bank(3, f"{fixed()}\nmin_run_min = 120\nmin_rest_min = 120"),
        bank(3, f"{speeds()}\nmin_run_min = 180", flow_rule(["P0", "P1", "P2"], "min_m3h = 30")),
        bank(3, f"{fixed()}\nmax_starts_per_day = 1"),
        bank(4, fixed(), '[rules]\nnever_together = [["P0", "P1"]]'),
    ],
    ids=["timers", "drives", "caps that cannot be folded", "two banks"],
)
def test_optimum_is_that_of_the_whole_model(plant):
    layout, state = Layout(8, 60, None, 0), initial_state(plant, utc(MIDNIGHT))
    problem = problem_for(plant, state, Method.MILP, layout, Switching())
    folded, whole = (decide(each, ModelSolver()) for each in (problem, replace(problem, banks=())))
    assert problem.banks
    assert (folded.rung, folded.proven, folded.solver_faults) == (Rung.TARGET, True, ())
    assert folded.plan.cost == pytest.approx(whole.plan.cost)


def tunnel_with(large):
    source = example("tunnel").source
    table = source[source.index("[pumps.large5]") :]
    names = [f"large{n}" for n in range(6, large + 1)]
    source = source.replace('"large5"]', ", ".join(f'"{n}"' for n in ["large5", *names]) + "]")
    return parse_plant(source + "".join(table.replace("large5", name) for name in names))


def test_four_times_the_pumps_add_few_nodes_to_the_search(monkeypatch):
    relax, nodes = diving._relax, []
    monkeypatch.setattr(diving, "_relax", lambda *arguments: nodes.append(1) or relax(*arguments))
    counts = []
    for large in (5, 20):
        decision = decide(problem_at(tunnel_with(large), NOON, tunnel=45_000), ModelSolver())
        assert (decision.rung, decision.proven) == (Rung.TARGET, True)
        counts.append(len(nodes) - sum(counts))
    assert counts[1] <= counts[0] + 15


def test_least_used_pump_starts_and_running_drives_share_one_speed(solver):
    plant = bank(
        4, speeds(CONVEX[:2]), flow_rule([f"P{n}" for n in range(4)], "min_m3h = 80\nmax_m3h = 85")
    )
    hours = {"P0": 30, "P1": 10, "P2": 40, "P3": 20}
    plan = decide(problem_in(plant, state_at(plant, MIDNIGHT, T=300), week_h=hours), solver).plan
    first = {pump: percents[0] for pump, percents in plan.speeds_percent.items() if percents[0]}
    assert first == pytest.approx({"P1": 82.5, "P3": 82.5})


def test_pump_that_is_out_leaves_its_bank(solver):
    problem = problem_at(bank(3, fixed()), MIDNIGHT, T=390)
    out = FixedState("P0", False, utc(MIDNIGHT), utc("2026-01-15T00:00Z"))
    plan = decide(replace(problem, fixed_states=(out,)), solver).plan
    assert (max(plan.devices["P0"]), plan.devices["P1"][0], plan.devices["P2"][0]) == (0, 1, 1)
