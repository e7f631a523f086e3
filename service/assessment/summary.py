"""Puts an assessment into the sentences and tables that the terminal and the report share."""

from collections.abc import Callable

from service.assessment.assess import Assessment
from service.assessment.outcome import Outcome
from service.assessment.saving import Part, Range
from service.simulation.summary import charge_rows, span

Table = list[list[str]]
"""The headings, and then the rows."""
PART_NAMES = {
    "cheaper_hours": "Cheaper hours",
    "efficient_pumping": "More efficient pumping",
    "lower_peaks": "Lower peaks",
}
MOST_ADVICE = 12
NOTABLE_PERCENT = 10


def title(result: Assessment) -> str:
    return f"{result.plant}, from {result.start:%Y-%m-%d %H:%M} to {result.end:%Y-%m-%d %H:%M}"


def headline(result: Assessment) -> str:
    if result.saving is None:
        return "No saving is given, because the plant file does not reproduce this history."
    amount = money(abs(result.saving), result.currency)
    share = "" if result.saving_percent is None else f", or {abs(result.saving_percent):.1f}%,"
    what = f"saved {amount}{share}" if result.saving >= 0 else f"cost {amount}{share} more"
    return f"Pumpwise would have {what} in {span(result.days)}."


def warnings(result: Assessment) -> list[str]:
    """What the saving was bought with."""
    said = [result.caveat] if result.caveat else []
    if result.pumpwise:
        real, ours = result.actual.tanks, result.pumpwise.tanks
        name = min(ours, key=lambda name: ours[name].lowest_reserve_percent)
        before, after = (side[name].lowest_reserve_percent for side in (real, ours))
        if after < before - NOTABLE_PERCENT:
            said.append(
                f"It uses more of the storage: the reserve of {name} falls to {percent(after, 0)}"
                f" of its range, where the real plant kept {percent(before, 0)}."
            )
    return said


def check_sentence(result: Assessment) -> str:
    check = result.check
    errors = [f"levels off by {check.level_error_percent:.1f}% of a tank's range"]
    if check.passed and not any(each.is_metered for each in check.levels):
        errors = ["levels fit, as they must with no meter on the demand"]
    for name, error in (
        ("flows", check.flow_error_percent),
        ("energy", check.energy_error_percent),
    ):
        errors.append(f"{name} not checked" if error is None else f"{name} {error:+z.1f}%")
    return f"The real pumping, replayed through the plant file: {'; '.join(errors)}."


def coverage(result: Assessment) -> str:
    if result.used_percent > 99.95:
        return "The whole period could be used."
    return (
        f"{result.used_percent:.1f}% of the period could be used, and both bills cover only that."
    )


def advice_heading(result: Assessment) -> str:
    return "Worth calibrating" if result.check.passed else "What to calibrate"


def advice(result: Assessment) -> list[str]:
    every = result.check.calibrate
    more = [f"{len(every) - MOST_ADVICE} more are in the JSON."] if len(every) > MOST_ADVICE else []
    how = "`pumpwise import` and then `pumpwise calibrate` fit each figure to the same history."
    return [*every[:MOST_ADVICE], *more, how]


def parts_table(result: Assessment) -> Table:
    if result.parts is None or result.saving is None:
        return []
    whole = Part(result.saving, result.saving_percent, result.daily)
    parts = {**{PART_NAMES[name]: part for name, part in result.parts.items()}, "In all": whole}
    return [
        ["The saving", result.currency, "Of the bill", "Worst and best day"],
        *(
            [name, f"{part.amount:z,.2f}", percent(part.percent), _range(part.daily)]
            for name, part in parts.items()
        ),
    ]


def sides_table(result: Assessment) -> Table:
    """What really happened, beside what the controller did and what hindsight could have done."""
    sides = [side for side in (result.actual, result.pumpwise) if side]
    bound, ours = result.bound, result.pumpwise

    def row(label: str, cell: Callable[[Outcome], str], hindsight: str = "") -> list[str]:
        return [label, *map(cell, sides), *([hindsight] if ours else [])]

    charges = charge_rows([side.charges for side in sides])
    rows = [
        ["", "Real", *(["Pumpwise", "Hindsight bound"] if ours else [])],
        row(
            f"Bill, {result.currency}",
            lambda s: f"{s.cost:,.2f}",
            f"{bound.cost:,.2f}" if bound else "none",
        ),
        *(
            [f"  {label}", *cells, *([""] if ours else [])]
            for label, cells in charges
            if len(charges) > 1
        ),
    ]
    if ours:
        corrected = f"{bound.corrected_cost:,.2f}" if bound else ""
        rows.append(
            row("Corrected for the water left", lambda s: f"{s.corrected_cost:,.2f}", corrected)
        )
        rows.append(
            [
                "Saving",
                "",
                percent(result.saving_percent),
                percent(bound.saving_percent if bound else None),
            ]
        )
    rows += [
        row("Energy, kWh", lambda s: f"{s.energy_kwh:,.0f}"),
        row("Water pumped, m³", lambda s: f"{s.pumped_m3:,.0f}"),
        row("Pump starts (a day)", lambda s: f"{s.starts:,} ({s.starts_per_day:.1f})"),
        row("Lowest reserve", _lowest_reserve),
        row("Lowest turnover, a day", _lowest_turnover),
        row("Minutes outside a tank's limits", lambda s: f"{s.minutes_outside_limits:,}"),
    ]
    if any(side.minutes_outside_flow_limits for side in sides):
        rows.append(
            row("Minutes outside a flow's limits", lambda s: f"{s.minutes_outside_flow_limits:,}")
        )
    if result.actual.targets:
        rows.append(row("Targets met", lambda s: f"{s.targets_met} of {s.targets}"))
    return rows


def money(amount: float, currency: str) -> str:
    return f"{amount:z,.{2 if abs(amount) < 1000 else 0}f} {currency}"


def percent(value: float | None, digits: int = 1) -> str:
    return "–" if value is None else f"{value:z.{digits}f}%"


def _range(daily: Range | None) -> str:
    return f"{daily.lowest:z,.2f} to {daily.highest:z,.2f}" if daily else "–"


def _lowest_reserve(side: Outcome) -> str:
    name, tank = min(side.tanks.items(), key=lambda each: each[1].lowest_reserve_percent)
    return f"{percent(tank.lowest_reserve_percent, 0)}, {name}"


def _lowest_turnover(side: Outcome) -> str:
    known = [
        (t.turnover_percent, n) for n, t in side.tanks.items() if t.turnover_percent is not None
    ]
    return "{:.0f}%, {}".format(*min(known)) if known else "–"
