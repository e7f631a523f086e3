// Charts of the tanks that a what-if moves most, with and without its change.

import { TimeAxis, plannedVolumes, spanOf } from "./charts.js";
import { el, soft } from "./dom.js";

export function volumeCharts(outline, before, after) {
  const start = spanOf(after.periods[0])[0];
  const axis = new TimeAxis(start, spanOf(after.periods.at(-1))[1], start, outline.timezone, 820);
  const mean = (plan, tank) => plan.periods.reduce((sum, p) => sum + p.volumes_m3[tank.name] * p.minutes, 0);
  const moved = (tank) => Math.abs(mean(after, tank) - mean(before, tank)) / tank.max_m3;
  return [...outline.tanks].sort((a, b) => moved(b) - moved(a)).slice(0, 3).flatMap((tank) => [
    el("h3", {}, tank.name, soft("  ─ with the change   ╌ current plan")),
    axis.lines(`Planned volume of ${tank.name}`, "m³", {
      lines: [{ points: plannedVolumes(after, tank.name) }, { points: plannedVolumes(before, tank.name), style: "faint planned" }],
      limits: [tank.min_m3, tank.max_m3].map((m3) => axis.level(m3)),
      height: 64,
    }),
  ]);
}
