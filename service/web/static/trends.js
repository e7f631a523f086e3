// The trends tab: tanks, pumps over the price, speeds and flows, from yesterday to the plan's end.

import { call, plantPath } from "./api.js";
import { TimeAxis, plannedVolumes, spanOf } from "./charts.js";
import { el, soft } from "./dom.js";
import { instantOf, wallTime } from "./format.js";

const HOUR = 3600e3, TANKS_AT_ONCE = 4, MAX_DEVICES = 30, MAX_DEMANDS = 4, MAX_DRIVES = 12;
let cached = {};

export async function trends(view) {
  const { outline, status } = view, now = Date.parse(status.time);
  const pages = chunks(outline.tanks, TANKS_AT_ONCE), tanks = pages[view.page] ?? pages[0];
  const devices = [...new Set(tanks.flatMap((tank) => outline.feeds[tank.name]))].slice(0, MAX_DEVICES);
  const demands = [...new Set(tanks.flatMap((tank) => outline.draws[tank.name]))].slice(0, MAX_DEMANDS);
  const inflows = Object.keys(outline.inflows).filter((name) => tanks.some((tank) => tank.name === outline.inflows[name])).slice(0, MAX_DEMANDS);
  const flows = status.flows.filter((flow) => outline.flows[flow.name].some((pump) => devices.includes(pump))).slice(0, MAX_DEMANDS);
  const drives = devices.filter((device) => device in outline.drives).slice(0, MAX_DRIVES);
  const stateOf = (device) => `${device}.${device in outline.pumps ? "running" : "open"}`;
  const signals = [
    ...tanks.map((tank) => `${tank.name}.volume`),
    ...devices.map(stateOf),
    ...demands.flatMap((demand) => [`${demand}.demand`, `${demand}.forecast`]),
    ...inflows.flatMap((inflow) => [`${inflow}.inflow`, `${inflow}.forecast`]),
    ...flows.map((flow) => `${flow.name}.total`),
    ...drives.map((pump) => `${pump}.speed`),
  ];
  const query = new URLSearchParams(signals.map((signal) => ["signal", signal]));
  const [past, prices, plan] = await Promise.all([
    call(plantPath(outline.name, `series?${query}`)),
    call(plantPath(outline.name, "prices")),
    currentPlan(status),
  ]);
  const axis = new TimeAxis(now - 24 * HOUR, now + 24 * HOUR, now, outline.timezone, view.width);
  const start = Date.parse(past.start), step = past.step_min * 60e3;
  const line = (signal) => past.values[signal].map((value, n) => [start + (n + 0.5) * step, value]);
  const ahead = (plan?.periods ?? []).filter((period) => spanOf(period)[1] > now);
  const rows = devices.map((name) => ({
    name,
    spans: {
      past: line(stateOf(name)).map(([time, share]) => [time - step / 2, Math.min(time + step / 2, now), share]),
      planned: ahead.map((period) => [Math.max(spanOf(period)[0], now), spanOf(period)[1], period.devices[name]]),
    },
  }));
  return [
    pages.length > 1 && picker(view, pages),
    ...tanks.map((tank) => tankChart(axis, tank, line(`${tank.name}.volume`), plan, status)),
    ...deviceCharts(axis, outline, rows, prices.tariffs),
    ...flows.map((flow) => totalChart(axis, flow, line, ahead)),
    ...inflows.map((name) => forecastChart(axis, "Inflow", name, line, steps(axis, ahead, (period) => period.inflow_m3h[name]))),
    ...demands.map((name) => forecastChart(axis, "Demand", name, line, steps(axis, ahead, (period) => period.forecast_m3h[name]))),
    ...drives.map((pump) => speedChart(axis, pump, outline.drives[pump], line, ahead)),
  ];
}

async function currentPlan(status) {
  const key = `${status.name} ${status.last_cycle_at} ${status.reason}`;
  if (cached.key !== key) {
    const planned = status.formulation && status.formulation !== "released";
    cached = { key, plan: planned ? await call(plantPath(status.name, "plan")).catch(noPlan) : null };
  }
  return cached.plan;
}

// Control may have been released since the status was read.
function noPlan(error) {
  if (error.status !== 404) throw error;
  return null;
}

function picker(view, pages) {
  const options = pages.map((tanks, n) =>
    el("option", { value: n, selected: n === view.page ? "" : null }, tanks.map((t) => t.name).join(", ")));
  const onchange = (event) => view.set({ page: Number(event.target.value) });
  return el("label", {}, "Tanks shown", el("select", { onchange }, options));
}

function tankChart(axis, tank, past, plan, status) {
  const changes = status.overrides.map((each) => each.change).filter((c) => c.subject === tank.name);
  const chart = axis.lines(`Volume of ${tank.name}`, "m³", {
    lines: [{ points: past }, { points: plannedVolumes(plan, tank.name), style: "planned" }],
    limits: ["min_m3", "max_m3"].map((side) => limitLine(axis, tank[side], [...tank.limits, ...changes], side)),
    targets: targetMarks(axis, tank, changes),
  });
  return el("div", {}, el("h3", {}, tank.name, soft("  ─ measured   ╌ planned   ◇ target")), chart);
}

function limitLine(axis, usual, changes, side) {
  const steps = changes.filter((change) => change[side] != null).flatMap((change) => {
    const [start, end] = [change.start, change.end].map((t) => Math.min(Date.parse(t), axis.end));
    return [[start, usual], [start, change[side]], [end, change[side]], [end, usual]];
  });
  return [[axis.start, usual], ...steps, [axis.end, usual]];
}

function targetMarks(axis, tank, changes) {
  const days = [-1, 0, 1].map((day) => wallTime(axis.now + day * 24 * HOUR, axis.zone).slice(0, 10));
  const marks = days.flatMap((day) => tank.targets.map((target) =>
    [Date.parse(instantOf(`${day}T${target.at.slice(0, 5)}`, axis.zone)), target.volume_m3]));
  for (const change of changes.filter((each) => each.kind === "target")) {
    const within = marks.filter(([time]) => Date.parse(change.start) <= time && time <= Date.parse(change.end));
    within.forEach((mark) => (mark[1] = change.volume_m3));
    if (!within.length) marks.push([Date.parse(change.end), change.volume_m3]);
  }
  return marks.filter(([time]) => axis.start <= time && time <= axis.end);
}

// One chart for each tariff. Valves go with the last.
function deviceCharts(axis, outline, rows, tariffs) {
  const names = [...new Set(rows.map((row) => outline.pumps[row.name]).filter(Boolean))];
  const unit = `${outline.currency}/kWh`;
  return (names.length ? names : [null]).map((tariff) => {
    const own = rows.filter((row) => (outline.pumps[row.name] ?? names.at(-1) ?? null) === tariff);
    const intervals = tariffs[tariff] ?? [];
    const prices = intervals.map((i) => [Date.parse(i.start), Date.parse(i.end), i.price_per_kwh]);
    const estimated = intervals.some((each) => each.estimated) ? ", partly estimated" : "";
    const heading = el("h3", {}, "Running or open", tariff && soft(`  over tariff ${tariff}, ${unit}${estimated}`));
    return el("div", {}, heading, axis.bars("Pumps and valves over the price", own, prices, unit));
  });
}

// A value of each period that is still ahead, as a stepped line.
const steps = (axis, ahead, valueOf) =>
  ahead.flatMap((period) => spanOf(period).map((time) => [Math.max(time, axis.now), valueOf(period)]));

// `kind` is "Demand" or "Inflow".
function forecastChart(axis, kind, name, line, forecast) {
  const chart = axis.lines(`${kind} of ${name}`, "m³/h", {
    lines: [
      { points: line(`${name}.${kind.toLowerCase()}`) },
      { points: [...line(`${name}.forecast`).filter(([time]) => time < axis.now), ...forecast], style: "faint planned" },
    ],
    height: 56, floor: 0,
  });
  return el("div", {}, el("h3", {}, `${kind} ${name}`, soft("  ─ measured   ╌ forecast")), chart);
}

function totalChart(axis, flow, line, ahead) {
  const limits = flow.max_m3h == null && flow.min_m3h == null ? [] : [flow.min_m3h ?? 0, flow.max_m3h];
  const chart = axis.lines(`Total flow of ${flow.name}`, "m³/h", {
    lines: [{ points: line(`${flow.name}.total`) }, { points: steps(axis, ahead, (period) => period.flows_m3h[flow.name]), style: "planned" }],
    limits: limits.filter((m3h) => m3h != null).map((m3h) => axis.level(m3h)),
    height: 72, floor: 0,
  });
  return el("div", {}, el("h3", {}, `Flow ${flow.name}`, soft("  ─ measured   ╌ planned")), chart);
}

// A drive that stood for a part of a step has a mean speed below its range, which is left out.
function speedChart(axis, pump, range, line, ahead) {
  const running = line(`${pump}.running`);
  const past = line(`${pump}.speed`).map(([time, percent], n) => [time, running[n][1] === 1 && percent > 0.98 * range[0] ? percent : null]);
  const planned = steps(axis, ahead, (period) => period.speeds_percent[pump] || null);
  return [...past, ...planned].some(([, percent]) => percent) && el("div", {},
    el("h3", {}, `Speed of ${pump}`, soft("  ─ measured   ╌ planned")),
    axis.lines(`Speed of ${pump}`, "%", {
      lines: [{ points: past }, { points: planned, style: "planned" }],
      limits: range.map((percent) => axis.level(percent)),
      height: 44,
    }));
}

const chunks = (items, size) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));
