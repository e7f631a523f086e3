"""Seeded problems in which blends, timers, holds, caps and start caps conflict at random."""

from dataclasses import replace
from datetime import timedelta
from random import Random

from service.planning.building.build import controller_problem, profile_forecaster
from service.planning.problem.problem import Cap, FixedState
from service.plant.file.loader import parse_plant
from tests.plants import state_at

BLEND = 'blending = [{ substance = "nitrate", max_concentration = 50 }]'


def two_towers(rules=("", ""), tank="", demand=(20, 20), controller=""):
    """P fills T or, through V, U. Q fills T, and its water is high in nitrate."""
    return parse_plant(f"""
        format = 1
        name = "two-towers"
        timezone = "UTC"
        currency = "EUR"
        [controller]
        {controller}
        [tanks.T]
        min_m3 = 100
        max_m3 = 1000
        initial_m3 = 500
        {tank}
        [tanks.U]
        min_m3 = 50
        max_m3 = 400
        initial_m3 = 200
        [demands.D]
        tanks = ["T"]
        profile_m3h = {[demand[0]] * 24}
        [demands.E]
        tanks = ["U"]
        profile_m3h = {[demand[1]] * 24}
        [tariffs.A]
        periods = [
            {{ from = "00:00", to = "08:00", price_per_kwh = 0.1 }},
            {{ from = "08:00", to = "24:00", price_per_kwh = 0.2 }},
        ]
        [pumps.P]
        tariff = "A"
        concentration.nitrate = 10
        {rules[0]}
        [pumps.Q]
        tariff = "A"
        to = "T"
        flow_m3h = 60
        power_kw = 5
        concentration.nitrate = 70
        {rules[1]}
        [valves.V]
        [stations.S.modes.off]
        [stations.S.modes.to_T]
        pumps.P = {{ flow_m3h = 100, power_kw = 10 }}
        valves.V = "closed"
        inflow_m3h.T = 100
        [stations.S.modes.to_U]
        pumps.P = {{ flow_m3h = 80, power_kw = 10 }}
        valves.V = "open"
        inflow_m3h.U = 80
    """)


def conflict(seed):
    draw = Random(seed)
    plant = two_towers(
        [_pump_rules(draw) for _ in "PQ"],
        draw.choice(["", BLEND]),
        (draw.choice([10, 40, 70]), draw.choice([5, 25])),
        "short_periods_min = [5, 5, 10]\nlong_period_min = 240",
    )
    state = state_at(
        plant,
        f"2026-01-12T{draw.randrange(16, 24)}:{draw.randrange(6)}0Z",
        on=[device for device in plant.devices if draw.random() < 0.4],
        **{
            name: tank.min_m3 + tank.span_m3 * draw.choice([-0.02, 0.01, 0.3, 0.6, 0.99])
            for name, tank in plant.tanks.items()
        },
    )
    held = {
        name: draw.random() * (pump.min_run_min if state.devices[name] else pump.min_rest_min)
        for name, pump in plant.pumps.items()
    }
    state = replace(state, held_min=held, starts_today={p: draw.randrange(3) for p in held})

    def span():
        start = state.time + timedelta(hours=draw.choice([0, 0, 0.25, 3, 15]))
        return start, start + timedelta(hours=draw.choice([0.5, 2, 12]))

    # One firm hold for each station, which always leaves it a mode.
    firm = (draw.choice([("P", True), ("P", False), ("V", False), ("V", None)]), ("Q", seed % 2))
    fixed_states = [
        FixedState(device, on if on is None else bool(on), *span(), "it is out of our hands")
        for device, on in firm
        if draw.random() < 0.3
    ]
    ordered = draw.sample(plant.devices, draw.randrange(3))
    fixed_states += [
        FixedState(device, True, *span(), "it is forced", firm=False) for device in ordered
    ]
    caps = [Cap(("P", "Q"), draw.choice([0, 5, 10]), *span()) for _ in range(draw.randrange(2))]
    edges = [time for each in (*fixed_states, *caps) for time in (each.start, each.end)]
    problem = controller_problem(plant, state, profile_forecaster(plant), edges)
    return replace(problem, fixed_states=tuple(fixed_states), caps=tuple(caps))


def _pump_rules(draw):
    rules = (
        f"min_run_min = {draw.choice([15, 90])}",
        f"min_rest_min = {draw.choice([15, 90])}",
        f"max_starts_per_day = {draw.choice([1, 2])}",
    )
    return "\n".join(rule for rule in rules if draw.random() < 0.5)
