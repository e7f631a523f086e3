"""A backtest's report: its scores, its bill, its charts and its alarms, in one HTML file."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from service.simulation.backtest import Trace
from service.simulation.rule_scores import total_m3h
from service.simulation.scenario import Scenario
from service.simulation.score import Score
from service.simulation.summary import bill_rows, span, summary_rows
from service.tariffs.prices import mean_prices, price_intervals
from service.web.report_page import Charts, report_page

MAX_ALARMS = 20


def html_report(scenario: Scenario, runs: Sequence[tuple[Trace, Score]]) -> str:
    plant, scores = scenario.plant, [score for _, score in runs]
    start = scenario.start.astimezone(plant.timezone)
    title = f"{plant.name}: {span(scores[0].days)} from {start:%Y-%m-%d %H:%M %Z}"
    parts = [
        _table(scores, summary_rows(scores)),
        f"<h2>The bill, {escape(plant.currency)}</h2>",
        _table(scores, bill_rows(scores)),
        *_charts(scenario, runs),
        *_alarms(scenario, scores),
    ]
    return report_page(title, parts)


def _table(scores: Sequence[Score], rows: Sequence[tuple[str, Sequence[str]]]) -> str:
    head = "".join(f"<th>{score.controller}</th>" for score in scores)
    body = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(f'<td>{escape(c)}</td>' for c in cells)}</tr>"
        for label, cells in rows
    )
    return f"<table><tr><th></th>{head}</tr>{body}</table>"


def _charts(scenario: Scenario, runs: Sequence[tuple[Trace, Score]]) -> Iterator[str]:
    plant, edges = scenario.plant, scenario.minutes
    name_length = max(map(len, runs[0][0].devices), default=0)
    charts = Charts(scenario.start, len(edges) - 1, plant.timezone, name_length)
    yield f"<h2>Prices, {escape(plant.currency)}/kWh</h2>"
    prices = {}
    for name, tariff in plant.tariffs.items():
        intervals = price_intervals(tariff, plant.timezone, scenario.start, scenario.end)
        prices[name] = np.array(mean_prices(intervals, edges))
    if prices:
        yield charts.lines("By tariff", "", prices, digits=4)
    yield "<h2>Pumps running and valves open</h2>"
    for trace, score in runs:
        yield from charts.bars(score.controller, trace.devices)
    yield from _flow_charts(scenario, runs, charts)
    yield "<h2>Volumes between their limits, m³</h2>"
    for name, tank in plant.tanks.items():
        series = {str(score.controller): trace.volumes_m3[name] for trace, score in runs}
        limits = (tank.min_m3, tank.max_m3)
        digits = 1 if any(limit % 1 for limit in limits) else 0
        yield charts.lines(name, "m³", series, limits, digits)


def _flow_charts(
    scenario: Scenario, runs: Sequence[tuple[Trace, Score]], charts: Charts
) -> Iterator[str]:
    plant = scenario.plant
    if plant.inflows or plant.flows:
        yield "<h2>Flows, m³/h</h2>"
    if plant.inflows:
        true = scenario.true_demand()
        yield charts.lines("Inflows", "m³/h", {n: np.array(true[n].values) for n in plant.inflows})
    for name, rule in plant.flows.items():
        totals = {str(score.controller): total_m3h(trace, rule) for trace, score in runs}
        yield charts.lines(name, "m³/h", totals)
    if plant.drives:
        yield "<h2>Speeds, %</h2>"
        for trace, score in runs:
            yield charts.lines(score.controller, "%", trace.speeds_percent, digits=1)


def _alarms(scenario: Scenario, scores: Sequence[Score]) -> Iterator[str]:
    for score in scores:
        if score.alarms:
            yield f"<h2>Alarms under {score.controller}: {len(score.alarms)}</h2><ul>"
            for alarm in score.alarms[:MAX_ALARMS]:
                time = alarm.raised_at.astimezone(scenario.plant.timezone)
                yield f"<li>{time:%a %d %b %H:%M}: {escape(alarm.message)}</li>"
            yield "</ul>"
