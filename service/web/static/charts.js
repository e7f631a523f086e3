// Draws values against time, as SVG. A line is a list of [time, value], with null for a gap.

import { el } from "./dom.js";
import { amount, clock, weekday } from "./format.js";

const HOUR = 3600e3, LEFT = 88, RIGHT = 58, TOP = 8, AXIS = 20, ROW = 22;

export class TimeAxis {
  constructor(start, end, now, zone, width) {
    Object.assign(this, { start, end, now, zone, width });
  }

  x(time) {
    const part = Math.min(Math.max((time - this.start) / (this.end - this.start), 0), 1);
    return +(LEFT + part * (this.width - LEFT - RIGHT)).toFixed(1);
  }

  // `lines` are {points, style}. `limits` are lines too, and are the ones that get labels.
  lines(label, unit, { lines, limits = [], targets = [], height = 96 }) {
    const valuesOf = (each) => each.flat().map(([, value]) => value).filter((v) => v != null);
    const drawn = valuesOf([...lines.map((line) => line.points), ...limits]);
    const low = limits.length ? Math.min(...drawn) : 0, high = Math.max(...drawn, low + 1e-9);
    const y = (value) => +(TOP + (height * (high - value)) / (high - low)).toFixed(1);
    const labelled = limits.length ? limits.map((limit) => limit[0][1]) : [low, high];
    const parts = [
      limits.map((limit) => path("limit", this.trace(limit, y))),
      labelled.map((value) => text(LEFT - 6, y(value) + 4, amount(value, unit), "end")),
      lines.map((line) => path(line.style, this.trace(line.points, y))),
      targets.map(([time, value]) => path("target", `M${this.x(time)} ${y(value) - 5}l5 5-5 5-5-5z`)),
    ];
    return this.frame(label, height, parts, (time) => {
      const near = lines.flatMap((line) => line.points).filter(([, value]) => value != null);
      near.sort((a, b) => Math.abs(a[0] - time) - Math.abs(b[0] - time));
      return near[0] && amount(near[0][1], unit);
    });
  }

  // `rows` are {name, spans: [start, end, share]}, drawn over `prices`: [start, end, price].
  bars(label, rows, prices, unit) {
    const height = Math.max(rows.length * ROW, 70), values = prices.map(([, , price]) => price);
    const low = Math.min(...values, 0), high = Math.max(...values, low + 1e-9);
    const y = (price) => +(TOP + (height * (high - price)) / (high - low)).toFixed(1);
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
          text(LEFT - 6, base - 3, name.length > 10 ? `${name.slice(0, 9)}…` : name, "end"),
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
      const time = this.start + ((x - LEFT) / (this.width - LEFT - RIGHT)) * (this.end - this.start);
      readout.setAttribute("x", x);
      const value = time >= this.start && time <= this.end && readAt(time);
      readout.textContent = value ? `${clock(time, this.zone)}  ${value}` : "";
    };
    const attributes = {
      viewBox: `0 0 ${this.width} ${TOP + height + AXIS}`, role: "img", "aria-label": label,
      onpointermove: point, onpointerdown: point, onpointerleave: () => (readout.textContent = ""),
    };
    const now = path("now", `M${this.x(this.now)} 0V${TOP + height + 4}`);
    return el("svg", attributes, this.ticks(TOP + height), parts, now, readout);
  }

  ticks(bottom) {
    const room = ((this.end - this.start) / HOUR / (this.width - LEFT - RIGHT)) * 52;
    const every = [3, 6, 12].find((hours) => hours >= room) ?? 24, ticks = [];
    for (let time = Math.ceil(this.start / HOUR) * HOUR; time <= this.end; time += HOUR / 4) {
      const [hour, minute] = clock(time, this.zone).split(":").map(Number);
      if (minute || hour % every) continue;
      const label = hour ? clock(time, this.zone) : weekday(time, this.zone);
      ticks.push(path("grid", `M${this.x(time)} ${TOP}V${bottom}`), text(this.x(time), bottom + 16, label, "middle"));
    }
    return ticks;
  }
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
