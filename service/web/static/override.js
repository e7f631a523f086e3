// The override form, with a preview of what the override would do to the plan.

import { call, plantPath } from "./api.js";
import { asOperator, confirm, open } from "./dialogs.js";
import { el, flag, soft, table } from "./dom.js";
import { amount, dayAndClock, instantOf, wallTime } from "./format.js";
import { levelWords } from "./plant.js";
import { volumeCharts } from "./preview.js";
import { tankUnits } from "./trend_charts.js";

const HOUR = 3600e3;
const devices = (outline) => [...Object.keys(outline.pumps), ...outline.valves];
const tanks = (outline) => outline.tanks.map((tank) => tank.name);
const KINDS = {
  force: ["Force a pump or valve", devices, { on: "State" }],
  outage: ["Book an outage", devices, {}],
  limit: ["Change a tank's limits", tanks, { min_m3: "Minimum, m³", max_m3: "Maximum, m³" }],
  target: ["Change a tank's target", tanks, { volume_m3: "Target, m³" }],
  demand: ["Announce extra demand or inflow", (outline) => [...outline.demands, ...Object.keys(outline.inflows)], { flow_m3h: "Extra flow, m³/h" }],
  power_cap: ["Cap power", (outline) => ["", ...outline.meters], { power_kw: "Maximum power, kW" }],
};
// For each field in m³: where a tank's status has its present value.
const VOLUMES = { min_m3: "low_limit", max_m3: "high_limit", volume_m3: "next_target" };

// `given` fills fields of the form by their names, as in { kind: "outage", subject: "P1" }.
export const editOverride = (view, given = {}) => asOperator(() => form(view, given));

export function overrideItem(view, override, ending = "End") {
  const end = () => call(plantPath(view.status.name, `overrides/${override.id}`), "DELETE");
  const onclick = () => confirm("End this override?", override.summary, end);
  const by = soft(`By ${override.actor}${override.note && `: ${override.note}`}`);
  return el("li", { "data-id": override.id }, el("div", {}, `${override.summary}. `, by), el("button", { onclick }, ending));
}

function form({ outline, status }, given) {
  const zone = outline.timezone, now = Date.parse(status.time);
  const field = (label, control) => el("label", {}, label, control, control.name in VOLUMES && el("span", { class: "level" }));
  const choice = (name, options) =>
    el("select", { name }, options.map(([value, label]) => el("option", { value }, label)));
  const kind = choice("kind", Object.entries(KINDS).map(([value, [label]]) => [value, label]));
  const kindFields = el("div", { style: "display: contents" }), result = el("div");
  const showKind = () => {
    const [, subjects, values] = KINDS[kind.value];
    kindFields.replaceChildren(
      field("Which", choice("subject", subjects(outline).map((name) => [name, name || "The whole plant"]))),
      ...Object.entries(values).map(([name, label]) => field(label, name === "on"
        ? choice(name, [["true", "Running or open"], ["false", "Stopped or closed"]])
        : el("input", { name, type: "number", min: 0, step: "any", required: kind.value === "limit" ? null : "" }))),
    );
  };
  const showLevels = () => kindFields.querySelectorAll(".level").forEach((words) => {
    const named = ({ name }) => name === kindFields.querySelector("[name=subject]").value;
    words.textContent = levelOf(words.previousSibling, outline.tanks.find(named), status.tanks.find(named));
  });
  kind.addEventListener("change", () => (showKind(), showLevels()));
  kind.value = given.kind ?? kind.value;
  showKind();
  for (const control of kindFields.querySelectorAll("[name]")) control.value = given[control.name] ?? control.value;
  showLevels();
  const fields = el("div", { class: "fields", oninput: () => (result.replaceChildren(), showLevels()) },
    field("Change", kind), kindFields,
    field("From (empty for now)", el("input", { name: "start", type: "datetime-local" })),
    field(`Until (${zone})`, el("input", { name: "end", type: "datetime-local", required: "", value: wallTime(now + 4 * HOUR, zone) })),
    field("Note", el("input", { name: "note", maxlength: 500 })));
  const read = () => Object.fromEntries([...fields.querySelectorAll("[name]")]
    .filter((control) => control.value)
    .map((control) => [control.name, valueOf(control, zone)]));
  const edit = () => open("Override or what-if", [fields, result], {
    "What if?": async () => {
      const answer = await call(plantPath(outline.name, "what-if"), "POST", { changes: [read()] });
      result.replaceChildren(...comparison(outline, answer));
      return true;
    },
    "Apply…": () => review(outline, read(), edit),
  }, { wide: true });
  return edit();
}

// How high a typed volume stands in its tank. Until one is typed, the value that it would replace.
function levelOf({ name, valueAsNumber: m3 }, tank, now) {
  if (Number.isNaN(m3)) return `Now ${now[VOLUMES[name]] ? levelWords(now[VOLUMES[name]]) : "none"}`;
  return tankUnits(tank).also?.(m3) ?? `= ${amount((100 * m3) / tank.capacity_m3, "%")}`;
}

function valueOf(control, zone) {
  if (control.type === "datetime-local") return instantOf(control.value, zone);
  return control.type === "number" || control.name === "on" ? JSON.parse(control.valueAsNumber ?? control.value) : control.value;
}

// A failed what-if is only a warning: an operator must be able to apply an override without one.
async function review(outline, change, edit) {
  const answer = await call(plantPath(outline.name, "what-if"), "POST", { changes: [change] }).catch((error) => {
    if (error.status === 503 || error.status === 429) return { warnings: [`Its risks are not known: ${error.message}`] };
    throw error;
  });
  const until = dayAndClock(change.end, outline.timezone);
  const summary = answer.summary ?? `${KINDS[change.kind][0]}: ${change.subject ?? ""} until ${until}`;
  const cost = answer.extra_cost != null && el("p", {}, `Extra cost: ${amount(answer.extra_cost, outline.currency, 2)}`);
  return open("Apply this override?", [el("p", {}, el("strong", {}, summary)), cost, warnings(answer)], {
    Back: edit,
    Confirm: async () => { await call(plantPath(outline.name, "overrides"), "POST", change); },
  });
}

function warnings(answer) {
  if (!answer.warnings.length) return el("p", {}, "It endangers no limit and no target.");
  return el("div", {}, answer.warnings.slice(0, 8).map((warning) => el("p", {}, flag("warning", "Warning"), ` ${warning}`)));
}

function comparison(outline, answer) {
  const sides = [answer.current, answer.changed], [before, after] = sides.map((side) => side.plan);
  const lines = (items) => (items.length ? items.slice(0, 4).map((item) => el("div", {}, item)) : "None");
  const rows = [
    ["Cost", ...sides.map(({ plan }) => amount(plan?.cost, outline.currency, 2))],
    ["Energy", ...sides.map(({ plan }) => amount(plan?.energy_kwh, "kWh"))],
    ["Next", ...sides.map(({ actions }) => lines(actions.map((action) => action.reason)))],
    ["Risks", ...sides.map(({ risks }) => lines(risks))],
  ];
  const parts = [warnings(answer), el("p", { class: "soft" }, answer.note), table(["", "Current plan", "With the change"], rows)];
  return before && after ? [...parts, ...volumeCharts(outline, before, after)] : parts;
}
