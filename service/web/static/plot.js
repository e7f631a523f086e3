// Draws one chart with uPlot, which the page has loaded. A chart is an object with these fields:
//   lines    [{style, samples}]: see samples.js.
//   limits   Lines of samples. The scale holds them, and is labelled at them.
//   fits     Whether the scale may leave out the far one of a lower and an upper limit.
//   targets  [{time, value}].
//   rows     [{name, ran, will}]: a device's samples of the share of time on, as bars. The lines of
//            such a chart are its prices, and their scale goes to the right.
//   unit, digits, height, floor (a value that the scale reaches down to)
//   second   Gives a value in a second unit, as text, for the right-hand scale.

import { amount } from "./format.js";
import { columnsOf, extremes, within } from "./samples.js";

const INK = "#23272b", FONT = "12px system-ui, sans-serif";
// In pixels.
const TOP = 8, AXIS = 22, RIGHT = 62, ROW = 22, BAR = 14, LETTER = 8, LABEL = 14;
const NULL_EXPAND = 2; // For uPlot.join: a gap also takes in the other lines' times beside it.

// Each numbered series has its own dashes as well as its own colour, to be told apart in grey print.
const SERIES = [
  { stroke: "#1f4e79" },
  { stroke: "#c55a11", dash: [6, 2] },
  { stroke: "#555555", dash: [2, 2] },
  { stroke: "#548235", dash: [8, 2, 2, 2] },
  { stroke: "#7b3294", dash: [12, 4], width: 1 },
  { stroke: "#000000", dash: [1, 5], width: 2.6 },
  { stroke: "#5fa8d3", width: 2.6 },
  { stroke: "#8c6d1f", dash: [4, 2, 1, 2, 1, 2], width: 1 },
];
export const seriesStyle = (index) => SERIES[index % SERIES.length];
export const STYLES = {
  measured: { stroke: INK },
  planned: { stroke: INK, dash: [5, 3] },
  faint: { stroke: "#7a828a", dash: [5, 3], width: 1.3 },
  limit: { stroke: "#8d949b", width: 1 },
  price: { stroke: "#9aa1a7", fill: "#dcdfe2", width: 1 },
  estimate: { stroke: "#7a828a", fill: "#e9ebed", dash: [2, 3], width: 1 },
  ran: { fill: "#3a4046" },
  will: { fill: "#7f878e" },
};

export class Plot {
  // `axis` has the `times`, the `ticks`, `now` (or null) and the `nameLength` of the left margin.
  constructor(parent, axis) {
    Object.assign(this, { parent, axis });
  }

  // The element that the range of time fills.
  get area() { return this.u.over; }

  // The length of its longest label on the left.
  get letters() {
    const { rows, lines, limits, unit, digits } = this.chart;
    const ends = extremes([...limits.flat(), ...lines.flatMap((line) => line.samples)]).filter(Number.isFinite);
    const labels = rows.length ? rows.map((row) => row.name) : ends.map((value) => amount(value, unit, digits));
    return Math.max(0, ...labels.map((label) => label.length));
  }

  set(chart) {
    this.chart = { lines: [], limits: [], targets: [], rows: [], digits: 0, height: 96, ...chart };
    const lines = [...this.chart.limits.map((samples) => ({ samples, style: STYLES.limit })), ...this.chart.lines];
    const shape = JSON.stringify([lines.map((line) => line.style), this.chart.rows.length > 0]);
    // The first table keeps the time scale alive when there is no sample at all.
    this.data = uPlot.join([[[0]], ...lines.map((line) => columnsOf(line.samples))], [[1], ...lines.map(() => Array(4).fill(NULL_EXPAND))]);
    if (shape !== this.shape) {
      this.destroy();
      [this.shape, this.u] = [shape, new uPlot(this.options(lines), [], this.parent)];
    }
  }

  draw(width) {
    const { chart, u, axis: { times } } = this, height = TOP + Math.max(chart.height, chart.rows.length * ROW) + AXIS;
    const scale = scaleOf(chart, times, height - TOP - AXIS);
    this.labelled = scale.labelled;
    u.batch(() => {
      u.setSize({ width, height });
      if (u.data !== this.data) u.setData(this.data, false);
      u.setScale("x", { min: times.start, max: times.end });
      u.setScale("y", scale);
      u.setScale("row", { min: 0, max: chart.rows.length || 1 });
    });
  }

  destroy() { this.u?.destroy(); }

  options(lines) {
    const { axis } = this, hasRows = this.chart.rows.length > 0, given = { auto: false, time: false, range: (_, min, max) => [min, max] };
    const plain = { font: FONT, stroke: "#50575e", ticks: { show: false }, grid: { show: false }, gap: 5, space: 1 };
    const values = (text) => ({ scale: "y", splits: () => this.labelled, values: (_, splits) => splits.map(text) });
    const inUnit = (value) => amount(value, hasRows ? "" : this.chart.unit, this.chart.digits);
    const shorten = ({ name }) => (name.length > axis.nameLength ? `${name.slice(0, axis.nameLength - 1)}…` : name);
    const names = { scale: "row", splits: () => this.chart.rows.map((_, n) => n + 0.55), values: () => this.chart.rows.map(shorten) };
    return {
      width: 0, height: 0, pxAlign: 0, padding: [TOP, 0, 0, 0],
      legend: { show: false }, cursor: { show: false }, select: { show: false },
      scales: { x: given, y: given, row: { ...given, dir: -1 } },
      axes: [
        {
          ...plain, size: AXIS, grid: { stroke: "#dfe1e4", width: 1 }, incrs: [60e3, 3600e3, 86400e3, 86400e5],
          splits: () => axis.ticks.map(([time]) => time), values: () => axis.ticks.map(([, label]) => label),
        },
        { ...plain, size: () => (axis.nameLength + 1) * LETTER, ...(hasRows ? names : values(inUnit)) },
        { ...plain, side: 1, size: RIGHT, ...values(hasRows ? inUnit : (value) => this.chart.second?.(value)) },
      ],
      series: [{}, ...lines.flatMap(({ style }) => seriesOf(style))],
      bands: lines.map(({ style }, n) => ({ series: [3 * n + 3, 3 * n + 2], fill: `${style.stroke}26` })),
      hooks: { draw: [(u) => drawMarks(u, this.chart, axis)] },
    };
  }
}

// The value, its lowest and its highest. The last two have an edge, or a brief excursion would be faint.
function seriesOf({ stroke, fill, dash = [], width = 1.6 }) {
  const common = { points: { show: false } }, edge = { ...common, stroke: `${stroke}66`, width: 0.7 };
  return [{ ...common, stroke, fill, width, dash: dash.map((each) => each * uPlot.pxRatio) }, edge, edge];
}

// The scale holds all that is in the range. It is labelled at the limits, and then, if there is
// room, at the lowest and highest value unless those lie between two limits.
function scaleOf({ lines, limits, targets, floor, fits }, { start, end }, pixels) {
  const ends = (samples) => extremes(within(samples, start, end));
  const due = targets.filter(({ time }) => start <= time && time <= end).map(({ value }) => value);
  const [low, high] = ends(lines.flatMap((line) => line.samples));
  const bounds = limits.map(ends), kept = fits ? boundsInView(bounds, [low, high, ...due]) : bounds;
  const marked = kept.flat(), [least, most] = marked.length > 2 ? [Math.min(...marked), Math.max(...marked)] : [Infinity, -Infinity];
  const wanted = [...marked, Math.max(high, most), Math.min(low, least)].filter(Number.isFinite);
  const all = [...wanted, ...due, floor].filter(Number.isFinite), [min, max] = all.length ? [Math.min(...all), Math.max(...all)] : [0, 1];
  const span = max - min || Math.abs(max) || 1, labelled = [];
  for (const value of wanted) {
    if (labelled.every((other) => (Math.abs(other - value) / span) * pixels >= LABEL)) labelled.push(value);
  }
  const margin = max > min ? (span * 2) / pixels : span / 2;
  return { min: min - (min === floor ? span / pixels : margin), max: max + margin, labelled };
}

// Both limits, unless the values and the nearer one take under a third of the height between them.
// Values that lie on a limit keep both too, or the scale would blow up a gauge's noise.
function boundsInView(bounds, values) {
  const spread = (each) => Math.max(...each) - Math.min(...each), whole = spread(bounds.flat());
  const [nearer] = [...bounds].sort((a, b) => spread([...a, ...values]) - spread([...b, ...values]));
  const part = spread([...nearer, ...values]) / whole;
  return part > 0.005 && part < 1 / 3 ? [nearer] : bounds;
}

// What is not a line: the devices' bars, the targets and the present.
function drawMarks(u, { rows, targets }, { times, now }) {
  const { ctx, bbox } = u, px = uPlot.pxRatio, x = (time) => u.valToPos(Math.min(Math.max(time, times.start), times.end), "x", true);
  const isShown = (time) => time != null && times.start <= time && time <= times.end;
  const paint = (path, fillStyle) => Object.assign(ctx, { fillStyle }).fill(path);
  ctx.save();
  rows.forEach((row, n) => {
    const base = u.valToPos(n + 0.55, "row", true) + (BAR / 2) * px;
    for (const kind of ["ran", "will"]) {
      const [known, on] = [new Path2D(), new Path2D()];
      for (const { start, end, value } of within(row[kind] ?? [], times.start, times.end)) {
        known.rect(x(start), base, x(end) - x(start), -px);
        if (value > 0) on.rect(x(start), base, x(end) - x(start), -px * Math.max(BAR * value, 2));
      }
      paint(known, "#b4babf"); // A hairline says "known to be off", which a gap does not.
      paint(on, STYLES[kind].fill);
    }
  });
  ctx.setLineDash([]);
  Object.assign(ctx, { strokeStyle: INK, lineWidth: px });
  if (isShown(now)) ctx.stroke(new Path2D(`M${x(now)} 0V${bbox.top + bbox.height + 3 * px}`));
  for (const { time, value } of targets.filter(({ time }) => isShown(time))) {
    const r = (times.length > 10 * 86400e3 ? 3 : 5) * px;
    const diamond = new Path2D(`M${x(time)} ${u.valToPos(value, "y", true) - r}l${r} ${r} ${-r} ${r} ${-r} ${-r}z`);
    paint(diamond, "#fff");
    ctx.stroke(diamond);
  }
  ctx.restore();
}
