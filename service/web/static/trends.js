// The trends tab: a few tanks at a time and all that goes with them, over any range of time.
// Its nodes live from one refresh to the next, so that focus, the zoom and typed text survive.

import { Charts } from "./charts.js";
import { el, fill, flag } from "./dom.js";
import { RangeBar } from "./range_bar.js";
import { SubjectPicker } from "./subject_picker.js";
import { TimeWindow } from "./time_window.js";
import { trendCharts } from "./trend_charts.js";
import { fetchTrends, subjectsOf } from "./trend_data.js";

const SETTLE_MS = 150; // A gesture must pause this long before its range is fetched.
const REST_FACTOR = 10; // A slow range is refreshed less often, and so spares the database.
let shown = null;

export async function trends(view) {
  if (shown?.plant !== view.outline.name) {
    shown?.charts.show([]);
    shown = new Trends(view.outline);
  }
  const own = shown;
  await own.refresh(view);
  return own.node;
}

class Trends {
  #request = 0;
  #restUntil = 0;
  #firstStored = null;
  #isFollowing = false;

  constructor({ name, timezone }) {
    const times = new TimeWindow();
    Object.assign(this, {
      plant: name, times, bar: new RangeBar(times, timezone), picker: new SubjectPicker(() => this.#load()),
      charts: new Charts(el("div"), times, timezone), trouble: el("p", { role: "status" }),
    });
    // With the plant's name, so that `fill` cannot take one plant's charts for another's.
    this.node = el("div", { class: "trends", "data-plant": name }, this.picker.node, this.bar.nodes, this.trouble, this.charts.node);
    times.addEventListener("range", () => this.#isFollowing || this.#loadSoon());
  }

  async refresh({ outline, status, focus }) {
    this.view = { outline, status };
    const picked = () => String([this.picker.tanks, this.picker.devices]), before = picked();
    this.picker.update(outline, status, focus, this.times.isHeld);
    const isSame = before === picked();
    this.#follow();
    if (!isSame || performance.now() >= this.#restUntil) await this.#load(isSame);
  }

  #follow() {
    this.charts.now = Date.parse(this.view.status.time);
    this.#isFollowing = true;
    this.bar.follow(this.charts.now, this.#firstStored);
    this.#isFollowing = false;
  }

  #loadSoon() {
    this.charts.node.setAttribute("aria-busy", true);
    this.#request++;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.#load(), SETTLE_MS);
  }

  // Requests are numbered, so that a late reply cannot overwrite a newer one.
  async #load(isRoutine = false) {
    const request = ++this.#request, began = performance.now(), { view, charts, times } = this;
    const subjects = subjectsOf(view.outline, this.picker.tanks, this.picker.devices);
    if (!isRoutine) charts.node.setAttribute("aria-busy", true);
    this.#restUntil = Infinity;
    const data = await fetchTrends(view, subjects, times.start, times.end).catch((error) => ({ error }));
    if (request !== this.#request) return;
    this.#restUntil = began + REST_FACTOR * (data.error ? 0 : performance.now() - began);
    fill(this.trouble, data.error && [flag("warning", "Not available"), ` ${data.error.message}`]);
    // Charts that could not be brought up to date stay faded.
    charts.node.setAttribute("aria-busy", Boolean(data.error));
    if (data.error) return;
    this.#firstStored = this.bar.firstStored = data.firstStored;
    arrange(charts.node, charts.show(trendCharts(view, subjects, data, this.picker.flags)));
  }
}

// Moves no child that can stay, since a node that is moved loses the focus.
function arrange(parent, children) {
  [...parent.children].filter((child) => !children.includes(child)).forEach((child) => child.remove());
  children.forEach((child, n) => parent.children[n] === child || parent.insertBefore(child, parent.children[n] ?? null));
}
