// The range of time that a set of charts shows, and their one cursor. Times are Unix ms.

const SHORTEST_MS = 10 * 60e3, CURSOR_STOPS = 100;

// It sends "range" and "cursor" events when they change.
export class TimeWindow extends EventTarget {
  cursor = null;
  isHeld = false; // Whether the user has moved away from the home range.

  // `home` is the range to come back to. No range leaves the `bounds`. Both are [start, end].
  rest(home, bounds = home) {
    Object.assign(this, { home, bounds });
    if (!this.isHeld) this.#show(...home);
  }

  get length() { return this.end - this.start; }

  reset() {
    this.isHeld = false;
    this.#show(...this.home);
  }

  hold(start, end) {
    const [first, last] = this.bounds, length = Math.min(Math.max(end - start, SHORTEST_MS), last - first);
    const from = Math.round(Math.min(Math.max((start + end - length) / 2, first), last - length));
    this.isHeld = true;
    this.#show(from, from + Math.round(length));
  }

  // A `factor` below 1 zooms in. The time `around` stays where it is.
  zoom(factor, around = this.cursor ?? this.timeAt(0.5)) {
    const length = Math.max(this.length * factor, SHORTEST_MS), start = around - this.partOf(around) * length;
    this.hold(start, start + length);
  }

  pan(part) {
    this.hold(this.timeAt(part), this.timeAt(1 + part));
  }

  // A `part` runs from 0 at the range's start to 1 at its end.
  timeAt(part) { return this.start + part * this.length; }
  partOf(time) { return (time - this.start) / this.length; }

  // The cursor stands on a whole minute inside the range, or nowhere.
  point(time) {
    const minute = Math.min(Math.max(Math.round(time / 60e3), Math.ceil(this.start / 60e3)), Math.ceil(this.end / 60e3) - 1);
    this.cursor = time == null ? null : minute * 60e3;
    this.dispatchEvent(new Event("cursor"));
  }

  // Moves the cursor on or back to a round time, and takes the range along at its ends.
  step(direction) {
    const wanted = this.length / CURSOR_STOPS / 60e3;
    const stride = 60e3 * ([1, 2, 5, 10, 15, 30, 60, 120, 360, 720].find((each) => each >= wanted) ?? 1440 * Math.round(wanted / 1440));
    const round = direction > 0 ? Math.floor : Math.ceil;
    const time = this.cursor == null ? this.timeAt(0.5) : (round(this.cursor / stride) + direction) * stride;
    if (time < this.start || time >= this.end) this.pan(direction / 4);
    this.point(time);
  }

  #show(start, end) {
    Object.assign(this, { start, end });
    if (this.cursor < start || this.cursor >= end) this.cursor = null;
    this.dispatchEvent(new Event("range"));
  }
}
