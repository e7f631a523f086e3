// Draws the charts of a report from the data that service/web/report_page.py puts in each figure.

import { TimeAxis, legend, seriesStyle } from "./charts.js";

const WIDTH = 900, MINUTE = 60e3;

for (const figure of document.querySelectorAll("figure[data-chart]")) {
  const chart = JSON.parse(figure.dataset.chart), start = Date.parse(chart.start);
  const at = (minute) => start + minute * MINUTE;
  const label = figure.querySelector("figcaption").textContent;
  const nameLength = Math.min(Math.max(chart.name_length, 10), 30);
  const axis = new TimeAxis(start, at(chart.minutes), null, chart.zone, WIDTH, nameLength);
  if (chart.rows) {
    const rows = chart.rows.map(([name, runs]) =>
      ({ name, spans: { past: runs.map(([from, to]) => [at(from), at(to), 1]), planned: [] } }));
    figure.append(axis.bars(label, rows, []));
  } else {
    const lines = chart.lines.map(([name, values], index) =>
      ({ name, style: seriesStyle(index), points: values.map((value, n) => [at(n * chart.step_min), value]) }));
    const options = { lines, limits: chart.limits.map((limit) => axis.level(limit)), digits: chart.digits, height: 120 };
    figure.append(axis.lines(label, chart.unit, options), legend(lines));
  }
}
