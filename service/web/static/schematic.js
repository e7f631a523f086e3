// The live schematic. The service draws it, and this adds selection, zoom, panning and the keys.

import { plantPath, text } from "./api.js";
import { MARKS, byId, el, fill, flag, morph } from "./dom.js";

export const EVERY_DEVICE = Symbol("every device");
const FIT = [0.62, 1.35]; // Smaller could not be read, so a larger picture scrolls instead.
const ZOOM = [0.1, 3], ZOOM_STEP = 1.3, DRAG_PX = 5;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const SELECTABLE = ["tank", "pump", "valve", "bank"].map((kind) => `[data-kind=${kind}]`).join();

export class Schematic {
  #drawing = null; // As the service sent it.
  #path = null;
  #shownPath = null;
  #isWaiting = false;
  #scale = null; // Null fits the frame.
  #tabStop = null;
  #revealed = null;

  constructor(view) {
    [this.view, this.frame, this.picker] = [view, byId("picture"), byId("zone")];
    this.frame.addEventListener("click", (event) => this.#activate(event.target.closest("[data-key]")));
    this.frame.addEventListener("keydown", (event) => this.#onKey(event));
    this.frame.addEventListener("pointerdown", (event) => event.pointerType === "mouse" && this.#drag(event));
    this.frame.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.#zoom(ZOOM_STEP ** -Math.sign(event.deltaY));
    }, { passive: false });
    this.picker.addEventListener("change", () => view.openZone(this.#zones()[this.picker.selectedIndex]));
    byId("whole").addEventListener("click", () => (this.picker.focus(), view.openZone(null)));
    byId("zoom-in").addEventListener("click", () => this.#zoom(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => this.#zoom(1 / ZOOM_STEP));
    byId("zoom-fit").addEventListener("click", () => this.#zoom(null));
    new ResizeObserver(() => this.#resize()).observe(this.frame);
  }

  clear() {
    this.#drawing = this.#path = this.#shownPath = null;
    this.frame.replaceChildren();
  }

  // Fetches the picture anew. With `ifMoved`, only if the operator has asked for another.
  async refresh(ifMoved = false) {
    const { status, zone } = this.view;
    const query = zone === EVERY_DEVICE ? "?detail=true" : zone ? `?${new URLSearchParams({ zone })}` : "";
    const path = plantPath(status.name, `schematic${query}`);
    this.#show();
    if (path === this.#path && (ifMoved || this.#isWaiting)) return;
    [this.#path, this.#isWaiting] = [path, true];
    const reply = await text(path).then(parse).catch((error) => error);
    if (path !== this.#path) return;
    this.#isWaiting = false;
    // A picture that could not be brought up to date stays faded.
    const failed = reply instanceof Error;
    this.frame.classList.toggle("faded", failed);
    fill(byId("picture-trouble"), failed && [flag("warning", "Not available"), ` ${reply.message}`]);
    if (failed) return;
    this.#drawing = reply;
    if (path !== this.#shownPath) [this.#scale, this.#revealed, this.#shownPath] = [null, null, path];
    this.#show();
  }

  #zones() { return [null, EVERY_DEVICE, ...this.view.groups.zones.keys()]; }

  #show() {
    const { groups, zone, selected } = this.view;
    byId("zones").hidden = !groups.large;
    byId("whole").hidden = !zone;
    const named = (name) => [MARKS[this.view.plant.zoneFlag(name)?.severity], `Zone ${name}`].filter(Boolean).join(" ");
    morph(this.picker, ["Overview", "Every device", ...[...groups.zones.keys()].map(named)].map((words) => el("option", {}, words)));
    if (this.#zones()[this.picker.selectedIndex] !== zone) this.picker.selectedIndex = this.#zones().indexOf(zone);
    if (!this.#drawing) return;
    const svg = document.importNode(this.#drawing, true), symbols = [...svg.querySelectorAll(SELECTABLE)];
    const keyOf = ({ dataset }) => `${dataset.kind} ${dataset.members ?? dataset.name}`;
    const stop = symbols.find((each) => keyOf(each) === (this.#tabStop ?? selected)) ?? symbols[0];
    setAttributes(svg, { role: "group", "aria-label": `Schematic of ${svg.firstChild.textContent}`, ...this.#size() });
    svg.firstChild.remove(); // Or the plant's name would pop up wherever the pointer rests.
    for (const symbol of symbols) {
      setAttributes(symbol, {
        role: "button", tabindex: symbol === stop ? 0 : -1, "data-key": keyOf(symbol),
        "aria-label": symbol.firstChild.textContent, "aria-pressed": keyOf(symbol) === selected,
      });
    }
    const hadFocus = this.frame.contains(document.activeElement);
    morph(this.frame, svg);
    if (hadFocus && !this.frame.contains(document.activeElement)) this.frame.querySelector("[tabindex='0']").focus({ preventScroll: true });
    byId("mimic").style.setProperty("--aspect", this.#natural.height / this.#natural.width);
    this.#reveal();
  }

  // Brings what was selected elsewhere into the frame, once, and without scrolling the page.
  #reveal() {
    const symbol = this.frame.querySelector("[aria-pressed=true]");
    if (!symbol || symbol.dataset.key === this.#revealed) return;
    this.#revealed = symbol.dataset.key;
    const [own, frame] = [symbol, this.frame].map((each) => each.getBoundingClientRect());
    const past = (low, high) => Math.min(own[low] - frame[low], 0) + Math.max(own[high] - frame[high], 0);
    this.frame.scrollBy(past("left", "right"), past("top", "bottom"));
  }

  #activate(symbol) {
    if (!symbol) return;
    const { key, members } = symbol.dataset, devices = members && JSON.parse(members);
    this.#tabStop = key;
    if (!devices) this.view.select(key);
    else if (devices.length === 1) this.view.select(this.view.plant.keyOfDevice(devices[0]));
    else this.view.openDevices(devices);
  }

  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const symbol = event.target.closest("[data-key]"), { key } = event;
    if (key === "Enter" || key === " ") this.#activate(symbol);
    else if (key in ARROWS && symbol) this.#step(symbol, ARROWS[key]);
    else if (key === "+" || key === "=" || key === "-") this.#zoom(key === "-" ? 1 / ZOOM_STEP : ZOOM_STEP);
    else if (key === "0") this.#zoom(null);
    else return;
    event.preventDefault();
  }

  // Up and down keep to a column. Left and right go to the next column, at the nearest height.
  #step(symbol, [right, down]) {
    const place = (each) => each.transform.baseVal[0].matrix, from = place(symbol);
    const [{ next } = {}] = [...this.frame.querySelectorAll("[data-key]")]
      .map((each) => ({ next: each, dx: place(each).e - from.e, dy: place(each).f - from.f }))
      .filter(({ dx, dy }) => (down ? !dx && dy * down > 0 : dx * right > 0))
      .sort((a, b) => Math.abs(a.dx) - Math.abs(b.dx) || Math.abs(a.dy) - Math.abs(b.dy));
    if (!next) return;
    this.#tabStop = next.dataset.key;
    symbol.tabIndex = -1;
    next.tabIndex = 0;
    next.focus();
  }

  get #natural() { return this.#drawing.viewBox.baseVal; }

  get #fitted() {
    const fit = Math.min((this.frame.offsetWidth - 2) / this.#natural.width, (this.frame.offsetHeight - 2) / this.#natural.height);
    return clamp(fit, FIT);
  }

  #size() {
    const scale = this.#scale ?? this.#fitted;
    return { width: Math.floor(scale * this.#natural.width), height: Math.floor(scale * this.#natural.height) };
  }

  #resize() {
    if (this.#drawing) setAttributes(this.frame.firstChild, this.#size());
  }

  // About the middle of the frame. A factor of null fits the picture again.
  #zoom(factor) {
    if (!this.#drawing) return;
    const { frame } = this, { clientWidth, clientHeight } = frame;
    const middle = [(frame.scrollLeft + clientWidth / 2) / frame.scrollWidth, (frame.scrollTop + clientHeight / 2) / frame.scrollHeight];
    this.#scale = factor && clamp(factor * (this.#scale ?? this.#fitted), ZOOM);
    this.#resize();
    frame.scrollTo(middle[0] * frame.scrollWidth - clientWidth / 2, middle[1] * frame.scrollHeight - clientHeight / 2);
  }

  // A finger scrolls the frame by itself. Capturing the pointer keeps a drag from ending in a click.
  #drag(start) {
    const { frame } = this, [left, top] = [frame.scrollLeft, frame.scrollTop];
    frame.onpointermove = (event) => {
      const [dx, dy] = [start.x - event.x, start.y - event.y];
      if (event.buttons !== 1) frame.onpointermove = null;
      else if (Math.hypot(dx, dy) > DRAG_PX && start.target !== frame) {
        frame.setPointerCapture(event.pointerId);
        frame.scrollTo(left + dx, top + dy);
      }
    };
  }
}

function parse(svg) {
  const root = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  if (!root.viewBox || root.querySelector("parsererror")) throw new Error("the reply is not a picture");
  return root;
}

const clamp = (value, [least, most]) => Math.min(Math.max(value, least), most);

function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
}
