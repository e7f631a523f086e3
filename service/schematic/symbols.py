"""The symbol for each kind of node: the room that it needs, and its drawing in any state.

A symbol is drawn from its left edge, with the axis of its pipes at y = 0. Its room does not change
with its state, so nothing moves on the page.
"""

from collections import Counter
from dataclasses import dataclass

from service.plant.plant import Plant, Tank
from service.plant.shape import level_m
from service.schematic.graph import Kind, Node
from service.schematic.layout import Size
from service.schematic.state import DeviceState, Flag, State, TankState
from service.schematic.style import (
    FLAGS,
    INK,
    LARGE,
    SMALL,
    SOFT,
    TAG_HEIGHT,
    TAG_WIDTH,
    WATER,
    advice_tag,
    box,
    flag_tag,
)
from service.schematic.svg import LINE, element, lines_of, text, text_width

MOST_LAMPS = 8
"""A bank of more devices only counts them."""
UNKNOWN = "unknown"


@dataclass(frozen=True)
class Symbol:
    """As it stands, a header: it is only a point on the pipes."""

    plant: Plant
    node: Node
    lowest_nozzle: int = 0

    @property
    def size(self) -> Size:
        return Size()

    def draw(self, state: State | None, faces_left: bool) -> list[str]:
        """With no state, only what the plant file says."""
        return []

    def describe(self, state: State | None) -> str:
        return self.node.name

    def flag(self, state: State | None) -> Flag | None:
        return None

    @property
    def _lines(self) -> list[str]:
        return lines_of(self.node.name)

    def _name(self, x: float, last_y: float, **style: object) -> list[str]:
        rows = enumerate(reversed(self._lines))
        return [text(line, x, last_y - LINE * n, **style) for n, line in rows][::-1]


class TankSymbol(Symbol):
    @property
    def size(self) -> Size:
        tank = self._tank
        figures = f"{10 * tank.capacity_m3:,.0f} m³", self._limits(tank.max_m3, tank.capacity_m3)
        reading = text_width(f"≈{self._level(tank.capacity_m3)}", size=LARGE)
        figure = max(text_width(*figures, size=SMALL), reading)
        width = max(42 + figure, text_width(*self._lines), 112)
        return Size(width, 40 + LINE * len(self._lines), self._floor(36) + 2 + TAG_HEIGHT)

    def draw(self, state: State | None, faces_left: bool) -> list[str]:
        now, width = self._state(state), self.size.width
        volume = "" if now.volume_m3 is None else f"{now.volume_m3:,.0f} m³"
        level = self._reading(now) if state else f"{self._tank.capacity_m3:,.0f} m³"
        return [
            *self._name(0, -41, font_weight="bold"),
            box(0, -36, width, 36 + self._floor(36), now.flag, rx=9),
            *self._gauge(now, 9, 18, 29),
            text(level, 37, -10, font_size=LARGE if state else None, font_weight="bold"),
            text(volume, 37, 7, font_size=SMALL),
            text(self._limits(now.min_m3, now.max_m3), 37, 24, font_size=SMALL, fill=SOFT),
            *flag_tag(now.flag, 0, self._floor(36) + 2),
        ]

    def describe(self, state: State | None) -> str:
        now = self._state(state)
        limits = f"limits {self._limits(now.min_m3, now.max_m3)}"
        level = state and self._reading(now)
        return _listed(f"Tank {self.node.name}", level, limits, now.flag and now.flag.word)

    def flag(self, state: State | None) -> Flag | None:
        return self._state(state).flag

    @property
    def _tank(self) -> Tank:
        return self.plant.tanks[self.node.name]

    def _floor(self, usual: int) -> int:
        """A tank is drawn deeper if its nozzles need the room."""
        return max(usual, self.lowest_nozzle + 7)

    def _state(self, state: State | None) -> TankState:
        tank = self._tank
        return state.tanks[tank.name] if state else TankState(None, tank.min_m3, tank.max_m3)

    def _level(self, volume_m3: float | None) -> str:
        if volume_m3 is None:
            return UNKNOWN
        metres = level_m(self._tank, volume_m3)
        return f"{volume_m3 / self._tank.capacity_m3:.0%}" if metres is None else f"{metres:.2f} m"

    def _reading(self, now: TankState) -> str:
        return "≈" * (now.estimated and now.volume_m3 is not None) + self._level(now.volume_m3)

    def _limits(self, min_m3: float, max_m3: float) -> str:
        return f"{self._level(min_m3).rstrip(' m%')}–{self._level(max_m3)}"

    def _gauge(self, now: TankState, x: int, width: int, half: int) -> list[str]:
        """A sight glass, `half` above and below the axis, with a line at each limit."""
        tank = self._tank

        def height(volume_m3: float) -> float:
            part, metres = volume_m3 / tank.capacity_m3, level_m(tank, volume_m3)
            if metres is not None and (top := level_m(tank, tank.capacity_m3)) is not None:
                part = (metres - tank.level_table[0][0]) / (top - tank.level_table[0][0])
            return half - 2 * half * min(max(part, 0.0), 1.0)

        surface = half if now.volume_m3 is None else height(now.volume_m3)
        limits = "".join(
            f"M{x - 4} {height(m3):.1f}h{width + 8}" for m3 in (now.min_m3, now.max_m3)
        )
        glass = {"x": x, "width": width}
        return [
            element("rect", **glass, y=-half, height=2 * half, fill="#e4e6e8"),
            element("rect", **glass, y=surface, height=half - surface, fill=WATER, class_="water"),
            element("path", d=limits, stroke=INK, stroke_width=1.5, class_="limits"),
        ]


class BriefTankSymbol(TankSymbol):
    @property
    def size(self) -> Size:
        half = (LINE * len(self._lines) + 27) // 2
        width = max(32 + text_width(*self._lines), TAG_WIDTH + 6)
        return Size(width, half, self._floor(half) + TAG_HEIGHT + 1)

    def draw(self, state: State | None, faces_left: bool) -> list[str]:
        now, size = self._state(state), self.size
        return [
            box(0, -size.above, size.width, size.above + self._floor(size.above), now.flag, rx=7),
            *self._gauge(now, 9, 10, size.above - 6),
            *self._name(28, size.above - 23, font_weight="bold"),
            text(self._reading(now) if state else "", 28, size.above - 7),
            *flag_tag(now.flag, 0, self._floor(size.above) + 1),
        ]


class DeviceSymbol(Symbol):
    """A pump or a valve. It is solid while it runs or is open, and hollow while it does not."""

    @property
    def size(self) -> Size:
        width = 32 + max(text_width(*self._lines), TAG_WIDTH)
        return Size(width, 3 + LINE * len(self._lines), 21 + TAG_HEIGHT, (1, width - 27))

    def draw(self, state: State | None, faces_left: bool) -> list[str]:
        now = state.devices[self.node.name] if state else DeviceState(False)
        outline = {
            "fill": SOFT if now.on else "#fff",
            "stroke": FLAGS[now.flag.severity][1] if now.flag else INK,
            "stroke_width": 3 if now.flag else 1.5,
            "stroke_dasharray": "3 2" if now.on is None else None,
        }
        if self.node.kind is Kind.VALVE:
            shape = [element("path", d="M1 -9L27 9V-9L1 9Z", stroke_linejoin="round", **outline)]
        else:
            vane = "M18 -7L6 0L18 7Z" if faces_left else "M10 -7L22 0L10 7Z"
            inside = element("path", d=vane, fill="#fff", stroke="#fff" if now.on else INK)
            query = text("?", 14, 5, text_anchor="middle", font_weight="bold")
            shape = [element("circle", cx=14, r=13, **outline), query if now.on is None else inside]
        return [
            *shape,
            *self._name(32, -6, font_weight="bold"),
            text(self._words(now) if state else "", 32, 15, font_size=12, fill=SOFT),
            *(flag_tag(now.flag, 32, 19) or advice_tag(now.advice, 32, 19)),
        ]

    def describe(self, state: State | None) -> str:
        name = f"{self.node.kind.capitalize()} {self.node.name}"
        if not state:
            return name
        now = state.devices[self.node.name]
        return _listed(name, self._words(now), now.flag and now.flag.word, now.advice)

    def flag(self, state: State | None) -> Flag | None:
        return state.devices[self.node.name].flag if state else None

    def _words(self, now: DeviceState) -> str:
        if now.on is None:
            return UNKNOWN
        speed = f" {now.speed_percent:.0f}%" if now.on and now.speed_percent else ""
        return _state_words(self.plant, self.node.name)[now.on] + speed


class BankSymbol(Symbol):
    """A lamp for each device. What is abnormal takes the place of the count."""

    @property
    def size(self) -> Size:
        half = (LINE * len(self._lines) + 21) // 2
        name_width = text_width(*self._lines) + 10 * len(self._lamps)
        return Size(max(name_width + 16, TAG_WIDTH + 22), half, half)

    def draw(self, state: State | None, faces_left: bool) -> list[str]:
        size, flag = self.size, self.flag(state)
        lamps = []
        for number, device in enumerate(reversed(self._lamps), 1):
            on = state.devices[device].on if state else False
            centre = {"cx": size.width - 10 * number, "cy": size.above - 25, "r": 3.5}
            look = {"fill": SOFT if on else "#fff", "stroke_dasharray": 1.5 if on is None else None}
            lamps.append(element("circle", **centre, **look, stroke=INK))
        place = (4, size.above - TAG_HEIGHT - 2, size.width - 8)
        return [
            box(0, -size.above, size.width, 2 * size.above, flag, rx=2),
            *self._name(5, size.above - 21, font_weight="bold"),
            *lamps[::-1],
            *(
                flag_tag(flag, *place)
                or advice_tag(self._advice(state), *place)
                or [text(self._count(state), 5, size.above - 6, font_size=SMALL, fill=SOFT)]
            ),
        ]

    def describe(self, state: State | None) -> str:
        flag = self.flag(state)
        return _listed(self.node.name, self._count(state), flag and flag.word, self._advice(state))

    def flag(self, state: State | None) -> Flag | None:
        flags = Counter(each.flag for each in self._states(state) if each.flag)
        worst = max(flags, key=lambda flag: flag.severity == "critical", default=None)
        if worst is None or len(self.node.members) == 1:
            return worst
        return Flag(
            worst.severity,
            f"{flags.total()} {'abnormal' if flags[worst] < flags.total() else worst.word}",
        )

    @property
    def _lamps(self) -> tuple[str, ...]:
        return self.node.members if len(self.node.members) <= MOST_LAMPS else ()

    def _states(self, state: State | None) -> list[DeviceState]:
        return [state.devices[device] for device in self.node.members] if state else []

    def _count(self, state: State | None) -> str:
        members, on = self.node.members, sum(bool(each.on) for each in self._states(state))
        if state:
            return f"{on} of {len(members)} {_state_words(self.plant, members[0])[True]}"
        noun = "pump" if members[0] in self.plant.pumps else "valve"
        return f"{len(members)} {noun}{'s' * (len(members) > 1)}"

    def _advice(self, state: State | None) -> str:
        changes = sum(bool(each.advice) for each in self._states(state))
        return f"would change {changes}" if changes else ""


class EndSymbol(Symbol):
    """Where water comes from or goes to: the pointed label with which a P&ID leaves the page."""

    @property
    def size(self) -> Size:
        is_inflow = self.node.kind is Kind.INFLOW
        half = (LINE * (len(self._lines) + is_inflow) + 7) // 2
        flow = ""
        if is_inflow:
            flow = f"{self.plant.inflows[self.node.name].most_plausible_m3h:,.0f} m³/h"
        return Size(text_width(*self._lines, flow, size=12) + 16, half, half)

    def draw(self, state: State | None, faces_left: bool) -> list[str]:
        width, half = self.size.width, self.size.above
        outline = f"M0 {-half}H{width - 8}L{width} 0L{width - 8} {half}H0Z"
        last_y = half - 7 - LINE * (self.node.kind is Kind.INFLOW)
        return [
            element("path", d=outline, fill="#e4e6e8", stroke=WATER),
            *self._name(5, last_y, font_size=12),
            text(self._flow(state), 5, half - 7, font_size=12, fill=SOFT),
        ]

    def _flow(self, state: State | None) -> str:
        if self.node.kind is not Kind.INFLOW:
            return ""
        m3h = state.inflows_m3h.get(self.node.name) if state else None
        return "inflow" if m3h is None else f"{m3h:,.0f} m³/h"


def symbol_for(plant: Plant, node: Node, lowest_nozzle: int = 0) -> Symbol:
    kinds = {
        Kind.TANK: BriefTankSymbol if node.brief else TankSymbol,
        Kind.PUMP: DeviceSymbol,
        Kind.VALVE: DeviceSymbol,
        Kind.BANK: BankSymbol,
        Kind.HEADER: Symbol,
    }
    return kinds.get(node.kind, EndSymbol)(plant, node, lowest_nozzle)


def _state_words(plant: Plant, device: str) -> tuple[str, str]:
    return ("stopped", "running") if device in plant.pumps else ("closed", "open")


def _listed(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)
