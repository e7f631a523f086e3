// What is known of the selected tank or device, and what an operator can do about it.

import { byId, el, fill, flag, soft } from "./dom.js";
import { dayAndClock } from "./format.js";
import { editOverride, overrideItem } from "./override.js";
import { adviceTag, flagOf, levelWords, nowWords, stateWords } from "./plant.js";

const OVERRIDES = {
  pump: { "Force start…": { kind: "force", on: true }, "Force stop…": { kind: "force", on: false }, "Book out…": { kind: "outage" } },
  valve: { "Force open…": { kind: "force", on: true }, "Force closed…": { kind: "force", on: false }, "Book out…": { kind: "outage" } },
  tank: { "Change limits…": { kind: "limit" }, "Change target…": { kind: "target" } },
};

// `isPicked` is for a choice that the operator has just made. Only that may scroll the page.
export function showSelection(view, isPicked) {
  const item = view.plant.byKey.get(view.selected), panel = byId("selection");
  // The focus must not go down with the panel.
  if (!item && panel.contains(document.activeElement)) byId("picture").querySelector("[tabindex='0']")?.focus();
  panel.hidden = !item;
  if (!item) return fill(panel);
  const { status } = view, forms = OVERRIDES[item.kind], kinds = Object.values(forms).map(({ kind }) => kind);
  const overrides = status.overrides.filter(({ change }) => change.subject === item.name && kinds.includes(change.kind));
  const facts = [
    ...(item.kind === "tank" ? tankFacts(item, status) : deviceFacts(item, view)),
    ...status.alarms.filter(({ id }) => item.alarm_ids.includes(id)).map((alarm) => ["Alarm", [flag(alarm.severity, alarm.severity), ` ${alarm.message}`]]),
    !overrides.length && ["Override", "None"],
    overrides.length > 0 && status.mode !== "auto" && ["Override", "It acts only in auto"],
  ];
  const close = el("button", { "aria-label": "Close the selection", onclick: () => view.select(null) }, "✕");
  const button = ([label, change]) => el("button", { onclick: () => editOverride(view, { ...change, subject: item.name }) }, label);
  fill(panel,
    el("div", { class: "title" }, el("h2", {}, `${item.kind[0].toUpperCase()}${item.key.slice(1)}`), close),
    el("dl", {}, facts.filter(Boolean).map(([term, value]) => [el("dt", {}, term), el("dd", {}, value)])),
    el("ul", {}, overrides.map((override) => overrideItem(view, override, "End override"))),
    el("div", { class: "row", "data-for": `${status.name} ${item.key}` }, Object.entries(forms).map(button)));
  if (isPicked) panel.scrollIntoView({ block: "nearest" });
}

function tankFacts(tank, { timezone }) {
  const target = tank.next_target;
  return [
    ["Level", [nowWords(tank), " ", flagOf(tank)]],
    ["Maximum", levelWords(tank.high_limit)],
    ["Minimum", levelWords(tank.low_limit)],
    ["Target", target ? `${target.at_most ? "Down to " : ""}${levelWords(target)} by ${dayAndClock(target.time, timezone)}` : "None"],
  ];
}

function deviceFacts(device, { status, groups }) {
  const { advice } = device, since = device.since && device.on != null && ` since ${dayAndClock(device.since, status.timezone)}`;
  const planned = device.planned == null ? "There is no plan" : "No change is planned";
  return [
    ["State", [el("strong", {}, nowWords(device)), since, " ", flagOf(device)]],
    advice && ["Pumpwise", advice.differs ? [adviceTag(advice), ` ${advice.reason}`] : wouldWords(device.kind, advice)],
    !(advice?.differs && advice.reason.endsWith(device.next_action?.reason)) && [advice ? "Advised next" : "Next", device.next_action?.reason ?? planned],
    device.kind === "pump" && ["Starts today", String(device.starts_today)],
    groups.large && ["Where", soft(`Station ${groups.stationOf.get(device.name)}, zone ${groups.zonesOf.get(device.name)?.join(" and ") ?? "none"}`)],
  ];
}

function wouldWords(kind, { on, would, would_percent }) {
  if (would == null) return "needs it neither way";
  return on == null ? `would have it ${stateWords(kind, would, would_percent)}` : "would do the same";
}
