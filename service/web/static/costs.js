// The Costs tab: the billing period so far, its peaks, and each day.

import { call, plantPath } from "./api.js";
import { el, flag, soft } from "./dom.js";
import { amount, count, date, dayAndClock } from "./format.js";
import { exportButton } from "./records.js";

const DAYS = 14, METERS_SHOWN = 5, PUMPS_SHOWN = 10, MOST_CSV_ROWS = 100_000;
const NOTABLE_GAP_H = 0.25;
const KINDS = {
  energy: "Energy", extra: "Extras", production: "Production", running: "Running",
  block: "Blocks", demand: "Demand", unitemised: "Not itemised",
};

export async function costs(view) {
  const { name, timezone, pumps } = view.outline;
  const { currency, days, periods } = await call(plantPath(name, `costs?days=${DAYS}`));
  // What the operator has opened lasts through a refresh, but not into another plant.
  if (view.costs?.plant !== name) view.costs = { plant: name, day: null, open: new Set() };
  const largest = Math.max(...days.map((day) => Math.abs(day.bill.total)));
  const money = (value) => figure(value, largest < 10_000 ? 2 : 0);
  const page = { view, currency, money, zone: timezone, hasSeveral: periods.length > 1 };
  const chosen = days.find((day) => day.date === view.costs.day) ?? days[0];
  const csvDays = Math.floor(MOST_CSV_ROWS / (96 * (Object.keys(pumps).length + 2)));
  const from = new Date(Date.parse(view.status.time.slice(0, 10)) - (csvDays - 1) * 86_400_000).toISOString();
  // Each control is a child of its own and keeps its place, so that a new figure leaves its focus.
  return [
    periods.map((period) => [el("div", {}, periodBill(page, period)), peaks(page, period)]),
    el("h3", {}, `By day, in ${currency}`),
    el("div", {}, chosen ? [dayTable(page, days), dayNote(days)] : soft("Nothing is booked yet. The first figures come within five minutes.")),
    chosen && pumpsOf(page, days, chosen),
    el("div", { class: "row costs" },
      exportButton(view, "bill", "Export the bill"),
      exportButton(view, "usage", "Export CSV", `from=${from}`),
      soft(`The CSV has each pump's quarter hours of the last ${count(csvDays, "day")}.`)),
  ];
}

const figure = (value, digits = 0) => amount(value, "", digits).trimEnd();
const sum = (items, part) => items.reduce((total, item) => total + part(item), 0);
const groups = (items, keyOf) => [...new Set(items.map(keyOf))].map((key) => items.filter((item) => keyOf(item) === key));
const dayName = (day) => date(`${day}T12:00Z`, "UTC");
const hours = (number) => (number < 48 ? `${number.toFixed(1)} h` : `${(number / 24).toFixed(1)} days`);

// A heading that begins with ">" is that of a column of figures.
function grid(name, headings, rows, footer) {
  const isFigure = headings.map((heading) => heading.startsWith(">"));
  const row = (tag, cells, attributes = {}) => el("tr", attributes, cells.map((cell, n) => el(tag, { class: isFigure[n] ? "figure" : null }, cell)));
  return el("div", { class: "costs" }, el("table", { "aria-label": name },
    row("th", headings.map((heading) => heading.replace(/^>/, ""))),
    rows.map((cells) => row("td", cells)),
    footer && row("td", footer, { class: "total" })));
}

// The button relabels itself, so that the refresh finds nothing in it to replace.
function showAll({ view }, key, noun, isNeeded) {
  const isOpen = () => view.costs.open.has(key);
  const label = () => (isOpen() ? `Show fewer ${noun}` : `Show all ${noun}`);
  const button = el("button", { "data-key": key, onclick() {
    view.costs.open[isOpen() ? "delete" : "add"](key);
    button.textContent = label();
    view.set({});
  } }, label());
  return [isOpen(), el("div", { class: "row costs", hidden: isNeeded ? null : "" }, button)];
}

function periodBill(page, period) {
  const { money, currency, zone } = page, { bill } = period;
  const span = `${date(period.start, zone)} to ${date(Date.parse(period.end) - 1, zone)}`;
  const lines = groups(bill.charges, (charge) => `${charge.kind} ${charge.name}`);
  const order = (charge) => Object.keys(KINDS).indexOf(charge.kind);
  const rows = lines.sort(([a], [b]) => order(a) - order(b)).map((charges) =>
    [lineName(charges), amount(sum(charges, (each) => each.quantity), charges[0].unit), money(sum(charges, (each) => each.amount))]);
  const estimated = period.estimated_days;
  return [
    el("h3", {}, `This billing period: ${span}`, page.hasSeveral && `, for ${period.tariffs.join(", ")}`),
    el("p", { class: "costs so-far" }, el("strong", {}, `${money(bill.total)}\u00a0${currency}`), " so far ",
      period.peaks.some((peak) => peak.over_contract) && [flag("critical", "over contract"), " "],
      period.peaks.some((peak) => peak.over_budget) && flag("warning", "peak over budget")),
    el("div", { class: "costs notes" },
      estimated.length > 0 && el("p", {}, flag("warning", "estimate"),
        ` Market prices are missing for ${estimated.length > 4 ? count(estimated.length, "day") : estimated.map(dayName).join(", ")}. That use is repriced when they come.`),
      bill.missing_hours >= NOTABLE_GAP_H && el("p", {}, soft(`${hours(bill.missing_hours)} of this period are not on record, so the supplier's bill may be higher.`)),
      "unitemised" in bill.by_kind && el("p", {}, soft("What an earlier release booked is not itemised. It has no blocks, and keeps the price of its time."))),
    rows.length > 1 && grid("The bill so far", ["Charge", ">Quantity", `>${currency}`], rows, ["Total", "", money(bill.total)]),
  ];
}

function lineName(charges) {
  const [{ kind, name, meter }] = charges;
  if (kind === "demand") return [/demand/i.test(name) ? `${name[0].toUpperCase()}${name.slice(1)} ` : `Demand: ${name} `, soft(charges.length > 1 ? `on ${charges.length} meters` : `on ${meter}`)];
  if (kind === "block") return `Block: ${name}`;
  return name === kind ? KINDS[kind] : `${KINDS[kind]}: ${name}`;
}

// The meters that are over a limit come first and are always shown, and then the dearest.
function peaks(page, period) {
  const { money, currency, zone } = page, meters = groups(period.peaks, (peak) => peak.meter);
  if (!meters.length) return null;
  const rank = (own) => Math.max(...own.map((peak) => (peak.over_contract ? 2 : Number(peak.over_budget))));
  const cost = (own) => sum(own, (peak) => peak.amount);
  meters.sort((a, b) => rank(b) - rank(a) || cost(b) - cost(a));
  const abnormal = meters.filter(rank).length, few = Math.max(abnormal, METERS_SHOWN);
  const inUse = (own) => own.filter((peak, n) => !n || peak.power_kw || peak.budget_kw);
  const [isOpen, button] = showAll(page, `meters ${period.tariffs}`, "meters", meters.length > few);
  const shown = isOpen || meters.length <= few ? meters : meters.slice(0, few).map(inUse);
  const rows = shown.flatMap((own) => own.map((peak, n) => {
    const limit = limitOf(peak), severity = severityOf(peak);
    return [
      n === 0 && peak.meter,
      peak.charge || "contracted power",
      figure(peak.power_kw),
      limit == null ? "–" : figure(limit),
      severity ? flag(severity, `${figure(peak.power_kw - limit, peak.power_kw - limit < 10 ? 1 : 0)} kW over`) : limit > 0 && bar(peak.power_kw / limit),
      soft(peak.set_at ? dayAndClock(peak.set_at, zone) : "–"),
      peak.charge && money(peak.amount),
    ];
  }));
  const limited = meters.filter((own) => own.some((peak) => limitOf(peak) != null)).length;
  const state = limited ? `${abnormal || "none"} of ${count(limited, "meter")} over` : "no budgets yet";
  return [
    el("h3", {}, "Peaks against their budgets ", soft(state)),
    grid("Peaks", ["Meter", "Charge", ">Peak, kW", ">Budget, kW", "", "Set", `>${currency}`], rows),
    button,
    el("p", { class: "soft" }, "A budget is the peak that the week's plan allows itself. The supplier bills the highest peak of the period in full, however brief."),
  ];
}

const limitOf = (peak) => (peak.charge ? peak.budget_kw : peak.contracted_kw);
const severityOf = (peak) => (peak.charge ? peak.over_budget && "warning" : peak.over_contract && "critical");
const bar = (part) => el("div", { class: "of-budget", role: "img", "aria-label": `${Math.round(100 * part)}% of it` },
  el("div", { style: `width: ${Math.round(100 * Math.min(part, 1))}%` }));

function dayTable({ money }, days) {
  const kinds = Object.keys(KINDS).filter((kind) => days.some((day) => day.bill.by_kind[kind]));
  const parts = kinds.length > 1 ? kinds : [];
  const remarks = (day) => [
    day.estimated_prices.length > 0 && flag("warning", "estimate"),
    day.bill.missing_hours >= NOTABLE_GAP_H && soft(`${hours(day.bill.missing_hours)} missing`),
    day.outside_limits.length > 0 && soft(`${day.outside_limits.length > 3 ? count(day.outside_limits.length, "tank") : day.outside_limits.join(", ")} broke limits`),
  ].map((remark) => remark && [" ", remark]);
  return grid("By day", ["Day", ">kWh", ...parts.map((kind) => `>${KINDS[kind]}`), ">Total", ">Saving (estimate)"], days.map((day) => [
    [dayName(day.date).replaceAll(" ", "\u00a0"), remarks(day)],
    figure(day.energy_kwh),
    ...parts.map((kind) => money(day.bill.by_kind[kind] ?? 0)),
    el("strong", {}, money(day.bill.total)),
    day.estimated_saving == null ? "–" : money(day.estimated_saving),
  ]));
}

const dayNote = (days) => el("p", { class: "soft" },
  days.some((day) => day.bill.by_kind.demand) && "Each day bears its share of the period's demand charges. ",
  "The saving is an estimate on energy, extras and production, against a simulation of start/stop level control " +
  "with the same demand. It allows for the water in the tanks, and evens out over several days.");

function pumpsOf(page, days, chosen) {
  const { view, money, currency } = page, pumps = Object.entries(chosen.pumps).sort(([, a], [, b]) => b.cost - a.cost);
  const onchange = (event) => { view.costs.day = event.target.value; view.set({}); };
  const options = days.map((day) => el("option", { value: day.date }, dayName(day.date)));
  const select = el("select", { "aria-label": "Day", onchange }, options);
  select.value = chosen.date;
  const [isOpen, button] = showAll(page, "pumps", "pumps", pumps.length > PUMPS_SHOWN);
  const rows = (isOpen ? pumps : pumps.slice(0, PUMPS_SHOWN)).map(([pump, use]) =>
    [pump, figure(use.energy_kwh), money(use.cost), use.energy_kwh > 0 ? figure(use.cost / use.energy_kwh, 3) : "–"]);
  return [
    el("div", { class: "row costs" }, el("h3", {}, "By pump"), select),
    rows.length ? grid("By pump", ["Pump", ">kWh", `>${currency}`, `>${currency} a kWh`], rows) : el("p", {}, soft("No pump ran.")),
    button,
  ];
}
