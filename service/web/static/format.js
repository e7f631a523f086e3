// Numbers with their units, and times on the plant's clock, wherever the browser is.

const formats = new Map();

function show(time, zone, options) {
  const key = zone + JSON.stringify(options);
  if (!formats.has(key)) {
    formats.set(key, new Intl.DateTimeFormat("en-GB", { timeZone: zone, hourCycle: "h23", ...options }));
  }
  return formats.get(key).formatToParts(new Date(time));
}

const joined = (parts) => parts.map((part) => part.value).join("").replaceAll(",", "");
const CLOCK = { hour: "2-digit", minute: "2-digit" }, DATE = { weekday: "short", day: "numeric", month: "short" };

export const clock = (time, zone) => joined(show(time, zone, CLOCK));
export const date = (time, zone) => joined(show(time, zone, DATE));
export const month = (time, zone) => joined(show(time, zone, { month: "short", year: "numeric" }));
// With the zone's name, which tells the two passes of a repeated hour apart.
export const fullTime = (time, zone) => joined(show(time, zone, { ...DATE, year: "numeric", ...CLOCK, timeZoneName: "short" }));
export const dayAndClock = (time, zone) => joined(show(time, zone, { ...DATE, ...CLOCK }));

// As a datetime-local input writes it.
export function wallTime(time, zone) {
  const parts = show(time, zone, { year: "numeric", month: "2-digit", day: "2-digit", ...CLOCK });
  const { year, month, day, hour, minute } = Object.fromEntries(parts.map((p) => [p.type, p.value]));
  return `${year}-${month}-${day}T${hour}:${minute}`;
}

export function instantOf(wall, zone) {
  const asUtc = Date.parse(`${wall}Z`);
  let guess = asUtc;
  // Twice, since the first guess may fall on the other side of a clock change.
  for (let round = 0; round < 2; round++) guess += asUtc - Date.parse(`${wallTime(guess, zone)}Z`);
  return new Date(guess).toISOString();
}

export function amount(value, unit, digits = 0) {
  if (value == null) return "unknown";
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const options = { ...places, signDisplay: "negative" }; // Or a tiny loss would read "-0.00".
  return `${value.toLocaleString("en-GB", options)}\u00a0${unit}`;
}

export function duration(ms) {
  const minutes = Math.round(ms / 60e3);
  return minutes % 60 ? amount(minutes, "min") : minutes % 1440 ? amount(minutes / 60, "h") : amount(minutes / 1440, "d");
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
