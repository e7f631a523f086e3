"""The model's table of contents."""

import pyomo.core as pyo

from service.planning.model.bill import pay_for_power, pay_for_running
from service.planning.model.drives import choose_speeds
from service.planning.model.modes import choose_one_mode_per_station
from service.planning.model.parametric import Model
from service.planning.model.runs import count_runs
from service.planning.model.shape import Shape
from service.planning.model.switches import count_mode_changes, limit_switches
from service.planning.model.tanks import balance_tanks, keep_limits, reach_goals
from service.planning.model.wear import count_pump_starts, count_valve_moves, refund_called_starts
from service.planning.rules.rule import Stage


def build_model(shape: Shape) -> Model:
    """The order of the rows decides between equally good plans, so replays depend on it."""
    model = Model(shape)
    choose_one_mode_per_station(model)
    choose_speeds(model)
    keep_rules(model, Stage.AFTER_MODES)
    balance_tanks(model)
    keep_limits(model)
    reach_goals(model)
    keep_rules(model, Stage.AFTER_TANKS)
    limit_switches(model)
    count_pump_starts(model)
    count_runs(model)
    keep_rules(model, Stage.AFTER_STARTS)
    count_valve_moves(model)
    refund_called_starts(model)
    count_mode_changes(model)
    pay_for_running(model)
    pay_for_power(model)
    model.pyomo.cost = pyo.Objective(expr=pyo.quicksum(model.costs))
    return model


def keep_rules(model: Model, stage: Stage) -> None:
    for rule, shape in model.shape.rules.items():
        if rule.stage is stage:
            rule.add_rows(model, shape)
