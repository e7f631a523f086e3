// The Costs tab.

import { call, plantPath } from "./api.js";
import { el, table } from "./dom.js";
import { amount } from "./format.js";
import { exportButton } from "./records.js";

export async function costs(view) {
  const { currency, days } = await call(plantPath(view.outline.name, "costs?days=14"));
  const use = (each) => [amount(each.energy_kwh, "kWh"), amount(each.cost, currency, 2)];
  const caveat = (day) => (day.outside_limits.length ? `, but ${day.outside_limits.join(", ")} broke limits` : "");
  const saving = (day) => (day.estimated_saving == null ? "–" : amount(day.estimated_saving, currency, 2) + caveat(day));
  const byPump = days.flatMap((day) => Object.entries(day.pumps).map(([pump, each]) => [day.date, pump, ...use(each)]));
  return [
    el("h3", {}, "By day"),
    table(["Day", "Energy", "Cost", "Saving (estimate)"], days.map((day) => [day.date, ...use(day), saving(day)])),
    el("p", { class: "soft" }, "The saving is an estimate, against a simulation of start/stop level control with " +
      "the same demand. It allows for the water in the tanks, and evens out over several days. Blocks and " +
      "demand charges are not included."),
    el("h3", {}, "By pump"),
    table(["Day", "Pump", "Energy", "Cost"], byPump.slice(0, 500)),
    el("div", { class: "row" }, exportButton(view, "usage")),
  ];
}
