"""Finds a stored cycle, solves its frozen problem again, and compares the two results."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta

from service.arguments import read_time
from service.control.cycle.controller import decide_as_set
from service.control.records import Cycle
from service.errors import InputError
from service.planning.fallback.ladder import Decision
from service.planning.plans.plan import Plan, Rung
from service.planning.problem.problem import Problem
from service.planning.solving.worker import SolverWorker, with_solver
from service.plant.file.loader import parse_plant
from service.store.database import Store

COST_TOLERANCE = 0.005
"""In money: two costs agree if they are this close."""


@dataclass(frozen=True)
class Outcome:
    """What a cycle decided."""

    rung: Rung
    reason: str
    cost: float | None
    commands: dict[str, bool]
    """By pump and valve: whether the plan starts with it on or open."""


def find_cycle(store: Store, cycle_id: str | None, plant: str | None, at: str | None) -> Cycle:
    """The cycle with this id, or the last at or before a time, or else the latest."""
    plants = store.plants_with_cycles()
    if not plants:
        raise InputError("the database has no cycles yet: run `pumpwise serve` first")
    if plant and plant not in plants:
        raise InputError(f"--plant: {plant!r} has no cycles: choose from {', '.join(plants)}")
    plants = [plant] if plant else plants
    if cycle_id:
        for name in plants:
            if cycle := store.cycle(name, cycle_id):
                return cycle
        raise InputError(f"there is no cycle {cycle_id!r}: the API's `cycles` route lists them")
    if len(plants) > 1:
        raise InputError(f"the database has several plants: give --plant, from {', '.join(plants)}")
    cycle = store.latest_cycle(plants[0])
    if cycle and at:
        time = read_time("--at", at, parse_plant(cycle.plant_source).timezone)
        # Times are shown to the second, and a time that is pasted back must find its cycle.
        end = time.replace(microsecond=0) + timedelta(seconds=1)
        cycle = store.latest_cycle(plants[0], before=end)
    if cycle is None:
        raise InputError(f"--at: {plants[0]} has no cycle as early as {at}: give a later time")
    return cycle


def cycle_name(cycle: Cycle) -> str:
    return f"cycle {cycle.id} of {cycle.plant} at {cycle.time.isoformat(timespec='seconds')}"


def replay_cycle(
    cycle: Cycle, before: Cycle | None, solver: str | None = None
) -> tuple[Problem, Decision]:
    """`before` is the cycle that preceded it, whose plan the `previous` rung needs."""
    name = cycle_name(cycle)
    if cycle.inputs is None and cycle.formulation is Rung.RELEASED:
        raise InputError(f"{name} released control, so it has no plan to replay: {cycle.reason}")
    if cycle.inputs is None or not cycle.plant_source:
        raise InputError(
            f"the plan of {name} was dropped for its age or from a full spool: replay it from a"
            " backup, and keep plans longer with `serve --keep-plans-days`"
        )
    problem = Problem.from_json(parse_plant(cycle.plant_source, name), cycle.inputs)
    problem = replace(problem, plant=with_solver(problem.plant, solver))
    with SolverWorker() as worker:
        return problem, decide_as_set(problem, worker, before.plan if before else None)


def outcome_of(rung: Rung, reason: str, plan: Plan | None) -> Outcome:
    if plan is None:
        return Outcome(rung, reason, None, {})
    commands = {device: on[0] > 0.5 for device, on in plan.devices.items()}
    return Outcome(rung, reason, plan.cost, commands)


def differences(stored: Outcome, replayed: Outcome) -> list[str]:
    same = {
        "rung": stored.rung == replayed.rung,
        "cost": math.isclose(stored.cost or 0, replayed.cost or 0, abs_tol=COST_TOLERANCE),
        "commands": stored.commands == replayed.commands,
    }
    return [name for name, is_same in same.items() if not is_same]
