// Draws values against time, as SVG, for both the console and the reports. Times are Unix ms.
// A line is a list of [time, value], with null for a gap. The styles are in charts.css.

import { el } from "./dom.js";
import { amount, clock, date, weekday } from "./format.js";

const HOUR = 3600e3, SERIES_STYLES = 4;
const RIGHT = 58, TOP = 8, AXIS = 20, ROW = 22, LETTER = 8, TICK_SPACING = 52; // In pixels.

export class TimeAxis {
  // `now` is null in a report. `nameLength` is how many letters fit to the left of a chart.
  constructor(start, end, now, zone, width, nameLength = 10) {
    Object.assign(this, { start, end, now, zone, width, nameLength, left: (nameLength + 1) * LETTER });
  }

  // A horizontal line, such as a tank's limit.
  level(value) {
    return [[this.start, value], [this.end, value]];
  }

  x(time) {
    const part = Math.min(Math.max((time - this.start) / (this.end - this.start), 0), 1);
    return +(this.left + part * (this.width - this.left - RIGHT)).toFixed(1);
  }

  // `lines` are {points, style, name}. The scale is labelled at the `limits`, or else at its ends.
  lines(label, unit, { lines, limits = [], targets = [], height = 96, digits = 0, floor = Infinity }) {
    const known = (points) => points.filter(([, value]) => value != null);
    const drawn = known([...lines.flatMap((line) => line.points), ...limits.flat()]).map(([, value]) => value);
    const { low, high, y } = scale(drawn, height, floor);
    const labelled = limits.length ? limits.map((limit) => limit[0][1]) : [low, high];
    const parts = [
      limits.map((limit) => path("limit", this.trace(limit, y))),
      labelled.map((value) => text(this.left - 6, y(value) + 4, amount(value, unit, digits), "end")),
      lines.map((line) => path(line.style, this.trace(line.points, y))),
      targets.map(([time, value]) => path("target", `M${this.x(time)} ${y(value) - 5}l5 5-5 5-5-5z`)),
    ];
    // Named lines are each read out. Unnamed lines are the measured and planned parts of one value.
    const series = lines[0].name ? lines : [{ points: lines.flatMap((line) => line.points) }];
    return this.frame(label, height, parts, (time) => series.map(({ name, points }) => {
      const [nearest] = known(points).sort((a, b) => Math.abs(a[0] - time) - Math.abs(b[0] - time));
      return nearest && `${name ? `${name} ` : ""}${amount(nearest[1], unit, digits)}`;
    }).join(", "));
  }

  // `rows` are {name, spans: {past, planned}}, and a span is [start, end, share of it switched on].
  // The rows are drawn over `prices`, each [start, end, price].
  bars(label, rows, prices, unit) {
    const height = Math.max(rows.length * ROW, 70), values = prices.map(([, , price]) => price);
    const { high, y } = scale(values, height, 0);
    const steps = prices.map(([start, end, price]) => `L${this.x(start)} ${y(price)}H${this.x(end)}`);
    const marked = [high, Math.min(...values)].filter((price, n) => !n || y(price) - y(high) > 12);
    const parts = [
      prices.length > 0 && path("price", `M${this.x(prices[0][0])} ${y(0)}${steps.join("")}V${y(0)}z`),
      prices.length > 0 && marked.map((p) => text(this.width - RIGHT + 5, y(p) + 4, p.toPrecision(3), "start")),
      rows.map(({ name, spans }, row) => {
        const base = TOP + (row + 1) * ROW - 4;
        const boxes = (each) => each.filter(([, , share]) => share > 0.02).map(([start, end, share]) =>
          `M${this.x(start)} ${base}v${(-14 * share).toFixed(1)}H${this.x(end)}V${base}z`).join("");
        return [
          path("ran", boxes(spans.past)),
          path("will", boxes(spans.planned)),
          text(this.left - 6, base - 3, name.length > this.nameLength ? `${name.slice(0, this.nameLength - 1)}…` : name, "end"),
        ];
      }),
    ];
    return this.frame(label, height, parts, (time) => {
      const found = prices.find(([start, end]) => start <= time && time < end);
      return found && `${found[2].toPrecision(3)} ${unit}`;
    });
  }

  trace(points, y) {
    let pen = "M";
    return points.map(([time, value]) => {
      const move = value == null || time > this.end ? "" : `${pen}${this.x(time)} ${y(value)}`;
      pen = value == null ? "M" : "L";
      return move;
    }).join("");
  }

  frame(label, height, parts, readAt) {
    const readout = text(0, TOP + 14, "", "middle");
    readout.setAttribute("class", "readout");
    const point = (event) => {
      const x = (event.offsetX * this.width) / event.currentTarget.clientWidth;
      const time = this.start + ((x - this.left) / (this.width - this.left - RIGHT)) * (this.end - this.start);
      readout.setAttribute("x", x);
      const value = time >= this.start && time <= this.end && readAt(time);
      readout.textContent = value ? `${clock(time, this.zone)}  ${value}` : "";
    };
    const attributes = {
      viewBox: `0 0 ${this.width} ${TOP + height + AXIS}`, role: "img", "aria-label": label,
      onpointermove: point, onpointerdown: point, onpointerleave: () => (readout.textContent = ""),
    };
    const now = this.now != null && path("now", `M${this.x(this.now)} 0V${TOP + height + 4}`);
    return el("svg", attributes, this.ticks(TOP + height), parts, now, readout);
  }

  ticks(bottom) {
    const spacingH = ((this.end - this.start) / HOUR / (this.width - this.left - RIGHT)) * TICK_SPACING;
    const everyH = [3, 6, 12].find((hours) => hours >= spacingH) ?? 24, ticks = [];
    // A date is half as wide again as a time of day. Over many weeks, only some days get a tick.
    const skipH = 24 * (Math.ceil((1.5 * spacingH) / 24) - 1), dayName = this.now == null ? date : weekday;
    // Quarter hours, since not every zone's offset is a whole hour.
    for (let time = Math.ceil(this.start / HOUR) * HOUR; time <= this.end; time += HOUR / 4) {
      const [hour, minute] = clock(time, this.zone).split(":").map(Number);
      if (minute || hour % everyH) continue;
      const label = hour ? clock(time, this.zone) : dayName(time, this.zone);
      ticks.push(path("grid", `M${this.x(time)} ${TOP}V${bottom}`), text(this.x(time), bottom + 16, label, "middle"));
      if (skipH) time += (skipH + 12) * HOUR; // To a noon, so that a clock change cannot add or lose a day.
    }
    return ticks;
  }
}

export const seriesStyle = (index) => `series-${index % SERIES_STYLES}`;

export const legend = (lines) => el("p", { class: "legend" }, lines.map(({ name, style }) =>
  el("span", {}, el("svg", { "aria-hidden": true }, path(style, "M0 5H28")), name)));

// The vertical scale that holds `values`, and reaches down to `floor` at least.
function scale(values, height, floor) {
  const low = values.reduce((a, b) => Math.min(a, b), floor);
  const high = values.reduce((a, b) => Math.max(a, b), low + 1e-9);
  return { low, high, y: (value) => +(TOP + (height * (high - value)) / (high - low)).toFixed(1) };
}

// A plan's volumes for one tank, as a line.
export function plannedVolumes(plan, tank) {
  if (!plan) return [];
  const ends = plan.periods.map((period) => [spanOf(period)[1], period.volumes_m3[tank]]);
  return [[spanOf(plan.periods[0])[0], plan.start_m3[tank]], ...ends];
}

export function spanOf(period) {
  const start = Date.parse(period.time);
  return [start, start + period.minutes * 60e3];
}

const path = (style, d) => el("path", { class: style, d });
const text = (x, y, words, anchor) => el("text", { x, y, "text-anchor": anchor }, words);
