"""Draws the rules on a plant's pumps, each so that it is likely to bind within the hour."""

from random import Random

from explorer.world.design import MINUTES_A_DAY, Design, Device, FlowRule


def draw_rules(design: Design, random: Random, *, easy: bool) -> None:
    """An `easy` plant can keep all of its rules with room to spare."""
    pumps = [device for device in design.devices.values() if device.is_pump]
    first = random.choice(pumps)
    bank = [p for p in pumps if (p.source, p.outlets) == (first.source, first.outlets)]
    if random.random() < (0.85 if bank[1:] else 0.4):
        _limit_flow(design, random, bank, easy)
    if random.random() < 0.35:
        _license(design, random, random.choice([bank, [first]]), easy)
    if random.random() < 0.3:
        most = random.choice([6] if easy else [1, 2, 3])
        for pump in bank:
            pump.max_starts_per_hour = most
            made = 0 if easy or pump.starts_made else random.choice([most - 1, most])
            pump.started_min_ago = (50, 35, 22)[3 - made :]
    if bank[1:] and "F" in design.flows and not easy and random.random() < 0.4:
        _take_turns(design, random, bank)
    elif random.random() < 0.35 and not (easy and len(bank) < 3):
        start = int(design.start_min) + random.choice([-10, 6, 13, 21, 30])
        end = start + random.choice([15, 25] if easy else [15, 25, 240])
        random.choice(bank).forbidden_min = (start % MINUTES_A_DAY, end % MINUTES_A_DAY)


def _take_turns(design: Design, random: Random, bank: list[Device]) -> None:
    """One pump must run at first, and the others later, so that there is a changeover."""
    now, turn_min = int(design.start_min), random.choice([12, 17, 26])
    early = random.choice(bank)
    for pump in bank:
        start, end = (turn_min, turn_min + 30) if pump is early else (-10, turn_min - 8)
        pump.forbidden_min = ((now + start) % MINUTES_A_DAY, (now + end) % MINUTES_A_DAY)


def _limit_flow(design: Design, random: Random, bank: list[Device], easy: bool) -> None:
    rule = design.flows["F"] = FlowRule("F", tuple(pump.name for pump in bank))
    tank = design.tanks[bank[0].source or bank[0].outlets[0].tank]
    usual_m3h = abs(tank.demand_m3h - tank.inflow_m3h)
    least_m3h = min(pump.least_m3h for pump in bank)
    flows_m3h = sorted(pump.flow_m3h for pump in bank)
    # A station whose valves move only at rest cannot keep up a least flow.
    is_plain = all(outlet.valve is None for pump in bank for outlet in pump.outlets)
    is_plain &= not (easy and (least_m3h > 0.8 * usual_m3h or len(design.tanks) > 1))
    # Most often the tank can take the least flow, so that changeovers must keep it up.
    if is_plain and random.random() < (0.8 if least_m3h <= usual_m3h else 0.3):
        rule.min_m3h = round(least_m3h * random.choice([0.9] if easy else [0.9, 1, 1.15]), 1)
        rule.min_m3h = min(rule.min_m3h, flows_m3h[-1])
    is_ganged = len(design.stations[bank[0].station].modes) == 2 and bank[0].station in (
        pump.station for pump in bank[1:]
    )
    if random.random() < 0.6 and not is_ganged:
        choices = [flows_m3h[-1], 1.3 * flows_m3h[-1], max(0.85 * sum(flows_m3h), least_m3h)]
        rule.max_m3h = round(sum(flows_m3h) if easy else random.choice(choices), 1)
        rule.max_m3h = max(rule.max_m3h, rule.min_m3h)
    if random.random() < 0.4 or not (rule.min_m3h or rule.max_m3h):
        rule.change_cost = random.choice([0.001, 0.015])


def _license(design: Design, random: Random, pumps: list[Device], easy: bool) -> None:
    """Minutes of pumping are left on it. One in four meets a midnight, which renews a daily one."""
    full_m3h = sum(pump.flow_m3h for pump in pumps)
    rule = design.flows["L"] = FlowRule("L", tuple(pump.name for pump in pumps))
    rule.is_yearly = not easy and random.random() < 0.3
    rule.licence_m3 = round(full_m3h * (2000 if rule.is_yearly else 24 if easy else 10))
    left_m3 = full_m3h * random.choice([0, 3, 6, 12, 25]) / 60
    rule.drawn_m3 = 0.0 if easy else rule.licence_m3 - left_m3
    if random.random() < 0.25:
        later_min = 5 * ((MINUTES_A_DAY - random.choice([15, 30]) - int(design.start_min)) // 5)
        design.start_min += later_min
        prices = {(minute + later_min) % MINUTES_A_DAY: p for minute, p in design.prices[1:]}
        design.prices = tuple(sorted(({0: design.prices[0][1]} | prices).items()))
        for tank in design.tanks.values():
            if tank.target_min is not None:
                tank.target_min = (tank.target_min + later_min) % MINUTES_A_DAY
