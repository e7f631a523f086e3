// Charts of the tanks that a what-if moves most, with and without its change.

import { Charts, zoomBar } from "./charts.js";
import { el } from "./dom.js";
import { STYLES } from "./plot.js";
import { plannedVolumes, spanOf } from "./samples.js";
import { TimeWindow } from "./time_window.js";
import { tankUnits } from "./trend_charts.js";

const byZone = new Map(); // Each preview takes over the charts of the one before.

export function volumeCharts(outline, before, after) {
  const [{ start }, { end }] = [spanOf(after.periods[0]), spanOf(after.periods.at(-1))], zone = outline.timezone;
  const times = byZone.get(zone)?.charts.times ?? new TimeWindow();
  times.rest([start, end]);
  times.reset();
  if (!byZone.has(zone)) byZone.set(zone, { charts: new Charts(el("div"), times, zone), bar: zoomBar(times, zone) });
  const { charts, bar } = byZone.get(zone);
  const mean = (plan, tank) => plan.periods.reduce((sum, p) => sum + p.volumes_m3[tank.name] * p.minutes, 0);
  const moved = (tank) => Math.abs(mean(after, tank) - mean(before, tank)) / tank.max_m3;
  charts.node.replaceChildren(...charts.show([...outline.tanks].sort((a, b) => moved(b) - moved(a)).slice(0, 3).map((tank) => ({
    title: tank.name, label: `Planned volume of ${tank.name}`, height: 64, fits: true, ...tankUnits(tank),
    lines: [
      { name: "with the change", style: STYLES.measured, samples: plannedVolumes(after, tank.name) },
      { name: "current plan", style: STYLES.faint, samples: plannedVolumes(before, tank.name) },
    ],
    limits: [tank.min_m3, tank.max_m3].map((value) => [{ start, end, value }]),
  }))));
  return [charts.node, ...bar];
}
