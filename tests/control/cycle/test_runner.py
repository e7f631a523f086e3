from service.clock import SimulatedClock
from service.control.cycle import conditions, runner
from service.control.cycle.controller import Controller, Situation
from service.control.sensing.availability import Availability
from service.planning.solving.model_solver import ModelSolver
from service.planning.solving.solver import SolverError
from service.plant.file.loader import parse_plant
from tests.plants import example, one_pump, state_at, utc
from tests.rig import rig

NIGHT = "2026-01-13T00:30+01:00"
LOW = {"T1": 250, "T2": 250, "T3": 2400}


def test_plan_that_cannot_be_put_into_words_is_still_carried_out(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "next_actions", lambda *_: [][0])
    monkeypatch.setattr(conditions, "describe_miss", lambda *_: [][0])
    with rig(example(), NIGHT, tmp_path, **LOW) as r:
        r.run(2)
        assert r.loop.status().last_cycle.plan.misses
        assert {"P1", "P3"} <= r.running() and r.plcs.in_control["main"]


def test_outlook_that_hangs_uses_the_cycles_own_deadline_and_raises_an_alarm():
    charged = one_pump().source.replace(
        "[pumps.P]", "demand_charges = [{ price_per_kw = 5 }]\n[pumps.P]"
    )
    plant, clock, allowed_s = parse_plant(charged), SimulatedClock(utc(NIGHT)), []

    class HangsOnTheWeek(ModelSolver):
        def solve(self, problem, rung, seconds):
            allowed_s.append(clock.monotonic() + seconds)
            if problem.grid.whole:
                return super().solve(problem, rung, 600)
            clock.advance(seconds)
            raise SolverError("the solver was stopped")

    controller = Controller(plant, HangsOnTheWeek())
    began_s = clock.monotonic()
    situation = Situation(state_at(plant, NIGHT), {})
    decision = runner.solve(controller, situation, clock.monotonic).decision
    assert decision.plan and len(allowed_s) > 1
    assert max(allowed_s) <= began_s + plant.settings.solve_deadline_s
    found = conditions.cycle_conditions(controller, decision, Availability({}, {}, {}))
    assert [condition.code for condition in found] == ["plan.outlook"]
