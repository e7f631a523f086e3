// The console's entry point. Polls the service, and shows a banner when the data is stale.

import { call, plantPath, session } from "./api.js";
import { costs } from "./costs.js";
import { signIn } from "./dialogs.js";
import { byId, el, fill, flag } from "./dom.js";
import { EquipmentList } from "./equipment.js";
import { dayAndClock } from "./format.js";
import { Plant, isUnread, readGroups, withoutOldReadings } from "./plant.js";
import { alarms, audit, commands, water } from "./records.js";
import { EVERY_DEVICE, Schematic } from "./schematic.js";
import { showSelection } from "./selection.js";
import { showOverview, showSummary } from "./summary.js";
import { trends } from "./trends.js";

const STATUS_EVERY_MS = 2000, PANEL_EVERY_MS = 6000, STALE_AFTER_MS = 8000;
const TABS = { Trends: trends, Costs: costs, Water: water, Alarms: alarms, Commands: commands, Audit: audit };

const NOTHING_PICKED = { selected: null, zone: null, station: null, focus: null, page: 0 };

// `selected` is the key of a tank or device, `zone` the part of a large plant that the schematic
// shows, `station` the one that is open in the list, and `focus` the tanks that the trends keep to.
const view = {
  outline: null, groups: null, status: null, plant: null, tab: "Trends", ...NOTHING_PICKED,
  get width() { return Math.max(byId("panel").clientWidth - 26, 320); },
  set(changes) {
    Object.assign(this, changes);
    if ("selected" in changes) showEquipment(true);
    showPanel();
  },
  select(selected) {
    const item = this.plant.byKey.get(selected);
    if (!item) this.set({ selected: null, focus: this.groups.zones.has(this.zone) ? [this.zone] : null });
    else if (item.kind === "tank") this.set({ selected, ...this.showing([item.name]) });
    else this.openDevices([item.name], this.groups.stationOf.get(item.name), selected);
  },
  openDevices(devices, station = this.groups.stationOf.get(devices[0]), selected = null) {
    const zones = new Set(devices.flatMap((device) => this.groups.zonesOf.get(device) ?? []));
    this.set({ selected, station, ...this.showing([...zones]) });
  },
  openZone(zone) { this.set({ ...NOTHING_PICKED, zone, focus: this.groups.zones.has(zone) ? [zone] : null }); },
  // A picture that shows one of these zones already stays.
  showing(zones) {
    const stays = !this.groups.large || this.zone === EVERY_DEVICE || zones.includes(this.zone);
    return { zone: stays ? this.zone : zones[0] ?? EVERY_DEVICE, focus: zones.length ? zones : null };
  },
};
const schematic = new Schematic(view), equipment = new EquipmentList(view);
let lastReplyAt = Date.now(), trouble = "", statusRequest = 0, panelRequest = 0;

// Requests are numbered, so that a late reply cannot overwrite a newer one.
async function showStatus() {
  const request = ++statusRequest;
  try {
    if (session.token && !session.user) await session.signIn(session.token);
    const name = decodeURIComponent(location.hash.slice(1));
    const plants = name ? [] : (await call("plants?limit=5000")).items;
    const only = name || (plants.length === 1 && plants[0].name);
    const isNew = only && view.outline?.name !== only, get = (route) => call(plantPath(only, route));
    const [reply, firstOutline, groups] = await Promise.all([only && get("status"), isNew && get(""), isNew ? get("groups").then(readGroups) : view.groups]);
    const isNewHour = only && reply.time.slice(0, 13) !== view.status?.time?.slice(0, 13);
    const outline = firstOutline || (isNewHour ? await get("") : view.outline);
    if (request !== statusRequest) return;
    const status = reply && withoutOldReadings(reply, outline);
    Object.assign(view, { status, outline, groups, plant: status && new Plant(status, groups) });
    [lastReplyAt, trouble] = [Date.now(), ""];
    [byId("plant").hidden, byId("overview").hidden] = [!only, Boolean(only)];
    fill(byId("title"), only || "All plants");
    fill(byId("clock"), status && `${dayAndClock(status.time, status.timezone)} ${status.timezone}`);
    document.title = `${only || "All plants"} · Pumpwise`;
    only ? showSummary(view) : showOverview(plants);
    if (isNew) showNewPlant();
    else showEquipment();
  } catch (error) {
    if (request !== statusRequest) return;
    if (error.needsToken) lock();
    trouble = error.needsToken ? "Sign in to see the plants." : error.status ? error.message : "";
  }
  fill(byId("user"), session.user && `${session.user.name} (${session.user.role})`);
  fill(byId("sign"), session.user ? "Sign out" : "Sign in");
  showStaleness();
}

function showNewPlant() {
  byId("mimic").classList.toggle("large", view.groups.large);
  schematic.clear();
  equipment.reset();
  view.set(NOTHING_PICKED);
}

function showEquipment(isPicked = false) {
  if (!view.status) return;
  schematic.refresh(isPicked);
  equipment.show();
  showSelection(view, isPicked);
}

// Escape steps back: out of the selection, and then out of the zone.
function onKey(event) {
  if (!view.status || byId("dialog").open || event.target.matches("input, select")) return;
  if (event.key === "/") {
    event.preventDefault();
    byId("search").focus();
    byId("search").select();
  } else if (event.key === "Escape" && view.selected) view.select(null);
  else if (event.key === "Escape" && view.zone) view.openZone(null);
}

// Whoever comes to the screen next must not read what the last token showed.
function lock() {
  session.forget();
  Object.assign(view, { status: null, outline: null });
  byId("plant").hidden = byId("overview").hidden = true;
  for (const id of ["title", "clock"]) fill(byId(id), "");
  document.title = "Pumpwise";
}

async function showPanel() {
  if (!view.status) return;
  const request = ++panelRequest;
  fill(byId("tabs"), Object.keys(TABS).map((tab) =>
    el("button", { role: "tab", "aria-selected": tab === view.tab, onclick: () => view.set({ tab, page: 0 }) }, tab)));
  const content = await TABS[view.tab](view).catch((error) =>
    el("p", {}, flag("warning", "Not available"), ` ${error.message}`));
  if (request === panelRequest) fill(byId("panel"), content);
}

function showStaleness() {
  const { status, outline } = view, silentMs = Date.now() - lastReplyAt;
  const unread = status && isUnread(status, outline);
  const unlinked = status?.links?.length && status.links.every((link) => !link.up);
  const why = trouble
    || (silentMs > STALE_AFTER_MS && `STALE DATA: the service has not answered for ${Math.round(silentMs / 1000)} s.`)
    || (unread && `STALE DATA: the plant was last read ${dayAndClock(status.polled_at, status.timezone)}.`);
  const banner = why || (unlinked && "STALE DATA: no readings are coming from the plant.");
  byId("stale").hidden = !banner;
  fill(byId("stale"), banner && `◆ ${banner}`);
  // With the links down, the alarms on the page are still true, and must stay readable.
  document.body.classList.toggle("is-stale", Boolean(why));
}

// Waits for each round to end, so that requests cannot pile up on a slow service.
async function repeat(work, everyMs) {
  for (;;) {
    if (!document.hidden) await work();
    await new Promise((resolve) => setTimeout(resolve, everyMs));
  }
}

byId("sign").addEventListener("click", () => (session.user ? (session.forget(), showStatus()) : signIn()));
addEventListener("refresh", () => showStatus().then(showPanel));
addEventListener("keydown", onKey);
addEventListener("hashchange", showStatus);
document.addEventListener("visibilitychange", showStatus);
setInterval(showStaleness, 1000);
repeat(showStatus, STATUS_EVERY_MS);
repeat(showPanel, PANEL_EVERY_MS);
