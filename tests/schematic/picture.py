"""Reads a schematic's SVG."""

from xml.etree import ElementTree


class Picture:
    def __init__(self, svg):
        self.root = ElementTree.fromstring(svg)
        groups = self.root.findall(".//{*}g")
        self.symbols = {g.get("data-name"): g for g in groups if g.get("data-kind")}
        self._pipes = [g for g in groups if g.get("class", "").startswith("pipe ")]

    def words(self, name):
        return [text.text for text in self.symbols[name].findall("{*}text")]

    def pipes(self, look):
        """The names at the two ends of each pipe that is drawn so. A header has none."""
        own = (pipe for pipe in self._pipes if pipe.get("class") == f"pipe {look}")
        return {(pipe.get("data-left"), pipe.get("data-right")) for pipe in own}

    def arrows(self, left, right):
        """1 if they point to the right, and -1 to the left."""
        own = (p for p in self._pipes if (p.get("data-left"), p.get("data-right")) == (left, right))
        paths = (each.get("d") for pipe in own for each in pipe.findall("*[@class='arrow']"))
        return {
            -1 if a.split("l")[1].startswith("-") else 1 for d in paths for a in d.split("M")[1:]
        }
