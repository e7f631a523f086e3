// The marks of a time axis, at round times of the plant's clock. The library's own marks go by way
// of the browser's zone, and slip by an hour when either clock changes.

import { date, instantOf, month, wallTime } from "./format.js";

const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720], TICK_MONTHS = [1, 2, 3, 6, 12, 24, 60, 120, 600];
const CLOCK_PX = 62, DATE_PX = 80, DAY_MS = 86400e3;

// A list of [time, label] for an axis that is `width` pixels long.
export function timeTicks(start, end, zone, width) {
  const perPixel = (end - start) / width;
  const minutes = TICK_MINUTES.find((each) => each * 60e3 >= perPixel * CLOCK_PX);
  const ticks = minutes ? clockTicks(start, end, zone, minutes) : dayTicks(start, end, zone, (perPixel * DATE_PX) / DAY_MS);
  return ticks.filter(([time]) => start <= time && time <= end);
}

// A time that the clock repeats is marked twice if there is room, and one that it skips is not marked.
function clockTicks(start, end, zone, minutes) {
  // At most a quarter of an hour, since not every zone's offset is a whole hour.
  const stride = 60e3 * (minutes % 15 ? Math.min(minutes, minutes % 5 ? 1 : 5) : 15), ticks = [];
  for (let time = Math.ceil(start / stride) * stride; time <= end; time += stride) {
    const label = wallTime(time, zone).slice(-5), ofDay = label.slice(0, 2) * 60 + Number(label.slice(3));
    const hasRoom = !ticks.length || time - ticks.at(-1)[0] > 0.6 * minutes * 60e3;
    if (ofDay % minutes === 0 && hasRoom) ticks.push([time, ofDay ? label : date(time, zone)]);
  }
  return ticks;
}

// Midnights at least `apart` days from each other. A `day` is a date's number, counted from 1970.
function dayTicks(start, end, zone, apart) {
  const days = [1, 2, 4, 7, 14].find((each) => each >= apart);
  const months = TICK_MONTHS.find((each) => each * 30 >= apart) ?? TICK_MONTHS.at(-1), ticks = [];
  for (let day = Math.floor(start / DAY_MS); day <= end / DAY_MS + 1; day++) {
    const named = new Date(day * DAY_MS), ofMonths = named.getUTCFullYear() * 12 + named.getUTCMonth();
    // Day 4 was a Monday.
    if (days ? (day - 4) % days : named.getUTCDate() > 1 || ofMonths % months) continue;
    const midnight = Date.parse(instantOf(named.toISOString().slice(0, 16), zone));
    ticks.push([midnight, (days ? date : month)(named, "UTC")]);
  }
  return ticks;
}
