// Chooses the tanks and devices that the trends show, a page at a time, with the abnormal ones first.

import { MARKS, el, fill, flag } from "./dom.js";
import { chunks } from "./trend_data.js";

const TANKS_AT_ONCE = 4, DEVICES_AT_ONCE = 20, SEVERITIES = ["critical", "warning", undefined];

export class SubjectPicker {
  #focus = null;

  constructor(onpick) {
    this.tankPages = new Pages("Tanks shown", TANKS_AT_ONCE, () => {
      this.#orderDevices();
      onpick();
    });
    this.devicePages = new Pages("Devices shown", DEVICES_AT_ONCE, onpick);
    this.node = el("div", { class: "chart-bar" }, this.tankPages.node, this.devicePages.node);
  }

  get tanks() { return this.tankPages.shown; }
  get devices() { return this.devicePages.shown; }

  // `focus` is null, or the tanks to keep to. The order stays as it is while the operator is at
  // work: in a list, on a later page, or with a range held.
  update(outline, status, focus, isHeld) {
    const ofDevices = new Map([...status.pumps, ...status.valves].map((device) => [device.name, device.flag]));
    const ofTanks = new Map(status.tanks.map((tank) => [tank.name, worstFlag(tank, outline.feeds[tank.name], ofDevices)]));
    [this.outline, this.tankPages.troubles, this.devicePages.troubles] = [outline, ofTanks, ofDevices];
    this.flags = new Map([...ofTanks].map(([name, worst]) => [name, worst && flag(worst.severity, worst.word)]));
    const all = outline.tanks.map((tank) => tank.name), wanted = all.filter((name) => focus?.includes(name));
    const isAtWork = isHeld || this.tankPages.isInUse || this.devicePages.isInUse;
    if (String(wanted) !== this.#focus || !isAtWork) {
      this.#focus = String(wanted);
      this.tankPages.order(wanted.length ? wanted : all);
      this.#orderDevices();
    }
    this.tankPages.list();
    this.devicePages.list();
  }

  #orderDevices() {
    this.devicePages.order([...new Set(this.tanks.flatMap((tank) => this.outline.feeds[tank]))]);
  }
}

// A list that offers names `size` at a time. It is hidden if they all fit.
class Pages {
  pages = [];
  page = 0;

  constructor(label, size, onpick) {
    const onchange = () => {
      this.page = this.select.selectedIndex;
      onpick();
    };
    [this.size, this.select] = [size, el("select", { onchange })];
    this.node = el("label", {}, label, this.select);
  }

  get shown() { return this.pages[this.page] ?? []; }
  get isInUse() { return this.page > 0 || this.select === document.activeElement; }

  order(names) {
    const rank = (name) => (names.length > this.size ? SEVERITIES.indexOf(this.troubles.get(name)?.severity) : 0);
    [this.page, this.pages] = [0, chunks([...names].sort((a, b) => rank(a) - rank(b)), this.size)];
    this.list();
  }

  list() {
    const marked = (name) => [MARKS[this.troubles.get(name)?.severity], name].filter(Boolean).join(" ");
    const words = (names) => (names.length > TANKS_AT_ONCE ? `${names[0]} … ${names.at(-1)}` : names.join(", "));
    fill(this.select, this.pages.map((names) => el("option", {}, words(names.map(marked)))));
    if (this.select.selectedIndex !== this.page) this.select.selectedIndex = this.page;
    this.node.hidden = this.pages.length < 2;
  }
}

// The worst flag of a tank and of the devices that fill or drain it. A device's has its name.
function worstFlag(tank, devices, flags) {
  const named = (name) => flags.get(name) && { ...flags.get(name), word: `${name}: ${flags.get(name).word}` };
  const all = [tank.flag, ...devices.map(named)].filter(Boolean);
  return all.find(({ severity }) => severity === "critical") ?? all[0];
}
