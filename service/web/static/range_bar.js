// The controls that choose the trends' range of time. A preset follows the present. Any other
// range stays where the operator put it.

import { inputHint, zoomButtons } from "./chart_input.js";
import { el, fill } from "./dom.js";
import { instantOf, wallTime } from "./format.js";

const HOUR = 3600e3, DAY = 24 * HOUR;
const YEARS_BACK = 28, DAYS_AHEAD = 366; // Within the longest range that the service answers.
// How far back and how far ahead each one reaches. "All" goes back to the first stored value.
const PRESETS = {
  "Around now": [DAY, DAY], "6 h": [6 * HOUR, 0], Day: [DAY, 0], Week: [7 * DAY, 0],
  Month: [30 * DAY, 0], Year: [365 * DAY, 0], All: [null, 0],
};

export class RangeBar {
  #preset = "Around now";
  #isTyping = false;

  constructor(times, zone) {
    Object.assign(this, { times, zone, state: el("span", { class: "range" }) });
    this.presets = Object.keys(PRESETS).map((name) => el("button", { type: "button", onclick: () => this.#choose(name) }, name));
    this.fields = [0, 1].map(() => el("input", { type: "datetime-local", required: "", min: "1970-01-02T00:00", max: "2199-12-31T00:00" }));
    const buttons = zoomButtons(times, "Back to live");
    const [from, to] = ["From", "To"].map((label, n) => el("label", {}, label, this.fields[n]));
    this.form = el("form", { class: "chart-bar", oninput: () => this.#type(), onsubmit: (event) => this.#submit(event) },
      from, to, el("button", {}, "Show"), this.state);
    const row = el("div", { class: "chart-bar", onclick: () => this.#forgetTyping() },
      el("div", { class: "group", role: "group", "aria-label": "Range" }, this.presets), el("div", { class: "group" }, buttons));
    this.nodes = [row, this.form, inputHint()];
    times.addEventListener("range", () => this.#say());
  }

  // Moves a preset on to `now`. `firstStored` is null until it is known.
  follow(now, firstStored) {
    Object.assign(this, { now, firstStored });
    const earliest = Math.max(now - YEARS_BACK * 365 * DAY, DAY), [back, ahead] = PRESETS[this.#preset];
    const start = back ? now - back : Math.max(Math.min(firstStored ?? now, now - HOUR), earliest);
    this.times.rest([start, now + ahead], [earliest, now + DAYS_AHEAD * DAY]);
  }

  #choose(name) {
    [this.#preset, this.times.isHeld] = [name, false];
    this.follow(this.now, this.firstStored);
  }

  #type() {
    this.#isTyping = true;
    this.fields[1].setCustomValidity("");
  }

  #forgetTyping() {
    this.#isTyping = false;
    this.#say();
  }

  #submit(event) {
    event.preventDefault();
    const [start, end] = this.fields.map((field) => Date.parse(instantOf(field.value, this.zone)));
    const [first, last] = this.times.bounds;
    const fault = (start >= end && "“To” must be after “From”.")
      || ((start < first || end > last) && `The charts reach ${YEARS_BACK} years back, and one year ahead.`);
    this.fields[1].setCustomValidity(fault || "");
    if (!this.form.reportValidity()) return;
    this.#isTyping = false;
    this.times.hold(start, end);
  }

  #say() {
    const { start, end, isHeld } = this.times;
    this.presets.forEach((button) => button.setAttribute("aria-pressed", !isHeld && button.textContent === this.#preset));
    fill(this.state, `${isHeld ? "Held" : "Live"} · ${this.zone}`);
    if (this.#isTyping) return;
    this.fields[1].setCustomValidity("");
    // A date that is half typed sends no event, so a field that has the focus is left alone too.
    [start, end].forEach((time, n) => this.fields[n] === document.activeElement || (this.fields[n].value = wallTime(time, this.zone)));
  }
}
