"""An assessment as one HTML page, for a manager to read and print. The answer comes first."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from service.assessment import summary
from service.assessment.assess import Assessment, Workings
from service.assessment.day_chart import day_chart
from service.assessment.past import Past
from service.assessment.replay import TOLERANCE, replayed_errors
from service.assessment.summary import Table, percent
from service.calibration.history import Floats
from service.tariffs.prices import mean_prices, price_intervals
from service.web import STATIC
from service.web.report_page import Charts, report_page

MOST_CHARTS = 4
"""Of each kind. A larger plant's other tanks are in the tables alone."""
BASES = {"meters": "meters", "switches": "starts and stops", "none": "not checked"}
METHOD = """The real bill is the recorded pumping at the plant's whole tariff. Pumpwise then ran a
model of the plant over the same days, from the same volumes, and had to meet the same demand. It
knew only the past, and each day's prices once they were published. Water left in the tanks is worth
what it costs to pump, and both bills are corrected for it. A demand charge counts for the part of
its billing period that was assessed. The hindsight bound is the least that any plan could have
paid, had it known the future."""


def html_report(result: Assessment, workings: Workings, notes: Sequence[str]) -> str:
    past, style = workings.past, (STATIC / "assessment.css").read_text(encoding="utf-8")
    charts = Charts(result.start, past.logged.minutes - past.logged.first, past.plant.timezone, 0)
    parts = [f"<style>{style}</style>", *_answer(result)]
    if result.pumpwise:
        parts += ["<h2>Where the saving comes from</h2>", _table(summary.parts_table(result))]
        parts.append(day_chart(result.by_day, result.currency))
    parts += ["<h2>The bill, and how the plant was run</h2>", _table(summary.sides_table(result))]
    if result.pumpwise:
        parts += _runs(result, workings, charts)
    parts += _check(result, past, charts)
    if notes:
        parts += ["<h2>What was assumed</h2>", _list(notes)]
    parts += ["<h2>How this was worked out</h2>", f"<p>{METHOD}</p>"]
    return report_page(summary.title(result), parts)


def _answer(result: Assessment) -> Iterator[str]:
    yield f'<section id="answer" class="{"passed" if result.check.passed else "failed"}">'
    yield f'<p class="headline">{escape(summary.headline(result))}</p>'
    yield f"<p>{escape(summary.check_sentence(result))} {escape(summary.coverage(result))}</p>"
    yield from (f"<p>▲ {escape(warning)}</p>" for warning in summary.warnings(result))
    yield "</section>"
    if not result.check.passed:
        yield from _advice(result)


def _advice(result: Assessment) -> Iterator[str]:
    yield f"<h2>{summary.advice_heading(result)}</h2>"
    yield _list(text.replace("`", "") for text in summary.advice(result))


def _runs(result: Assessment, workings: Workings, charts: Charts) -> Iterator[str]:
    past, sides = workings.past, {"Real": workings.real, "Pumpwise": workings.ours}
    plant, real, ours = past.plant, result.actual.tanks, (result.pumpwise or result.actual).tanks
    yield "<h2>When the pumps ran</h2>"
    powers = {
        side: _joined(past, (np.sum([*run.trace.power_kw.values()], axis=0) for run in runs))
        for side, runs in sides.items()
    }
    for side, power_kw in powers.items():
        limits = (0.0, max(float(np.nanmax(each)) for each in powers.values()))
        yield charts.lines(f"Power: {side}", "kW", {side: power_kw}, limits)
    tariffs = list(dict.fromkeys(meter.tariff for meter in plant.meters.values()))[:MOST_CHARTS]
    prices = {name: _joined(past, _prices(workings, name)) for name in tariffs}
    yield charts.lines("Price", f"{plant.currency}/kWh", prices, digits=3)

    yield "<h2>The tanks</h2>"
    yield (
        "<p>The reserve is the water above a tank's minimum, or the room left in a wet well."
        " Turnover is the water that leaves in a day, as a part of the mean volume.</p>"
    )
    rows = [
        [
            name,
            *(f"{each.lowest_reserve_m3:z,.0f} m³" for each in (real[name], ours[name])),
            *(percent(each.turnover_percent, 0) for each in (real[name], ours[name])),
        ]
        for name in plant.tanks
    ]
    columns = [f"{what}: {side}" for what in ("Lowest reserve", "Turnover") for side in sides]
    yield _table([["Tank", *columns], *rows])
    for name in sorted(ours, key=lambda name: ours[name].lowest_reserve_percent)[:MOST_CHARTS]:
        volumes = {
            side: _joined(past, (run.trace.volumes_m3[name] for run in runs))
            for side, runs in sides.items()
        }
        limits = (plant.tanks[name].min_m3, plant.tanks[name].max_m3)
        yield charts.lines(f"Volume of {name}", "m³", volumes, limits)


def _check(result: Assessment, past: Past, charts: Charts) -> Iterator[str]:
    yield "<h2>Does the plant file match the plant?</h2>"
    yield (
        "<p>The real pumping was replayed through the plant file, from each day's real levels. No"
        f" saving is given if its flows or its energy are more than {TOLERANCE:.0%} off.</p>"
    )
    levels = dict(zip(past.zones, result.check.levels, strict=True))
    rows = [
        [
            zone.name,
            f"{each.error_m3:,.0f} m³, {percent(each.error_percent)}",
            percent(each.flow_error_percent),
            BASES[each.basis],
            "yes" if each.passed else "▲ no",
        ]
        for zone, each in levels.items()
    ]
    yield _table([["Tank", "Level error", "Flow error", "Judged by", "Close enough"], *rows])
    if result.check.passed and result.check.calibrate:
        yield from _advice(result)
    worst = sorted(levels, key=lambda zone: (levels[zone].passed, -levels[zone].error_percent))
    for zone in worst[: 1 if result.check.passed else MOST_CHARTS]:
        volumes = (
            np.sum([s.volumes_m3[t][1:] for t in zone.tanks], axis=0) for s in past.stretches
        )
        real = _joined(past, volumes)
        replayed = real + _joined(past, (errors[1:] for errors in replayed_errors(past, zone)))
        yield charts.lines(f"Replay of {zone.name}", "m³", {"Real": real, "Replayed": replayed})


def _prices(workings: Workings, tariff: str) -> Iterator[Floats]:
    plant = workings.past.plant
    for run in workings.real:
        intervals = price_intervals(plant.tariffs[tariff], plant.timezone, *run.span)
        yield np.array(mean_prices(intervals, run.trace.edges))


def _joined(past: Past, by_stretch: Iterable[Floats]) -> Floats:
    """One series for the whole period, with gaps between the stretches."""
    series = np.full(past.logged.minutes, np.nan)
    for stretch, values in zip(past.stretches, by_stretch, strict=True):
        series[stretch.minutes] = values
    return series[past.logged.first :]


def _table(table: Table) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in table[0])
    body = ""
    for label, *cells in table[1:]:
        figures = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        body += f'<tr><th scope="row">{escape(label)}</th>{figures}</tr>'
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
