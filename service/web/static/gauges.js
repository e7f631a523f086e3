// Lists the level gauges whose readings are invalid, and lets an operator accept a checked reading.

import { call, plantPath } from "./api.js";
import { confirm } from "./dialogs.js";
import { byId, el, fill, flag, soft } from "./dom.js";
import { amount } from "./format.js";

export function showGauges(status) {
  const items = status.tanks.flatMap((tank) =>
    tank.gauges.filter((gauge) => gauge.fault).map((gauge) => item(status.name, tank, gauge)));
  byId("gauges").hidden = !items.length;
  fill(byId("gauges"), el("h2", {}, "Gauges in doubt"), el("ul", { class: "scroll" }, items));
}

function item(plant, tank, gauge) {
  const name = `${tank.name}'s ${gauge.name} gauge`, reading = amount(gauge.reading_m3, "m³", 1);
  const readable = gauge.reading_m3 != null;
  const onclick = () => confirm(
    `Accept ${name} at ${reading}?`,
    `Pumpwise will take it that ${tank.name} holds ${reading}, and will run the pumps by this gauge. ` +
      "Check the level on site first: a wrong reading can make the tank spill or run dry. " +
      `Why it is in doubt: ${gauge.fault}.`,
    () => call(plantPath(plant, `tanks/${encodeURIComponent(tank.name)}/accept-gauge`), "POST",
      { gauge: gauge.name, volume_m3: gauge.reading_m3 }),
  );
  return el("li", { "data-plant": plant },
    el("div", {}, flag("warning", readable ? "distrusted" : "no reading"), ` ${name}${readable ? ` reads ${reading}` : ""}. `, soft(`${gauge.fault}.`)),
    readable && el("button", { onclick }, "Accept this reading…"));
}
