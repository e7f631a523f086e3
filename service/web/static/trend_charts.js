// The charts of the trends tab: tanks, devices over the price, flows and speeds.

import { soft } from "./dom.js";
import { amount, duration } from "./format.js";
import { STYLES } from "./plot.js";
import { plannedVolumes, sampleAt, spanOf, within } from "./samples.js";
import { stateSignal } from "./trend_data.js";

// `data` is from fetchTrends. `flags` has a node for each tank that is abnormal.
export function trendCharts({ outline, status }, subjects, data, flags) {
  const now = Date.parse(status.time), { past, plan } = data;
  const ahead = (valueOf) => (plan?.periods ?? [])
    .map((period) => ({ ...spanOf(period), value: valueOf(period) }))
    .filter(({ end, value }) => end > now && value != null)
    .map((sample) => ({ ...sample, start: Math.max(sample.start, now) }));
  const forecast = (kind, name, valueOf) => ({
    title: `${kind} ${name}`, label: `${kind} of ${name}`, unit: "m³/h", height: 56, floor: 0,
    lines: [
      measured(past[`${name}.${kind.toLowerCase()}`]),
      { name: "forecast", style: STYLES.faint, samples: [...meansOf(past[`${name}.forecast`]).filter(({ end }) => end <= now), ...ahead(valueOf)] },
    ],
  });
  const rows = subjects.devices.map((name) => ({ name, ran: past[stateSignal(outline, name)], will: ahead((period) => period.devices[name]) }));
  return [
    ...subjects.tanks.map((name) => tankChart(outline.tanks.find((tank) => tank.name === name), data, flags.get(name))),
    ...deviceCharts(outline, rows, data.prices),
    ...subjects.pumps.map((pump) => standInChart(pump, past)),
    ...status.flows.filter(({ name }) => subjects.flows.includes(name))
      .map((flow) => totalChart(flow, data, ahead((period) => period.flows_m3h[flow.name]))),
    ...subjects.inflows.map((name) => forecast("Inflow", name, (period) => period.inflow_m3h[name])),
    ...subjects.demands.map((name) => forecast("Demand", name, (period) => period.forecast_m3h[name])),
    ...subjects.drives.map((pump) => speedChart(pump, outline.drives[pump], data, ahead((period) => period.speeds_percent[pump] || null))),
  ].filter(Boolean).map(withDigits);
}

const measured = (samples) => ({ name: "measured", style: STYLES.measured, samples });
const planned = (samples) => ({ name: "planned", style: STYLES.planned, samples });
const level = (range) => (value) => [{ ...range, value }];
const meansOf = (samples) => samples.map(({ start, end, value }) => ({ start, end, value }));

// Small values get a decimal place, or a borehole's 2.4 m³/h would read 2.
const withDigits = (chart) =>
  ({ digits: chart.lines.every(({ samples }) => samples.every(({ value }) => Math.abs(value) < 100)) ? 1 : 0, ...chart });

// A volume in m³, with its level and its per cent if the tank has a shape.
export function tankUnits({ level_table: table, capacity_m3: capacity }) {
  const units = { unit: "m³", digits: capacity < 100 ? 1 : 0 };
  if (!table.length) return units;
  const second = (m3) => {
    const above = Math.max(table.findIndex(([, each], n) => each >= m3 || n === table.length - 1), 1);
    const [[lowM, lowM3], [highM, highM3]] = table.slice(above - 1);
    return amount(lowM + ((m3 - lowM3) * (highM - lowM)) / (highM3 - lowM3), "m", 2);
  };
  return { ...units, second, also: (m3) => `= ${second(m3)}, ${amount((100 * m3) / capacity, "%")}` };
}

function tankChart(tank, { past, plan, limits }, note) {
  const { limits: periods, targets } = limits[tank.name];
  return {
    title: tank.name, label: `Volume of ${tank.name}`, note, fits: true, ...tankUnits(tank),
    lines: [measured(past[`${tank.name}.volume`]), planned(plannedVolumes(plan, tank.name))],
    limits: ["min_m3", "max_m3"].map((side) => periods.map((each) => ({ ...timesOf(each), value: each[side] }))),
    targets: targets.map((target) => ({ time: Date.parse(target.time), value: target.volume_m3 })),
  };
}

const timesOf = ({ start, end }) => ({ start: Date.parse(start), end: Date.parse(end) });

// One chart for each tariff. Valves go with the last.
function deviceCharts(outline, rows, { tariffs, step_min: steps }) {
  const names = [...new Set(rows.map((row) => outline.pumps[row.name]).filter(Boolean))], unit = `${outline.currency}/kWh`;
  return (names.length || !rows.length ? names : [null]).map((tariff) => {
    const intervals = tariffs[tariff] ?? [], isMean = Object.hasOwn(steps, tariff);
    const prices = (estimated) => intervals.filter((each) => each.estimated === estimated).map((each) => ({ ...timesOf(each), value: each.price_per_kwh }));
    const highest = intervals.reduce((most, each) => Math.max(most, Math.abs(each.price_per_kwh)), 0);
    return {
      title: "Running or open", label: `Pumps and valves${tariff ? ` over tariff ${tariff}` : ""}`,
      note: tariff && soft(`over tariff ${tariff}, ${unit}${isMean ? `, means of ${duration(steps[tariff] * 60e3)}` : ""}`),
      unit, digits: highest < 1 ? 4 : 2, height: 70, floor: 0,
      rows: rows.filter((row) => (outline.pumps[row.name] ?? names.at(-1) ?? null) === tariff),
      lines: [
        { name: "price", style: STYLES.price, samples: prices(false) },
        { name: "estimated price", style: STYLES.estimate, samples: prices(true) },
      ].filter(({ samples }) => samples.length),
    };
  });
}

// A pump's power, or else its flow, if that is known at a time when its run state is not.
function standInChart(pump, past) {
  const states = past[`${pump}.running`];
  const found = [["Power", "kW"], ["Flow", "m³/h"]]
    .map(([kind, unit]) => ({ kind, unit, samples: past[`${pump}.${kind.toLowerCase()}`] ?? [] }))
    .find(({ samples }) => samples.some(({ start }) => !sampleAt(states, start)));
  const label = `${found?.kind} of ${pump}`;
  return found && { title: label, label, unit: found.unit, height: 44, floor: 0, lines: [measured(found.samples)] };
}

function totalChart(flow, { past, range }, ahead) {
  const limits = flow.max_m3h == null && flow.min_m3h == null ? [] : [flow.min_m3h ?? 0, flow.max_m3h];
  return {
    title: `Flow ${flow.name}`, label: `Total flow of ${flow.name}`, unit: "m³/h", height: 72, floor: 0,
    lines: [measured(past[`${flow.name}.total`]), planned(ahead)],
    limits: limits.filter((m3h) => m3h != null).map(level(range)),
  };
}

// The speed while the drive ran. A step's mean counts the time that it stood as zero.
function speedChart(pump, [slowest, fastest], { past, range }, ahead) {
  const shares = new Map(past[`${pump}.running`].map(({ start, value }) => [start, value]));
  const ran = past[`${pump}.speed`]
    .map((sample) => (sample.low > 0.98 * slowest && (shares.get(sample.start) ?? 1) === 1
      ? sample
      : { start: sample.start, end: sample.end, value: sample.value / shares.get(sample.start) }))
    .filter(({ value, low }) => low != null || (value > 0.98 * slowest && value < 1.02 * fastest));
  const label = `Speed of ${pump}`;
  return within([...ran, ...ahead], range.start, range.end).length > 0 && {
    title: label, label, unit: "%", digits: 1, height: 44, inGap: "stopped, or no data",
    lines: [measured(ran), planned(ahead)], limits: [slowest, fastest].map(level(range)),
  };
}
