// Fetches what the trends show of some tanks over a range of time, as samples (see samples.js).

import { call, plantPath } from "./api.js";

const HOUR = 3600e3, SIGNALS_AT_ONCE = 100;
let cached = {};

export const chunks = (items, size) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));

export const stateSignal = (outline, device) => `${device}.${device in outline.pumps ? "running" : "open"}`;

// The names of all that belongs with these tanks and devices.
export function subjectsOf(outline, tanks, devices) {
  return {
    tanks, devices, demands: [...new Set(tanks.flatMap((tank) => outline.draws[tank]))],
    pumps: devices.filter((device) => device in outline.pumps),
    drives: devices.filter((device) => device in outline.drives),
    inflows: Object.keys(outline.inflows).filter((name) => tanks.includes(outline.inflows[name])),
    flows: Object.keys(outline.flows).filter((name) => outline.flows[name].some((pump) => devices.includes(pump))),
  };
}

export async function fetchTrends({ outline, status }, subjects, start, end) {
  const now = Date.parse(status.time), query = [["from", start], ["to", end]].map(([key, time]) => [key, new Date(time).toISOString()]);
  const get = (route, ...more) => call(plantPath(outline.name, `${route}?${new URLSearchParams([...query, ...more])}`));
  const past = {};
  const read = (signals) => Promise.all(chunks(signals, SIGNALS_AT_ONCE).map(async (some) => {
    const answer = await get("series", ...some.map((signal) => ["signal", signal]));
    for (const signal of some) past[signal] = samplesOf(answer, signal, now);
    return answer;
  }));
  const named = (names, ...endings) => names.flatMap((name) => endings.map((ending) => `${name}.${ending}`));
  const [[first], prices, limits, plan] = await Promise.all([
    read([
      ...named(subjects.tanks, "volume"),
      ...subjects.devices.map((device) => stateSignal(outline, device)),
      ...named(subjects.demands, "demand", "forecast"),
      ...named(subjects.inflows, "inflow", "forecast"),
      ...named(subjects.flows, "total"),
      ...named(subjects.drives, "speed"),
    ]),
    get("prices"), get("limits"), currentPlan(status),
  ]);
  // An imported history may have a pump's power or flow, and no run state.
  const firstStored = first.first_stored && Date.parse(first.first_stored);
  const expectedMs = Math.min(end, now - 5 * 60e3) - Math.max(start, firstStored ?? now);
  const lacksState = (pump) => past[`${pump}.running`].reduce((sum, each) => sum + each.end - each.start, 0) < expectedMs;
  await read(named(subjects.pumps.filter(lacksState), "power", "flow"));
  return { range: { start, end }, past, prices, limits: limits.tanks, plan, firstStored };
}

// An hour that is known only as a whole is one sample, however short the steps are.
function samplesOf(answer, signal, now) {
  const first = Date.parse(answer.start), step = answer.step_min * 60e3, whole = new Set(answer.whole_hours[signal].map(Date.parse));
  const samples = [];
  answer.values[signal].forEach((value, n) => {
    const time = first + n * step, hour = time - (time % HOUR);
    const [start, end] = whole.has(hour) ? [hour, hour + HOUR] : [time, time + step];
    if (value == null || samples.at(-1)?.start === start) return;
    samples.push({ start, end: start < now ? Math.min(end, now) : end, value, low: answer.lowest[signal][n], high: answer.highest[signal][n] });
  });
  return samples;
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
