// The list of tanks and devices: searched, grouped by zone or station, with what is abnormal first.

import { byId, el, morph, soft } from "./dom.js";
import { count } from "./format.js";
import { adviceTag, flagOf, mostUrgentFirst, nowWords, urgency } from "./plant.js";

const MOST_ROWS = 200;

export class EquipmentList {
  constructor(view) {
    [this.view, this.list, this.search, this.grouping] = [view, byId("items"), byId("search"), byId("grouping")];
    this.search.addEventListener("input", () => this.#showFromTop());
    this.grouping.addEventListener("change", () => this.#showFromTop());
    this.search.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && this.search.value.trim()) this.list.querySelector("button")?.click();
      else if (event.key === "ArrowDown") this.#step(event, 1);
    });
    this.list.addEventListener("keydown", (event) => {
      if (event.key === "ArrowDown" || event.key === "ArrowUp") this.#step(event, event.key === "ArrowUp" ? -1 : 1);
    });
    this.list.addEventListener("click", (event) => this.#pick(event.target.closest("button")));
  }

  // For another plant.
  reset() {
    this.search.value = "";
    this.grouping.value = this.view.groups.large ? "zone" : "kind";
  }

  show() {
    const query = this.search.value.trim().toLowerCase();
    const rows = query ? this.#found(query) : [this.#urgent(), this.#grouped()];
    morph(this.list, rows);
    // The list is one stop for the Tab key, and the arrows move within it.
    const buttons = [...this.list.querySelectorAll("button")];
    const stop = buttons.find((each) => each === document.activeElement) ?? this.list.querySelector("[aria-pressed=true]") ?? buttons[0];
    if (stop) stop.tabIndex = 0;
  }

  #showFromTop() {
    this.show();
    this.list.scrollTop = 0;
  }

  #step(event, by) {
    const stops = [this.search, ...this.list.querySelectorAll("button")];
    stops[stops.indexOf(event.target) + by]?.focus();
    event.preventDefault();
  }

  // A second click closes a large plant's group. A zone's row is also its tank, which is selected first.
  #pick(button) {
    const { view } = this, { item, station } = button?.dataset ?? {};
    const isOpen = view.groups.large && button?.ariaExpanded === "true";
    if (isOpen && station) view.set({ station: null, selected: null });
    else if (isOpen && item === view.selected) view.openZone(null);
    else if (item) view.select(item);
    else if (station) view.openDevices(view.groups.stations.get(station), station);
  }

  // Each word must be in the name, the zone, the station or the state. The very name comes first.
  #found(query) {
    const { plant, groups } = this.view;
    // "would stop" is one term, or it would find what is stopped and would start.
    const terms = query.replace(/\s+/g, " ").match(/(would )?\S+/g);
    const matches = (item) => {
      const places = item.kind === "tank" ? [] : [groups.stationOf.get(item.name), ...groups.zonesOf.get(item.name) ?? [], nowWords(item)];
      const words = [item.key, ...places, item.flag?.word, adviceTag(item.advice)?.textContent].join(" ").toLowerCase();
      return terms.every((term) => words.includes(term));
    };
    const isNamed = (item) => item.name.toLowerCase() === query;
    const found = mostUrgentFirst([...plant.byKey.values()].filter(matches)).sort((a, b) => isNamed(b) - isNamed(a));
    return [el("h3", { role: "status" }, found.length ? `${found.length} found` : "Nothing matches"), this.#rows("found", found)];
  }

  // A small plant's whole list is in sight, and needs no such digest.
  #urgent() {
    const items = this.view.groups.large ? mostUrgentFirst([...this.view.plant.byKey.values()].filter((item) => item.flag)) : [];
    return items.length > 0 && [heading(`Abnormal: ${items.length}`), this.#rows("abnormal", items)];
  }

  #grouped() {
    const { plant, groups, zone, station } = this.view, isOpen = (name, picked) => !groups.large || name === picked;
    const sections = {
      kind: () => [["Tanks", plant.tanks], ["Pumps and valves", plant.devices]].map(([name, items]) =>
        [items, () => [heading(name), this.#rows(name, mostUrgentFirst(items))]]),
      zone: () => [...groups.zones.keys()].map((name) => {
        const [tank, ...devices] = plant.zoneItems(name), open = isOpen(name, zone);
        return [[tank, ...devices], () => [
          this.#row(`zone ${name}`, tank, { class: "group", "aria-expanded": open }, !open && digest(devices)),
          open && this.#rows(`zone ${name}`, mostUrgentFirst(devices)),
        ]];
      }),
      station: () => [...groups.stations].map(([name, members]) => {
        const devices = members.map((device) => plant.device(device)), open = isOpen(name, station);
        const attributes = { class: "group", "data-key": `station ${name}`, "data-station": name, "aria-expanded": open };
        return [devices, () => [
          row(attributes, name, running(devices), !open && digest(devices)),
          open && this.#rows(`station ${name}`, mostUrgentFirst(devices)),
        ]];
      }),
    }[this.grouping.value]();
    const worst = ([items]) => Math.max(0, ...items.map(urgency));
    return [
      groups.large && this.grouping.value !== "kind" && heading(count(sections.length, this.grouping.value)),
      sections.sort((a, b) => worst(b) - worst(a)).map(([, rows]) => rows()),
    ];
  }

  #rows(section, items) {
    const more = items.length - MOST_ROWS;
    return [items.slice(0, MOST_ROWS).map((item) => this.#row(section, item)), more > 0 && el("p", {}, soft(`and ${more} more: search to find them`))];
  }

  #row(section, item, attributes = {}, more = null) {
    const own = { "data-key": `${section} ${item.key}`, "data-item": item.key, "aria-pressed": item.key === this.view.selected };
    const lamp = item.kind === "tank" ? "" : `${{ true: "●", false: "○", null: "?" }[item.on]} `;
    return row({ ...own, ...attributes }, item.name, lamp + nowWords(item), flagOf(item), adviceTag(item.advice), more);
  }
}

const heading = (words) => el("h3", {}, words);
const row = (attributes, name, state, ...tags) =>
  el("button", { tabindex: -1, ...attributes }, el("strong", {}, name), " ", el("span", { class: "state" }, state), " ", tags);
const running = (devices) => `${devices.filter((device) => device.on).length} of ${devices.length} on`;

// What a closed group holds that needs a look.
function digest(devices) {
  const flagged = mostUrgentFirst(devices.filter((device) => device.flag)), changes = devices.filter((device) => device.advice?.differs);
  if (flagged.length) return flagOf({ flag: { ...flagged[0].flag, word: `${flagged.length} abnormal` } });
  return adviceTag({ differs: changes.length > 0, change: `change ${changes.length}` });
}
