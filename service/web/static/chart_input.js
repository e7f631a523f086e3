// How the mouse, fingers and keys move a TimeWindow.

import { el } from "./dom.js";

const DRAG_PX = 8; // A pointer that moves less than this has clicked or tapped.
const KEYS = {
  ArrowLeft: (times, event) => (event.shiftKey ? times.pan(-0.25) : times.step(-1)),
  ArrowRight: (times, event) => (event.shiftKey ? times.pan(0.25) : times.step(1)),
  Home: (times) => times.point(times.start),
  End: (times) => times.point(times.end),
  "+": (times) => times.zoom(0.5),
  "=": (times) => times.zoom(0.5),
  "-": (times) => times.zoom(2),
  0: (times) => times.reset(),
};

export function zoomButtons(times, homeLabel) {
  const button = (label, words, onclick) => el("button", { type: "button", "aria-label": label, title: label, onclick }, words);
  return [
    button("Earlier", "←", () => times.pan(-0.5)),
    button("Later", "→", () => times.pan(0.5)),
    button("Zoom in", "+", () => times.zoom(0.5)),
    button("Zoom out", "−", () => times.zoom(2)),
    button(homeLabel, homeLabel, () => times.reset()),
  ];
}

export const inputHint = () => el("p", { class: "chart-hint" },
  el("span", { class: "by-mouse" }, "Drag to zoom, Shift-drag to pan, double-click to go back. "),
  el("span", { class: "by-touch" }, "Pinch to zoom, drag to pan, tap for the values. "),
  "Keys: ← → cursor, Shift ← → pan, + − zoom, 0 back.");

// `area` is the element that the range fills. `mark` shows a drag, from one part of it to another.
export function listen(node, area, times, mark) {
  const pressed = new Map(); // By pointer: where it went down, the time there, and where it is now.
  const partAt = (x) => {
    const { left, width } = area().getBoundingClientRect();
    return (x - left) / width;
  };
  const inside = (x) => Math.min(Math.max(partAt(x), 0), 1);
  let gesture = null;

  node.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    node.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, { from: event.clientX, x: event.clientX, time: times.timeAt(partAt(event.clientX)) });
    gesture = pressed.size > 1 ? "pinch" : null;
  });
  node.addEventListener("pointermove", (event) => {
    const own = pressed.get(event.pointerId), isTouch = event.pointerType === "touch";
    if (own) own.x = event.clientX;
    if (own && Math.abs(own.x - own.from) >= DRAG_PX) gesture ??= isTouch || event.shiftKey ? "pan" : "select";
    if (gesture === "pinch" && pressed.size === 2) pinch(...pressed.values());
    else if (own && gesture === "pan") times.pan(times.partOf(own.time) - partAt(own.x));
    else if (own && gesture === "select") mark(inside(own.from), inside(own.x));
    if (!isTouch) times.point(times.timeAt(partAt(event.clientX)));
  });
  // Each finger keeps the time that it went down on.
  function pinch(one, other) {
    const length = (other.time - one.time) / (partAt(other.x) - partAt(one.x));
    const start = one.time - partAt(one.x) * length;
    if (length > 0 && Math.abs(other.x - one.x) >= DRAG_PX) times.hold(start, start + length);
  }
  const release = (event) => {
    const own = pressed.get(event.pointerId);
    if (own && event.type === "pointerup") {
      const [first, last] = [inside(own.from), inside(own.x)].sort((a, b) => a - b);
      if (!gesture) times.point(own.time);
      else if (gesture === "select" && last > first && Math.abs(own.x - own.from) >= DRAG_PX) times.hold(times.timeAt(first), times.timeAt(last));
    }
    pressed.delete(event.pointerId);
    mark(0, 0);
  };
  node.addEventListener("pointerup", release);
  node.addEventListener("pointercancel", release);
  node.addEventListener("pointerleave", (event) => event.pointerType === "touch" || times.point(null));
  node.addEventListener("dblclick", () => times.reset());
  // A touchpad's pinch arrives as Ctrl and the wheel. The wheel alone scrolls the page.
  node.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    times.zoom(2 ** Math.min(Math.max(event.deltaY / 50, -0.5), 0.5), times.timeAt(inside(event.clientX)));
  }, { passive: false });
  node.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(KEYS, event.key)) return;
    event.preventDefault();
    KEYS[event.key](times, event);
  });
}
