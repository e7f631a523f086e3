"""The whole loop runs on each rung of the ladder, whenever the solver gives out."""

from datetime import timedelta

import pytest

from service.control.cycle import runner
from service.control.records import Cycle
from service.planning.fallback import ladder
from service.planning.plans.plan import Rung
from service.planning.solving.model_solver import ModelSolver
from service.planning.solving.solver import SolverError
from service.simulation.backtest import run_backtest
from service.simulation.scenario import Scenario
from tests.plants import example, utc

START = utc("2026-05-11T00:00+02:00")
HIGHS = ModelSolver()


class Late:
    """It runs out of time, except for the rungs and the minutes after the start in `answers`."""

    def __init__(self, answers):
        self._answers = answers

    def solve(self, problem, rung, seconds):
        if not self._answers(rung, (problem.grid.start - START) // timedelta(minutes=1)):
            raise SolverError("the solver was stopped")
        return HIGHS.solve(problem, rung, seconds)


def run(solver, name="three-tanks"):
    plant, records = example(name), []
    scenario = Scenario(plant, START, START + timedelta(hours=3))
    trace = run_backtest(scenario, solver, on_record=records.append)
    for tank, volumes in trace.volumes_m3.items():
        assert (
            plant.tanks[tank].min_m3 <= volumes.min() <= volumes.max() <= plant.tanks[tank].max_m3
        )
    return trace, {each.formulation for each in records if isinstance(each, Cycle)}


def errors(caplog):
    """The loop logs what it cannot put into words, and goes on."""
    return [record.message for record in caplog.records if record.exc_info]


@pytest.mark.parametrize("rung", ladder.SOLVED_RUNGS)
def test_plant_is_run_on_a_solved_rung(rung, caplog):
    trace, rungs = run(Late(lambda asked, _: asked is rung))
    assert (rungs, errors(caplog)) == ({rung}, [])
    assert any(trace.devices[pump].any() for pump in example().pumps)


@pytest.mark.parametrize("name", ["three-tanks", "four-pumps", "linked-tanks"])
def test_plant_is_run_on_the_previous_plan_and_then_by_levels(name, caplog):
    """The previous plan has other periods than the cycle's own problem."""
    trace, rungs = run(Late(lambda _, minute: minute % 70 == 0), name)
    assert (rungs, errors(caplog)) == ({Rung.TARGET, Rung.PREVIOUS, Rung.LEVELS}, [])
    assert "plan.solver" in {alarm.code for alarm in trace.alarms}


def test_plant_is_released_while_no_plan_holds_and_taken_back_after(monkeypatch):
    monkeypatch.setattr(ladder, "level_schedule", lambda _: None)
    trace, _ = run(Late(lambda _, minute: minute >= 30))
    assert [rung for rung, _ in (trace.cycles[0], trace.cycles[-1])] == [Rung.RELEASED, Rung.TARGET]
    assert "plan.released" in {alarm.code for alarm in trace.alarms}


def test_commands_are_the_same_though_no_plan_can_be_put_into_words(monkeypatch, caplog):
    usual, _ = run(HIGHS)
    monkeypatch.setattr(ladder, "describe_plan", lambda *_: [][0])
    monkeypatch.setattr(runner, "next_actions", lambda *_: [][0])
    speechless, _ = run(HIGHS)
    assert len(set(errors(caplog))) == 2
    assert all((usual.devices[name] == on).all() for name, on in speechless.devices.items())
