// A line of a chart is a list of samples, in order. Time that no sample covers is a gap.
// A sample is {start, end, value}, in Unix ms, and may have more:
// - `low` and `high`, if the value is a mean. Without them the value holds throughout.
// - `from`, if the value runs straight from that at the start to `value` at the end.

const varies = (sample) => sample.low < sample.high;

export function sampleAt(samples, time) {
  const found = samples.find(({ start, end }) => start <= time && time < end);
  if (found?.from == null) return found;
  return { ...found, value: found.from + ((found.value - found.from) * (time - found.start)) / (found.end - found.start) };
}

export const within = (samples, start, end) => samples.filter((each) => each.end > start && each.start < end);

// The lowest and highest of some samples. With none, they are infinite.
export function extremes(samples) {
  const values = samples.flatMap(({ value, from = value, low = value, high = value }) => [from, low, high]);
  return [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];
}

// The columns [times, values, lows, highs] that uPlot draws. A mean stands in the middle of its
// sample. Each unbroken run reaches its own ends, so that a lone sample is a dash and not a point.
export function columnsOf(samples) {
  const rows = [];
  samples.forEach((sample, n) => {
    const { start, end, value, from = value, low = null, high = null } = sample;
    const isFlat = !varies(sample) && (sample.from != null || end - start > 60e3);
    const isLast = samples[n + 1]?.start !== end;
    if (isFlat || samples[n - 1]?.end !== start) rows.push([start, from, low, high]);
    if (!isFlat) rows.push([(start + end) / 2, value, low, high]);
    if (isFlat || isLast) rows.push([end - 2, value, low, high]);
    if (isLast) rows.push([end - 1, null, null, null]);
  });
  return [0, 1, 2, 3].map((column) => rows.map((row) => row[column]));
}

export function spanOf(period) {
  const start = Date.parse(period.time);
  return { start, end: start + period.minutes * 60e3 };
}

// A plan's volumes for one tank.
export const plannedVolumes = (plan, tank) => (plan?.periods ?? []).map((period, n) =>
  ({ ...spanOf(period), from: (plan.periods[n - 1]?.volumes_m3 ?? plan.start_m3)[tank], value: period.volumes_m3[tank] }));
