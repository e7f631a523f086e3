"""The picture's look: grey while all is well, and a colour, a shape and a word where it is not."""

from service.schematic.state import Flag
from service.schematic.svg import element, text

INK, SOFT, WATER, PAPER = "#23272b", "#5b636b", "#8d99a5", "#f6f7f8"
ADVICE = "#1d4f91"
FLAGS = {"critical": ("■", "#b3261e", "#fff"), "warning": ("▲", "#f2b632", "#000")}
"""By severity: its mark, its colour, and that of its words."""
SMALL, LARGE = 11, 16
TAG_WIDTH, TAG_HEIGHT = 86, 15


def box(x: int, y: int, width: int, height: int, flag: Flag | None, rx: int) -> str:
    stroke = {
        "stroke": FLAGS[flag.severity][1] if flag else INK,
        "stroke_width": 3 if flag else 1.2,
    }
    return element("rect", x=x, y=y, width=width, height=height, rx=rx, fill="#fff", **stroke)


def flag_tag(flag: Flag | None, x: int, y: int, width: int = TAG_WIDTH) -> list[str]:
    if flag is None:
        return []
    mark, colour, ink = FLAGS[flag.severity]
    return _tag(f"{mark} {flag.word}", x, y, width, ink, fill=colour)


def advice_tag(advice: str, x: int, y: int, width: int = TAG_WIDTH) -> list[str]:
    return _tag(advice, x, y, width, ADVICE, fill="#fff", stroke=ADVICE) if advice else []


def _tag(words: str, x: int, y: int, width: int, ink: str, **look: object) -> list[str]:
    style = {"font_size": SMALL, "font_weight": "bold", "text_anchor": "middle", "fill": ink}
    return [
        element("rect", x=x, y=y, width=width, height=TAG_HEIGHT, rx=2, **look),
        text(words, x + width / 2, y + 11.5, **style),
    ]
