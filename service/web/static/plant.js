// One status of a plant, by tank and device, and in the words that the list and the selection share.
// A tank may have the name of a pump, so each has a key: its kind and its name, as in "pump P1".

import { el, flag } from "./dom.js";
import { amount } from "./format.js";

const STATES = { pump: ["stopped", "running"], valve: ["closed", "open"] };
const URGENCY = { critical: 3, warning: 2 };

export class Plant {
  constructor(status, groups) {
    const advice = new Map(status.advice.map((each) => [each.device, each]));
    const items = (kind, list) => list.map((each) =>
      ({ ...each, kind, key: `${kind} ${each.name}`, advice: kind === "tank" ? null : advice.get(each.name) }));
    this.tanks = items("tank", status.tanks);
    this.devices = [...items("pump", status.pumps), ...items("valve", status.valves)];
    this.byKey = new Map([...this.tanks, ...this.devices].map((item) => [item.key, item]));
    this.groups = groups;
  }

  tank(name) { return this.byKey.get(`tank ${name}`); }
  device(name) { return this.byKey.get(`pump ${name}`) ?? this.byKey.get(`valve ${name}`); }
  keyOfDevice(name) { return this.device(name).key; }
  zoneItems(name) { return [this.tank(name), ...this.groups.zones.get(name).map((device) => this.device(device))]; }
  zoneFlag(name) { return mostUrgentFirst(this.zoneItems(name))[0].flag; }
}

export const isUnread = ({ time, polled_at }, { stale_s }) => polled_at != null && Date.parse(time) - Date.parse(polled_at) > 1000 * stale_s;

// Once polling has stopped, the last readings are not the plant's state. The schematic has the same rule.
export function withoutOldReadings(status, outline) {
  if (!isUnread(status, outline)) return status;
  const device = { on: null }, flow = { flow_m3h: null };
  const unknown = { tanks: { volume_m3: null }, pumps: device, valves: device, advice: device, inflows: flow, flows: flow };
  const lists = Object.entries(unknown).map(([list, blank]) => [list, status[list].map((each) => ({ ...each, ...blank }))]);
  return { ...status, ...Object.fromEntries(lists) };
}

// `zones` and `stations` give the devices of each. The other two give a device's.
export function readGroups({ zones, stations, large }) {
  const [zonesOf, stationOf] = [new Map(), new Map()];
  for (const [zone, devices] of zones) devices.forEach((device) => zonesOf.set(device, [...zonesOf.get(device) ?? [], zone]));
  for (const [station, devices] of stations) devices.forEach((device) => stationOf.set(device, station));
  return { zones: new Map(zones), stations: new Map(stations), zonesOf, stationOf, large };
}

export const urgency = (item) => URGENCY[item.flag?.severity] ?? (item.advice?.differs ? 1 : 0);
export const mostUrgentFirst = (items) => [...items].sort((a, b) => urgency(b) - urgency(a));

export function stateWords(kind, on, percent) {
  if (on == null) return kind === "valve" ? "unknown or moving" : "unknown";
  return STATES[kind][Number(on)] + (on && percent ? ` at ${percent.toFixed(1)}%` : "");
}

// Of a tank, or of one of its limits or targets: metres if it has a shape, then per cent and m³.
export function levelWords({ volume_m3, level_m, percent, estimated }) {
  if (volume_m3 == null) return "unknown";
  return (estimated ? "≈" : "") + [level_m != null && amount(level_m, "m", 2), `${Math.round(percent)}%`, amount(volume_m3, "m³")].filter(Boolean).join(" · ");
}

export const nowWords = (item) => (item.kind === "tank" ? levelWords(item) : stateWords(item.kind, item.on, item.speed_percent));
export const flagOf = (item) => item.flag && flag(item.flag.severity, item.flag.word);
export const adviceTag = (advice) => advice?.differs && el("span", { class: "advice" }, `would ${advice.change}`);
