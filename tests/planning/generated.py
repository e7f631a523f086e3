"""Small random plants with every kind of key, and problems on them, for property tests."""

from dataclasses import replace
from datetime import timedelta
from random import Random

from service.planning.problem.problem import Cap, FixedState
from service.plant.file.loader import parse_plant
from tests.plants import problem_at


def generated_plant(draw):
    """Wells fill G. Booster B lifts its water to T or, through V, to U."""

    def maybe(line, chance=0.4):
        return line if draw.random() < chance else ""

    def pump(name):
        return f"""
            [pumps.{name}]
            tariff = "A"
            meter = "{draw.choice(["M", name])}"
            concentration.nitrate = {draw.choice([10, 45, 70])}
            {maybe(f"min_run_min = {draw.choice([15, 45])}")}
            {maybe(f"min_rest_min = {draw.choice([15, 45])}")}
            {maybe(f"max_starts_per_day = {draw.randint(2, 6)}", 0.25)}
        """

    def well(name):
        flow, power = draw.randint(40, 90), draw.randint(8, 20)
        return f'{pump(name)}to = "G"\nflow_m3h = {flow}\npower_kw = {power}\n'

    def tank(name):
        most = draw.randint(300, 1500)
        target = f'targets = [{{ at = "07:00", volume_m3 = {most * 0.8} }}]'
        start = f"initial_m3 = {most * draw.uniform(0.12, 0.9)}"
        return f"[tanks.{name}]\nmin_m3 = {most // 10}\nmax_m3 = {most}\n{start}\n{maybe(target)}\n"

    def demand(name, tanks):
        profile = [draw.randint(3, 25) for _ in range(24)]
        return f"[demands.{name}]\ntanks = {tanks}\nprofile_m3h = {profile}\n"

    return parse_plant(f"""
        name = "generated"
        timezone = "Europe/Madrid"
        currency = "EUR"
        [controller]
        short_periods_min = [10, 20]
        long_period_min = 240
        {maybe("mode_change_cost = 0.05")}
        [rules]
        {maybe('never_together = [["W1", "W2"]]')}
        [tariffs.A]
        periods = [
            {{ from = "00:00", to = "08:00", price_per_kwh = {draw.uniform(0.05, 0.15)} }},
            {{ from = "08:00", to = "24:00", price_per_kwh = {draw.uniform(0.1, 0.3)} }},
        ]
        {maybe("blocks = [{ above_kw = 12, extra_per_kwh = 0.05 }]")}
        {maybe('demand_charges = [{ from = "08:00", to = "20:00", price_per_kw = 2 }]', 0.3)}
        {maybe("contracted_kw = 30")}
        {tank("G")}
        {maybe('blending = [{ substance = "nitrate", max_concentration = 50 }]', 0.3)}
        {tank("T")}
        {maybe("closes_when_full = true")}
        {tank("U")}
        {demand("D", ["T"])}
        {demand("E", draw.choice([["U"], ["T", "U"]]))}
        {well("W1")}
        {well("W2")}
        {pump("B")}
        [valves.V]
        [stations.S.modes.off]
        [stations.S.modes.to_T]
        pumps.B = {{ flow_m3h = 80, power_kw = 10 }}
        valves.V = "closed"
        inflow_m3h = {{ G = -80, T = 80 }}
        [stations.S.modes.to_U]
        pumps.B = {{ flow_m3h = 60, power_kw = 11 }}
        valves.V = "open"
        inflow_m3h = {{ G = -60, U = 60 }}
    """)


def generated_problem(seed):
    """One cycle of the controller, perhaps with an outage and an operator's cap on power."""
    draw = Random(seed)
    plant = generated_plant(draw)
    running = [device for device in ("W1", "B", "V") if draw.random() < 0.4]
    problem = problem_at(plant, f"2026-01-12T{draw.randrange(24):02}:00Z", running)
    span = problem.grid.start, problem.grid.start + timedelta(hours=4)
    outages = [FixedState("W2", False, *span)] if draw.random() < 0.3 else []
    caps = [Cap(tuple(plant.pumps), 22, *span)] if draw.random() < 0.3 else []
    return replace(problem, fixed_states=tuple(outages), caps=(*problem.caps, *caps))
