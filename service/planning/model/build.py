"""The model's table of contents."""

import pyomo.core as pyo

from service.planning.model.bill import pay_for_power, pay_for_running
from service.planning.model.modes import choose_one_mode_per_station
from service.planning.model.parametric import Model
from service.planning.model.runs import count_runs
from service.planning.model.shape import Shape
from service.planning.model.switches import blend_inflows, limit_switches
from service.planning.model.tanks import balance_tanks, keep_limits, reach_goals
from service.planning.model.wear import (
    count_mode_changes,
    count_pump_starts,
    count_valve_moves,
    refund_called_starts,
    stop_between_paths,
)
from service.planning.rules.fixed_states import follow_orders, keep_holds, keep_pressures
from service.planning.rules.power_caps import keep_caps
from service.planning.rules.start_caps import limit_daily_starts


def build_model(shape: Shape) -> Model:
    model = Model(shape)
    choose_one_mode_per_station(model)
    keep_holds(model)
    follow_orders(model)
    keep_pressures(model)
    keep_caps(model)
    balance_tanks(model)
    keep_limits(model)
    reach_goals(model)
    blend_inflows(model)
    limit_switches(model)
    count_pump_starts(model)
    count_runs(model)
    limit_daily_starts(model)
    stop_between_paths(model)
    count_valve_moves(model)
    refund_called_starts(model)
    count_mode_changes(model)
    pay_for_running(model)
    pay_for_power(model)
    model.pyomo.cost = pyo.Objective(expr=pyo.quicksum(model.costs))
    return model
