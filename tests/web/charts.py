"""Reads a chart as an operator does: by its ink, its labels and its readout."""

import re

from playwright.sync_api import expect

# Notes each label that is drawn on a canvas, and has the charts drawn again.
WATCH = """() => {
  const kind = CanvasRenderingContext2D.prototype, { fillText, clearRect } = kind;
  if (kind.isWatched) return;
  kind.isWatched = true;
  kind.clearRect = function (...rest) { this.canvas.labels = []; clearRect.apply(this, rest); };
  kind.fillText = function (text, x, y) {
    const scale = this.canvas.clientWidth / this.canvas.width;
    this.canvas.labels.push({ text, x: x * scale, y: y * scale, align: this.textAlign });
    fillText.call(this, text, x, y);
  };
  dispatchEvent(new Event("afterprint"));
}"""
# The heights at which the plot is darker than `darkest` of 255, within a pixel of a part of it.
INK = """(plot, [part, darkest]) => {
  const canvas = plot.querySelector("canvas"), area = plot.querySelector(".u-over"), heights = [];
  const scale = canvas.width / canvas.clientWidth;
  const x = Math.round((area.offsetLeft + part * area.offsetWidth) * scale);
  const bottom = (area.offsetTop + area.offsetHeight) * scale;
  const { data } = canvas.getContext("2d").getImageData(x - 1, 0, 3, bottom);
  for (let n = 0; n < data.length; n += 4) {
    const grey = 255 - ((255 - (data[n] + data[n + 1] + data[n + 2]) / 3) * data[n + 3]) / 255;
    if (grey < darkest) heights.push((Math.floor(n / 12) + 0.5) / scale);
  }
  return heights;
}"""
LINE, BAND = 130, 215  # How dark a line is at least, and the edge of its band.


def number(text):
    return float(re.search(r"-?[\d,.]+", text)[0].replace(",", ""))


class Chart:
    def __init__(self, page, label, nth=0):
        self.page, self.plot = page, page.get_by_label(label, exact=True).nth(nth)
        self.readout = self.plot.locator("..").locator("output")
        expect(self.plot.locator("canvas")).to_be_visible()
        page.evaluate(WATCH)

    def labels(self, align):
        """The time axis is aligned "center", the left scale "right", and the right scale "left"."""
        labels = self.plot.locator("canvas").evaluate("canvas => canvas.labels")
        return {
            (each["x"] if align == "center" else each["y"]): each["text"].replace("\xa0", " ")
            for each in labels
            if each["align"] == align
        }

    def times(self):
        return list(self.labels("center").values())

    def ink(self, part, darkest=LINE):
        """The values that are drawn at a part of the range, read off the left scale."""
        (y, low), (other_y, high), *_ = ((y, number(t)) for y, t in self.labels("right").items())
        heights = self.plot.evaluate(INK, [part, darkest])
        return [low + (height - y) * (high - low) / (other_y - y) for height in heights]

    def bars(self, part):
        """The names of the rows that are filled at a part of the range."""
        heights = self.plot.evaluate(INK, [part, 150])
        rows = self.labels("right").items()
        return {name for y, name in rows if any(abs(y - height) < 2 for height in heights)}

    def at(self, part):
        box = self.plot.locator(".u-over").evaluate(
            "a => (a.scrollIntoView({block: 'center'}), a.getBoundingClientRect().toJSON())"
        )
        return box["x"] + part * box["width"], box["y"] + 0.8 * box["height"]

    def drag(self, first, last):
        self.page.mouse.move(*self.at(first))
        self.page.mouse.down()
        self.page.mouse.move(*self.at(last), steps=2)
        self.page.mouse.up()

    def touch(self, *strokes):
        """Each stroke is one finger's way, from one part of the range to another."""
        (left, y), (right, _) = self.at(0), self.at(1)
        screen = self.page.context.new_cdp_session(self.page)
        for kind, done in (("touchStart", 0), ("touchMove", 0.5), ("touchMove", 1)):
            parts = (first + done * (last - first) for first, last in strokes)
            points = [{"x": left + p * (right - left), "y": y} for p in parts]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def zoom(self, screen):
        """To the middle half of the range: by a pinch on a tablet, or else by a drag."""
        if screen.get("has_touch"):
            self.touch((0.375, 0.25), (0.625, 0.75))
        else:
            self.drag(0.25, 0.75)

    def keys(self, *keys):
        self.plot.focus()
        for key in keys:
            self.page.keyboard.press(key)

    def says(self, words):
        expect(self.readout).to_contain_text(words)
