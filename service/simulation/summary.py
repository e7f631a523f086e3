"""Sets scores side by side, in the table that the terminal and the report share."""

from collections.abc import Callable, Sequence

from service.plant.settings import ControllerKind
from service.simulation.score import Score, saving_percent
from service.tariffs.bill import Bill, Charge


def level_control(scores: Sequence[Score]) -> Score | None:
    return next((s for s in scores if s.controller is ControllerKind.LEVELS), None)


def summary_rows(scores: Sequence[Score]) -> list[tuple[str, list[str]]]:
    levels, money = level_control(scores), scores[0].currency

    def saving(score: Score) -> str:
        if levels is None or score is levels:
            return percent(None)
        return percent(saving_percent(score, levels), caveat(score, levels))

    measures: dict[str, Callable[[Score], str]] = {
        f"Bill, {money}": lambda s: f"{s.cost:,.2f}",
        "  corrected for the water left": lambda s: f"{s.corrected_cost:,.2f}",
        "Saving against level control": saving,
        f"Hindsight bound, {money}": lambda s: "none" if s.bound is None else f"{s.bound:,.2f}",
        "Above the bound": lambda s: percent(s.above_bound_percent, caveat(s)),
        "Energy, kWh": lambda s: f"{s.energy_kwh:,.0f}",
        "Pump starts (a day)": lambda s: f"{s.starts} ({s.starts_per_day:.1f})",
        "Runs cut short": lambda s: str(s.short_runs),
        "Valve moves": lambda s: str(s.valve_moves),
        "Mode changes": lambda s: str(s.mode_changes),
        "Minutes outside limits": lambda s: str(s.minutes_outside_limits),
        "Targets met": lambda s: f"{s.targets_met} of {s.targets}",
        "Lowest daily turnover": _lowest_turnover,
        **{k: v for name in scores[0].flows for k, v in _flow_measures(name).items()},
        "Cycles with no plan": lambda s: f"{s.cycles_without_plan} of {s.cycles}",
        "Rungs": lambda s: ", ".join(f"{rung} {count}" for rung, count in s.rungs.items()),
        "Cycle time, mean and worst": lambda s: f"{s.solve_mean_s:.3f} s, {s.solve_max_s:.2f} s",
    }
    return [(label, [measure(score) for score in scores]) for label, measure in measures.items()]


def _lowest_turnover(score: Score) -> str:
    """That of the tank whose water stands longest, on its worst day."""
    days = [
        (worst, tank)
        for tank, each in score.turnover.items()
        if (worst := each.mean_percent if each.least_percent is None else each.least_percent)
        is not None
    ]
    return "{:.0f}%, {}".format(*min(days)) if days else "–"


def _flow_measures(name: str) -> dict[str, Callable[[Score], str]]:
    return {
        f"{name}, m³/h": lambda s: "{0.least_m3h:,.0f} to {0.greatest_m3h:,.0f}".format(
            s.flows[name]
        ),
        f"{name}, mean change in 15 min": lambda s: f"{s.flows[name].mean_change_m3h:,.1f}",
        f"{name}, most m³ in a day": lambda s: f"{s.flows[name].most_m3_in_a_day:,.0f}",
    }


def bill_rows(scores: Sequence[Score]) -> list[tuple[str, list[str]]]:
    return charge_rows([score.charges for score in scores])


def charge_rows(bills: Sequence[tuple[Charge, ...]]) -> list[tuple[str, list[str]]]:
    """Each kind of charge in each bill, summed over meters and billing periods."""
    amounts: dict[str, list[float]] = {}
    for column, charges in enumerate(bills):
        for charge in Bill(charges).by_kind():
            label = charge.kind if charge.name == charge.kind else f"{charge.kind}: {charge.name}"
            if charge.kind == "demand":
                label += ", prorated"
            amounts.setdefault(label, [0.0] * len(bills))[column] += charge.amount
    return [(label, [f"{amount:,.2f}" for amount in row]) for label, row in amounts.items()]


def caveat(score: Score, levels: Score | None = None) -> str | None:
    """Limits broken and targets missed, to show beside a saving: pumping too little is cheap."""
    faults = []
    if score.minutes_outside_limits:
        faults.append(f"broke limits for {score.minutes_outside_limits:,} min")
    if missed := score.targets - score.targets_met:
        faults.append(f"missed {missed} of {score.targets} targets")
    for name, flow in score.flows.items():
        if flow.minutes_outside_limits:
            faults.append(f"had {name} outside its limits for {flow.minutes_outside_limits:,} min")
        if flow.m3_over_licence > 1e-6:
            faults.append(f"drew {flow.m3_over_licence:,.1f} m³ more than {name} allows")
    if score.forbidden_minutes:
        faults.append(f"ran for {score.forbidden_minutes:,} min in forbidden hours")
    if score.starts_over_hourly_caps:
        faults.append(f"made {score.starts_over_hourly_caps:,} starts beyond an hour's cap")
    if levels and levels.minutes_outside_limits and not score.minutes_outside_limits:
        faults.append(f"level control broke limits for {levels.minutes_outside_limits:,} min")
    return ", and ".join(faults) or None


def percent(value: float | None, but: str | None = None) -> str:
    if value is None:
        return "–"
    return f"{value:z.2f}%, but {but}" if but else f"{value:z.2f}%"


def span(days: float) -> str:
    """A run's length, as in "1 day" or "0.5 days"."""
    number = f"{days:.3g}"
    return "1 day" if number == "1" else f"{number} days"
