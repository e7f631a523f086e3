// In advisory mode: what Pumpwise would do with each device, beside what the plant is doing.

import { byId, el, fill, morph } from "./dom.js";
import { adviceTag, stateWords } from "./plant.js";

export function differences({ advice }) {
  const differing = advice.filter((each) => each.differs).length;
  return differing ? `Pumpwise would change ${differing} of ${advice.length}` : "Pumpwise would change nothing now";
}

export function showAdvice({ status, plant }) {
  byId("advice").hidden = !status.advice.length;
  const rows = status.advice.map((each) => {
    const { kind } = plant.device(each.device);
    const would = each.would == null ? "either" : stateWords(kind, each.would, each.would_percent);
    const cells = [el("strong", {}, each.device), stateWords(kind, each.on, each.speed_percent), adviceTag(each) || would];
    return [el("tr", {}, cells.map((cell) => el("td", {}, cell))), el("tr", { class: "why" }, el("td", { colspan: 3 }, each.reason))];
  });
  fill(byId("advice-count"), differences(status));
  morph(byId("advice-rows"), rows);
}
