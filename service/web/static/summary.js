// What an operator must see in five seconds: whether all is well, and what happens next.

import { differences, showAdvice } from "./advice.js";
import { call, plantPath } from "./api.js";
import { confirm, open } from "./dialogs.js";
import { MARKS, byId, el, fill, flag, soft, table } from "./dom.js";
import { amount, clock, count, dayAndClock } from "./format.js";
import { showGauges } from "./gauges.js";
import { editOverride, overrideItem } from "./override.js";

const MODES = {
  auto: "Pumpwise will take control, and start and stop the pumps.",
  advisory: "Pumpwise will plan but write nothing. The PLC's own control takes over.",
  off: "Pumpwise will only measure. The PLC's own control takes over.",
};
const RUNGS = {
  target: ["Meets all targets"],
  penalty: ["Short of a target"],
  recovery: ["Recovery", "warning"],
  previous: ["Previous plan", "warning"],
  levels: ["Level control", "warning"],
  released: ["Released to PLC", "critical"],
};
const CONSEQUENCES_SHOWN = 3;

function verdict(plant) {
  const critical = plant.alarms.some((alarm) => alarm.severity === "critical");
  if (plant.standby) return ["", "Standby: another process runs this plant"];
  if (plant.alarms.length) return [critical ? "critical" : "warning", count(plant.alarms.length, "active alarm")];
  if (plant.mode === "off") return ["", "Off: measuring only"];
  if (!plant.ready) return ["warning", plant.formulation ? "No recent plan" : "Starting: making the first plan"];
  if (plant.mode === "advisory") return ["", "All is well. Advising only: the PLC is in control"];
  return plant.in_control ? ["", "All is well"] : ["warning", "Not in control yet"];
}

export function showOverview(plants) {
  const rows = plants.map((plant) => {
    const [severity, words] = verdict(plant);
    const link = el("a", { href: `#${encodeURIComponent(plant.name)}` }, plant.name);
    return [link, severity ? flag(severity, words) : words, plant.mode, rung(plant), plant.alarms[0]?.message ?? plant.reason];
  });
  fill(byId("overview"), el("h2", {}, "Plants"), table(["Plant", "State", "Mode", "Plan", "Why"], rows));
}

export function showSummary(view) {
  const { status } = view, [severity, words] = verdict(status);
  byId("verdict").className = severity;
  const details = [status.advice.length > 0 && `${differences(status)}.`, status.reason].filter(Boolean).join(" ");
  fill(byId("verdict"), severity ? `${MARKS[severity]} ${words}` : words, el("small", {}, details));
  fill(byId("tiles"), tiles(view));
  byId("alarms").hidden = !status.alarms.length;
  fill(byId("alarms"), el("h2", {}, "Active alarms"), list(alarms(view)));
  showGauges(status);
  showAdvice(view);
  const actions = status.actions.slice(0, 6).map((action) => el("li", {}, action.reason));
  const heading = status.mode === "auto" ? "Next" : "Advised next";
  fill(byId("next"), el("h2", {}, heading), actions.length ? list(actions) : soft("Nothing is planned."));
  const add = el("button", { onclick: () => editOverride(view) }, "Override or what-if…");
  fill(byId("overrides"), el("h2", {}, "Overrides"), list(status.overrides.map((each) => overrideItem(view, each))), add);
  fill(byId("flows"), flowTable(status));
}

const list = (items) => el("ul", { class: "scroll" }, items);
const act = (view, route, method, body) => () => call(plantPath(view.status.name, route), method, body);

function rung(plant) {
  const [words, severity] = RUNGS[plant.formulation] ?? ["None"];
  return severity ? flag(severity, words) : words;
}

function tiles(view) {
  const { status } = view, down = status.links.filter((link) => !link.up);
  const tile = (title, ...body) => el("div", { class: "tile" }, el("h2", {}, title), ...body);
  const at = (time) => (time ? clock(time, status.timezone) : "–");
  const modes = Object.entries(MODES).map(([mode, effect]) => el("button", {
    "aria-pressed": mode === status.mode,
    onclick: () => confirm(`Set ${view.status.name} to ${mode}?`, effect, act(view, "mode", "PUT", { mode })),
  }, mode[0].toUpperCase() + mode.slice(1)));
  const replan = () => confirm("Plan again now?", "The new plan replaces the present one.", act(view, "replan", "POST"));
  const links = down.length ? flag("critical", `${down.length} of ${status.links.length} down`) : `${status.links.length} of ${status.links.length} up`;
  return [
    tile("Mode", el("div", { class: "row" }, modes)),
    tile("Links", el("strong", {}, links), el("div", { class: "soft" }, status.in_control ? "Pumpwise controls" : "PLC controls")),
    tile("Plan", el("strong", {}, rung(status)), el("div", { class: "soft" }, status.formulation && `Rung: ${status.formulation}`)),
    tile(`Planned ${at(status.last_cycle_at)}`, el("button", { onclick: replan }, "Re-plan now")),
  ];
}

function alarms(view) {
  const rank = (alarm) => (alarm.acknowledged_at ? 2 : 0) + (alarm.severity === "critical" ? 0 : 1);
  return [...view.status.alarms].sort((a, b) => rank(a) - rank(b)).map((alarm) => {
    const onclick = () => confirm("Acknowledge this alarm?", alarm.message, act(view, `alarms/${alarm.id}/acknowledge`, "POST"));
    const raised = dayAndClock(alarm.raised_at, view.status.timezone);
    const seen = alarm.acknowledged_at ? `, acknowledged by ${alarm.acknowledged_by}` : "";
    return el("li", { "data-id": alarm.id },
      el("div", {}, flag(alarm.severity, alarm.severity), ` ${alarm.message} `, soft(raised + seen), consequences(view, alarm)),
      !alarm.acknowledged_at && el("button", { onclick }, "Acknowledge"));
  });
}

// One lost PLC leads to a consequence for each of its signals, which would bury the other alarms.
function consequences(view, alarm) {
  const messages = () => [...new Set(view.status.consequences.filter((each) => each.alarm_id === alarm.id).map((each) => each.message))];
  const line = (...content) => el("div", { class: "consequence" }, ...content);
  const onclick = () => open("What this alarm has led to", [el("p", {}, alarm.message), messages().map((each) => line(each))], {}, { close: "Close" });
  const more = messages().length - CONSEQUENCES_SHOWN;
  return [messages().slice(0, CONSEQUENCES_SHOWN).map((each) => line(each)), more > 0 && line(el("button", { onclick }, `and ${more} more`))];
}

function flowTable(status) {
  const limits = ({ min_m3h: least, max_m3h: most }) => [least && `at least ${amount(least, "m³/h")}`, most && `at most ${amount(most, "m³/h")}`];
  const licence = (m3, most, span) => most != null && m3 != null && `${amount(m3, "m³")} of ${amount(most, "m³")} ${span}`;
  const lines = (...items) => items.filter(Boolean).map((item) => el("div", {}, item));
  const rows = [
    ...status.inflows.map((inflow) =>
      [inflow.name, amount(inflow.flow_m3h, "m³/h"), lines(inflow.forecast_m3h != null && `forecast ${amount(inflow.forecast_m3h, "m³/h")}`)]),
    ...status.flows.map((flow) => {
      const shown = amount(flow.flow_m3h, "m³/h"), known = flow.flow_m3h != null;
      // A meter that is a little off must not make a flow at its limit look wrong.
      const side = known && (flow.flow_m3h < 0.97 * flow.min_m3h ? "low" : flow.flow_m3h > 1.03 * (flow.max_m3h ?? Infinity) && "high");
      const licences = [licence(flow.today_m3, flow.max_m3_per_day, "today"), licence(flow.year_m3, flow.max_m3_per_year, "this year")];
      return [flow.name, side ? flag("warning", `${shown}, ${side}`) : shown, lines(...limits(flow), ...licences)];
    }),
  ];
  return rows.length > 0 && table(["Flow", "Now", "Against"], rows);
}
