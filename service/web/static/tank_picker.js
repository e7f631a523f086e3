// Chooses the tanks that the trends show: those in focus, or else all, with the abnormal ones first.

import { MARKS, el, fill, flag } from "./dom.js";
import { chunks } from "./trend_data.js";

const TANKS_AT_ONCE = 4, SEVERITIES = ["critical", "warning", undefined];

export class TankPicker {
  #pages = [];
  #page = 0;
  #focus = null;

  constructor(onpick) {
    const onchange = () => {
      this.#page = this.select.selectedIndex;
      onpick();
    };
    this.select = el("select", { onchange });
    this.node = el("div", { class: "chart-bar" }, el("label", {}, "Tanks shown", this.select));
  }

  get tanks() { return this.#pages[this.#page] ?? []; }

  // The order stays as it is while the operator is at work: on another page, or with a range held.
  update(outline, status, focus, isHeld) {
    const troubles = new Map(status.tanks.map((tank) => [tank.name, troubleOf(tank, outline, status.alarms)]));
    const all = outline.tanks.map((tank) => tank.name), wanted = all.filter((name) => focus?.includes(name));
    const names = wanted.length ? wanted : all, isNewFocus = String(names) !== this.#focus;
    if (isNewFocus || !(isHeld || this.#page || this.select === document.activeElement)) {
      const rank = (name) => (names.length > TANKS_AT_ONCE ? SEVERITIES.indexOf(troubles.get(name)?.severity) : 0);
      [this.#focus, this.#page, this.#pages] = [String(names), 0, chunks([...names].sort((a, b) => rank(a) - rank(b)), TANKS_AT_ONCE)];
    }
    this.flags = new Map([...troubles].map(([name, trouble]) => [name, trouble && flag(trouble.severity, trouble.words)]));
    const marked = (name) => `${troubles.get(name) ? `${MARKS[troubles.get(name).severity]} ` : ""}${name}`;
    fill(this.select, this.#pages.map((tanks) => el("option", {}, tanks.map(marked).join(", "))));
    this.select.selectedIndex = this.#page;
    this.node.hidden = this.#pages.length < 2;
  }
}

// What is wrong with a tank now, or with a device that fills or drains it.
function troubleOf({ name, volume_m3: m3, min_m3: min, max_m3: max }, outline, alarms) {
  const own = alarms.filter(({ subject }) => [name, ...outline.feeds[name]].includes(subject));
  const worst = own.find(({ severity }) => severity === "critical") ?? own[0];
  if (worst) return { severity: worst.severity, words: worst.subject === name ? "Alarm" : `Alarm on ${worst.subject}` };
  const words = m3 == null ? "No level" : (m3 < min && "Low") || (m3 > max && "High");
  return words ? { severity: "warning", words } : null;
}
