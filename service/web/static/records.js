// The tabs of tables: water, and the history of alarms, commands and changes.

import { call, download, plantPath } from "./api.js";
import { showError } from "./dialogs.js";
import { el, flag, soft, table } from "./dom.js";
import { amount, dayAndClock } from "./format.js";

const PAGE = 50;

export async function water({ outline, status }) {
  const { items } = await call(plantPath(outline.name, "water?days=14"));
  const dayOf = (day) => (day.hours < 22 ? `${day.date} (${day.hours.toFixed(1)} h)` : day.date);
  const turnover = (day, tank) => {
    const percent = day.turnover_percent[tank.name], least = tank.min_turnover_percent;
    const shown = percent == null ? "–" : `${percent.toFixed(0)}%`, isLow = percent != null && percent < least && day.hours >= 22;
    return [dayOf(day), tank.name, isLow ? flag("warning", `${shown}, low`) : shown, least ? `${least}%` : "–"];
  };
  const drawn = (day, flow) => [dayOf(day), flow.name, amount(day.drawn_m3[flow.name], "m³"), flow.max_m3_per_day == null ? "–" : amount(flow.max_m3_per_day, "m³")];
  const rows = (each, cells) => items.flatMap((day) => each.map((one) => cells(day, one))).slice(0, 500);
  if (!items.length) return el("p", {}, soft("Nothing yet."));
  return [
    el("h3", {}, "Turnover"),
    table(["Day", "Tank", "Turnover", "At least"], rows(status.tanks, turnover)),
    el("p", { class: "soft" }, "Turnover is the water that leaves a tank in a day, as a part of its mean volume. At 25%, " +
      "its water is about four days old. A part of a day is shown at a whole day's rate."),
    status.flows.length > 0 && [el("h3", {}, "Water pumped"), table(["Day", "Flow", "Pumped", "Licence"], rows(status.flows, drawn))],
  ];
}

export const alarms = history("alarms", ["Raised", "Severity", "Alarm", "Acknowledged", "Cleared"], (alarm, at) => [
  at(alarm.raised_at),
  alarm.cleared_at ? alarm.severity : flag(alarm.severity, alarm.severity),
  alarm.message,
  alarm.acknowledged_by ?? "–",
  alarm.cleared_at ? at(alarm.cleared_at) : "active",
]);

export const commands = history("commands", ["Time", "Device", "Command", "Reason", "Outcome"], (command, at, view) => [
  at(command.time),
  command.device,
  command.value != null ? `set to ${command.value}%`
    : (command.device in view.outline.pumps ? ["stop", "start"] : ["close", "open"])[Number(command.on)],
  command.reason,
  command.outcome === "confirmed" ? "confirmed" : flag("warning", `${command.outcome ?? "unknown"} ${command.detail}`),
]);

export const audit = history("audit", ["Time", "Who", "Action", "Detail"], (entry, at) =>
  [at(entry.time), entry.actor, entry.action, entry.detail]);

function history(route, headings, cells) {
  return async (view) => {
    const limit = Math.min(PAGE * (view.page + 1), 5000);
    const { items, next } = await call(plantPath(view.outline.name, `${route}?limit=${limit}`));
    const at = (time) => dayAndClock(time, view.outline.timezone);
    const older = el("button", { "data-page": view.page, onclick: () => view.set({ page: view.page + 1 }) }, "Show older");
    return [
      items.length ? table(headings, items.map((item) => cells(item, at, view))) : el("p", {}, soft("Nothing yet.")),
      el("div", { class: "row" }, next && older, exportButton(view, route)),
    ];
  };
}

export function exportButton(view, route, label = "Export CSV", query = "") {
  const { name } = view.outline;
  const onclick = () => download(plantPath(name, `${route}.csv${query && `?${query}`}`), `${name}-${route}.csv`).catch(showError);
  return el("button", { "data-route": route, "data-query": query, onclick }, label);
}
