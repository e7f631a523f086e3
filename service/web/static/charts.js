// Charts on one time axis, with one cursor and one zoom, for the console and the reports alike.
// Beside the fields that plot.js draws, a chart has a `title`, a `label` for screen readers, and
// perhaps a `note`, `also` to put a value in other units, and `inGap`, the words for no value.
// Each line has a `name`.

import { inputHint, listen, zoomButtons } from "./chart_input.js";
import { el, fill } from "./dom.js";
import { amount, duration, fullTime } from "./format.js";
import { Plot } from "./plot.js";
import { sampleAt, within } from "./samples.js";
import { timeTicks } from "./time_ticks.js";

const MARGINS_PX = 150; // About what the scales take of a chart's width.
const MOST_NAMES = 8; // In a readout. More would cover the bars that show them.
const MOST_LETTERS = 30; // To the left of the charts. A longer name is cut short.
const PAPER_PX = 700; // The width of A4 or Letter, less its margins.

export class Charts {
  now = null;
  #figures = new Map();
  #width = 0;

  // The charts are as wide as `node`. At least `leastLetters` fit to their left.
  constructor(node, times, zone, leastLetters = 10) {
    Object.assign(this, { node, times, zone, leastLetters, ticks: [] });
    times.addEventListener("range", () => this.#draw());
    times.addEventListener("cursor", () => this.#figures.forEach((figure) => figure.read()));
    // In the next frame, since drawing changes the height that is being observed.
    new ResizeObserver(() => requestAnimationFrame(() => node.clientWidth !== this.#width && this.#draw())).observe(node);
    addEventListener("beforeprint", () => this.#draw(PAPER_PX));
    addEventListener("afterprint", () => this.#draw());
  }

  // Returns a <figure> for each chart. It is the same node as last time if the `key`, or else the
  // label, is the same, so that focus and a gesture in progress survive.
  show(charts) {
    const old = this.#figures;
    this.#figures = new Map(charts.map((chart) => {
      const key = chart.key ?? chart.label;
      return [key, (old.get(key) ?? new Figure(this)).set(chart)];
    }));
    const needed = [...this.#figures.values()].map((figure) => figure.plot.letters);
    this.nameLength = Math.min(Math.max(this.leastLetters, ...needed), MOST_LETTERS);
    old.forEach((figure, key) => this.#figures.has(key) || figure.plot.destroy());
    this.#draw();
    return [...this.#figures.values()].map((figure) => figure.node);
  }

  #draw(width = this.node.clientWidth) {
    this.#width = width;
    if (!width || !this.#figures.size) return;
    this.ticks = timeTicks(this.times.start, this.times.end, this.zone, Math.max(width - MARGINS_PX, 100));
    this.#figures.forEach((figure) => figure.draw(width));
  }
}

class Figure {
  constructor(charts) {
    Object.assign(this, {
      charts, heading: el("span", { class: "heading" }), legend: el("span", { class: "legend" }), readout: el("output", { "aria-live": "off" }),
      cursor: el("div", { class: "cursor", hidden: "" }), drag: el("div", { class: "drag" }), empty: el("div", { class: "empty" }),
    });
    // Only the chart that has the focus is read aloud.
    const speak = (how) => () => this.readout.setAttribute("aria-live", how);
    this.frame = el("div", { class: "plot", role: "img", tabindex: 0, onfocus: speak("polite"), onblur: speak("off") });
    const caption = el("figcaption", {}, this.heading, el("span", { class: "beside" }, this.readout, this.legend));
    this.node = el("figure", { class: "chart" }, caption, this.frame);
    this.plot = new Plot(this.frame, charts);
    listen(this.frame, () => this.plot.area, charts.times, (from, to) =>
      Object.assign(this.drag.style, { left: `${100 * Math.min(from, to)}%`, width: `${100 * Math.abs(to - from)}%` }));
  }

  set(chart) {
    this.plot.set(chart);
    this.frame.setAttribute("aria-label", chart.label);
    const { title, note, lines, targets } = this.plot.chart;
    fill(this.heading, el("strong", {}, title), note);
    fill(this.legend, lines.map(({ name, style }) => el("span", {}, swatch(style), name)), targets.length > 0 && el("span", {}, "◇ target"));
    if (this.cursor.parentNode !== this.plot.area) this.plot.area.append(this.drag, this.cursor, this.empty);
    return this;
  }

  draw(width) {
    const { lines, rows } = this.plot.chart, { start, end } = this.charts.times;
    const all = [...lines.map((line) => line.samples), ...rows.flatMap(({ ran, will = [] }) => [ran, will])];
    fill(this.empty, !all.some((samples) => within(samples, start, end).length) && "No data in this range");
    this.plot.draw(width);
    this.read();
  }

  read() {
    const { times, zone } = this.charts, time = times.cursor;
    this.cursor.hidden = this.readout.hidden = time == null;
    if (time == null) return;
    this.cursor.style.setProperty("--at", `${100 * times.partOf(time)}%`);
    fill(this.cursor, el("time", {}, fullTime(time, zone)));
    const values = readOut(this.plot.chart, time).map((each) => [" ", el("span", {}, each)]);
    this.readout.replaceChildren(el("span", { class: "spoken" }, fullTime(time, zone)), ...values.flat());
  }
}

function readOut({ lines, rows, unit, digits, also, inGap = "no data" }, time) {
  const parts = lines.map(({ name, style, samples }) => {
    const sample = sampleAt(samples, time);
    if (!sample) return null;
    const { start, end, value, low, high } = sample, [least, most] = [low, high].map((each) => amount(each, "", digits).trim());
    const mean = end - start > 60e3 && least !== most && ` (mean of ${duration(end - start)}, ${least} to ${most})`;
    return [swatch(style), `${name} `, el("strong", {}, amount(value, unit, digits).trim(), also && ` ${also(value)}`), mean];
  });
  const shares = rows.map(({ name, ran, will = [] }) => ({ name, share: (sampleAt(ran, time) ?? sampleAt(will, time))?.value }));
  const on = shares.filter(({ share }) => share > 0).map(({ name, share }) =>
    (share > 0.995 ? name : `${name} ${amount(Math.max(100 * share, 1), "%")}`));
  const unknown = shares.filter(({ share }) => share == null).map(({ name }) => name);
  if (unknown.length < rows.length) {
    parts.push(["on: ", el("strong", {}, listed(on) || "none")], unknown.length > 0 && `not known: ${listed(unknown)}`);
  }
  return parts.some(Boolean) ? parts.filter(Boolean) : [inGap];
}

const listed = (names) => (names.length > MOST_NAMES ? `${names.length} devices` : names.join(", "));

const swatch = ({ stroke, fill: area, dash = [], width = 1.6 }) => el("svg", { "aria-hidden": true },
  el("path", { d: area ? "M1 10V2H23V10" : "M0 5H24", fill: area ?? "none", stroke, "stroke-width": width, "stroke-dasharray": dash.join(" ") || null }));

// For charts with a fixed range: the range shown, the buttons that move it, and how else to.
export function zoomBar(times, zone) {
  const words = el("span", { class: "range" });
  const say = () => fill(words, `${fullTime(times.start, zone)} to ${fullTime(times.end, zone)}`);
  times.addEventListener("range", say);
  say();
  return [el("div", { class: "chart-bar" }, zoomButtons(times, "Show all"), words), inputHint()];
}
