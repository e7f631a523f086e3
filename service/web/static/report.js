// Draws the charts of a report from the data that service/web/report_page.py puts in each figure.

import { Charts, zoomBar } from "./charts.js";
import { seriesStyle } from "./plot.js";
import { TimeWindow } from "./time_window.js";

const figures = [...document.querySelectorAll("figure[data-chart]")].map((node) => ({ node, ...JSON.parse(node.dataset.chart) }));

// The figures that cover the same time share a zoom and a cursor.
const spanKey = ({ start, minutes, zone }) => `${start} ${minutes} ${zone}`;
for (const key of new Set(figures.map(spanKey))) drawFigures(figures.filter((figure) => spanKey(figure) === key));

function drawFigures(own) {
  const [{ node: first, start, minutes, zone, name_length: nameLength }] = own, at = (minute) => Date.parse(start) + minute * 60e3;
  const samplesOf = ({ edges, values, lows, highs }) => values
    .map((value, n) => ({ start: at(edges[n]), end: at(edges[n + 1]), value, low: lows?.[n], high: highs?.[n] }))
    .filter(({ value }) => value != null);
  const times = new TimeWindow(), ruler = document.createElement("div");
  times.rest([at(0), at(minutes)]);
  const heading = first.previousElementSibling?.matches("h2") ? first.previousElementSibling : first;
  heading.before(ruler, ...zoomBar(times, zone));
  const drawn = new Charts(ruler, times, zone, Math.max(nameLength, 10)).show(own.map((figure, key) => {
    const { node, lines = [], rows = [], limits = [], unit, digits } = figure, label = node.querySelector("figcaption").textContent;
    return {
      key, label, title: label, unit, digits, height: rows.length ? 0 : 120,
      lines: lines.map((line, n) => ({ name: line.name, style: seriesStyle(n), samples: samplesOf(line) })),
      rows: rows.map((row) => ({ name: row.name, ran: samplesOf(row) })),
      limits: limits.map((value) => [{ start: at(0), end: at(minutes), value }]),
    };
  }));
  own.forEach(({ node }, n) => node.replaceWith(drawn[n]));
}
