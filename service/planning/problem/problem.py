"""One frozen planning problem: all that a plan depends on, so that a cycle can be replayed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, TypeAdapter

from service.planning.problem.grid import Array, Grid, Series
from service.plant.plant import Mode, Plant

SHORT_RUN_MIN = 10
"""A run shorter than this many minutes wears a pump for little water."""


class SoftRule(StrEnum):
    """The operating rules that may give way, that is, be broken, when not all can be kept."""

    TIMER = "timer"
    """A pump's minimum run or rest."""
    STARTS = "starts"
    """A pump's cap on starts a day or an hour."""
    ORDER = "order"
    """An operator's order to run a pump or to open a valve: a fixed state that is not firm."""
    BLEND = "blend"
    POWER = "power"
    """A contracted limit or a power cap."""
    MIN_FLOW = "min_flow"
    MAX_FLOW = "max_flow"
    LICENCE = "licence"
    TURNOVER = "turnover"


@dataclass(frozen=True)
class Drawn:
    """What a licence's pumps are on record as having drawn, and in how many hours of records."""

    today_m3: float = 0.0
    today_h: float = 0.0
    earlier_m3: float = 0.0
    """On the earlier days of this year."""
    earlier_h: float = 0.0


@dataclass(frozen=True)
class Throughput:
    """The water that has left a tank in some hours, and its volume summed over those hours."""

    left_m3: float = 0.0
    stored_m3h: float = 0.0
    hours: float = 0.0

    @property
    def turnover_percent(self) -> float | None:
        """A day's outflow at this rate, as a percentage of the mean volume."""
        return 2400 * self.left_m3 / self.stored_m3h if self.stored_m3h > 0 else None


@dataclass(frozen=True)
class PlantState:
    """The plant at one instant, as its PLCs report it."""

    time: datetime
    volumes_m3: Mapping[str, float]
    devices: Mapping[str, bool]
    """Whether each pump runs and each valve is open: the papers' previous δ."""
    held_min: Mapping[str, float] = field(default_factory=dict)
    """By pump: the minutes left of its minimum run or rest, during which it must not switch."""
    noise_m3: Mapping[str, float] = field(default_factory=dict)
    """By tank: one standard error of its volume."""
    starts_today: Mapping[str, int] = field(default_factory=dict)
    """By pump, since local midnight."""
    running_min: Mapping[str, float] = field(default_factory=dict)
    """By running pump or open valve: the minutes since it came on. If absent, that is long ago."""
    week_h: Mapping[str, float] = field(default_factory=dict)
    """By pump: its running hours in the last seven days."""
    speeds_percent: Mapping[str, float] = field(default_factory=dict)
    """By running drive."""
    started_min_ago: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """By pump: its starts in the last hour."""
    drawn: Mapping[str, Drawn] = field(default_factory=dict)
    """By flow rule that has a licence."""
    throughput: Mapping[str, Throughput] = field(default_factory=dict)
    """By tank, since local midnight."""


@dataclass(frozen=True)
class FixedState:
    """A pump that must be on or off, or a valve that must be open or closed, for a while."""

    device: str
    on: bool | None
    """None is a valve stuck between its ends, which rules out any mode that sets it."""
    start: datetime
    end: datetime
    why: str = ""
    firm: bool = True
    """False for an order to run or to open, which gives way rather than overfill a tank."""

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return self.start < end and start < self.end


@dataclass(frozen=True)
class Cap:
    """The most power that some pumps may draw together."""

    pumps: tuple[str, ...]
    power_kw: float
    start: datetime
    end: datetime
    why: str = ""


@dataclass(frozen=True)
class PeakTerm:
    """One demand charge on one meter, in one billing period."""

    meter: str
    charge: str
    billed_from: datetime
    billed_until: datetime
    price_per_kw: float
    spans: tuple[tuple[datetime, datetime], ...]
    """The times within the plan at which power counts toward the peak."""
    paid_kw: float = 0.0
    """The peak that is already set in this billing period."""
    free_kw: float = 0.0
    """The power up to which the plan pays no demand charge."""

    @property
    def key(self) -> tuple[str, str, datetime]:
        return self.meter, self.charge, self.billed_from

    def periods(self, grid: Grid) -> list[int]:
        return sorted({period for span in self.spans for period in grid.periods_in(*span)})


@dataclass(frozen=True)
class Blend:
    """A rule on the mix of a tank's inflow."""

    tank: str
    rule: str
    excess: Mapping[str, Series]
    """By device: its water's concentration less the limit. 0 while the rule does not apply."""


@dataclass(frozen=True)
class StartCap:
    """The starts that a pump has left in one local day."""

    pump: str
    start: datetime
    end: datetime
    starts: int

    def periods(self, grid: Grid) -> list[int]:
        return [k for k, edge in enumerate(grid.edges[:-1]) if self.start <= edge < self.end]


@dataclass(frozen=True)
class Allowance:
    """The water that a flow rule's pumps may still draw in a span of time."""

    flow: str
    kind: Literal["day", "year", "pace"]
    """A `pace` is one day's share of what is left of a yearly licence."""
    start: datetime
    end: datetime
    volume_m3: float
    price_per_m3: float = 0.0
    """What it costs to draw more than a pace. The other kinds are limits."""


@dataclass(frozen=True)
class Turnover:
    """A day in which enough water should leave a tank."""

    tank: str
    start: datetime
    end: datetime
    percent: float
    price_per_m3: float
    """Of the outflow that is lacking."""
    so_far: Throughput = Throughput()
    """The part of the day that came before the plan."""


@dataclass(frozen=True)
class Switching:
    """A cost on each switch in the whole periods, a cap on their number, or both."""

    cost: float = 0.0
    most: int | None = None
    of: Literal["modes", "pumps"] = "modes"

    @property
    def is_set(self) -> bool:
        return self.cost > 0 or self.most is not None


@dataclass(frozen=True)
class ModeTable:
    """A mode's flows and power in each period, from EPANET. They replace the plant file's."""

    inflow_m3h: Mapping[str, Series]
    """For every tank."""
    power_kw: Mapping[str, Series]
    allowed: tuple[bool, ...]
    """False in the periods in which the mode would break a minimum pressure."""


@dataclass(frozen=True)
class Goal:
    """A volume that a tank must have at one instant: a daily target, or the plan's end volume."""

    tank: str
    time: datetime
    volume_m3: float
    kind: Literal["target", "end"]
    tolerance_m3: float = 0.0
    """A shortfall up to this has only a mild price, and is not reported as a miss."""
    at_most: bool = False
    """Whether the tank must be drawn down to the volume. Its shortfall is then the excess."""

    @property
    def sign(self) -> int:
        return -1 if self.at_most else 1


@dataclass(frozen=True)
class Limits:
    """One tank's bounds at the end of each period."""

    min_m3: Series
    max_m3: Series
    low_margin_m3: Series = ()
    """A safety margin inside the limit, which the plan may enter at a price. Empty for none."""
    high_margin_m3: Series = ()


@dataclass(frozen=True)
class Weights:
    """The penalty prices that the planner adds to the bill, in money."""

    start: Mapping[str, float] = field(default_factory=dict)
    """By pump."""
    short_run: Mapping[str, float] = field(default_factory=dict)
    """By pump or gravity valve: each minute by which a run is shorter than `SHORT_RUN_MIN`."""
    out_of_turn: Mapping[str, float] = field(default_factory=dict)
    """By pump: the extra price of a start while an equal pump has run fewer hours."""
    overdraft: Mapping[str, float] = field(default_factory=dict)
    """By pump: each start beyond the day's cap that the plan's later runs would need."""
    valve_move: Mapping[str, float] = field(default_factory=dict)
    """By valve."""
    mode_change: float = 0.0
    shortfall_per_m3: Mapping[str, float] = field(default_factory=dict)
    """By tank: each cubic metre by which a target is missed."""
    tolerated_per_m3: float = 0.0
    """The least price of a shortfall within a goal's tolerance. Only stored cycles have one."""
    missing_per_m3: Mapping[str, float] = field(default_factory=dict)
    """By tank: each cubic metre of shortfall within a target's tolerance."""
    left_per_m3: Mapping[str, float] = field(default_factory=dict)
    """By tank: each cubic metre of shortfall within an end volume's tolerance."""
    reward_overshoot: bool = False
    """Whether passing a target earns what missing it costs, as in the published penalty."""
    margin_per_m3h: Mapping[str, float] = field(default_factory=dict)
    """By tank: a cubic metre into a margin for an hour."""
    outside_per_m3h: float = 1.0
    """A cubic metre outside a limit for an hour."""
    off_reference_per_h: float = 0.0
    """An hour in which a station is not in its `reference` mode."""
    delay_per_kwh_h: float = 0.0
    """A kWh used an hour later. It breaks ties toward pumping early."""


@dataclass(frozen=True)
class Effort:
    """When a search may stop. It counts work, not time, so every run gives the same plan."""

    absolute_gap: float = 0.0
    relative_gap: float = 0.0
    max_nodes: int | None = None
    probing: bool = False
    """Whether, after a rounding that costs far more than the gap, to try the other direction."""
    backwards: bool = False
    """Whether to round modes from the last whole period back. Otherwise the largest goes first."""
    widening: bool = False
    """Whether the gap widens as the search goes on, so that only a large gain prolongs it."""


@dataclass(frozen=True)
class Inputs:
    """The part of a problem that changes from cycle to cycle."""

    grid: Grid
    state: PlantState
    demand_m3h: Mapping[str, Series]
    prices: Mapping[str, Series]
    limits: Mapping[str, Limits]
    goals: tuple[Goal, ...]
    weights: Weights = field(default_factory=Weights)
    effort: Effort = field(default_factory=Effort)
    timers: bool = True
    """Whether minimum run and rest times apply."""
    forecast_m3h: Mapping[str, Series] = field(default_factory=dict)
    """The expected demand. `demand_m3h` may be higher, to allow for forecast error."""
    fixed_states: Annotated[tuple[FixedState, ...], Field(alias="holds")] = ()
    """In JSON the key is "holds", which is what the cycles already stored call it."""
    caps: tuple[Cap, ...] = ()
    blends: tuple[Blend, ...] = ()
    start_caps: tuple[StartCap, ...] = ()
    tables: Mapping[str, Mapping[str, ModeTable]] = field(default_factory=dict)
    """By station and mode. Either every mode has a table, or none has."""
    reference: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By station: the mode to keep to in each period."""
    switching: Switching = Switching()
    peaks: tuple[PeakTerm, ...] = ()
    whole_peaks: bool = False
    """Whether a relaxed period's peak is its pumps' full power, rather than their mean power."""
    estimated: Mapping[str, tuple[bool, ...]] = field(default_factory=dict)
    """By market tariff: the periods whose price is not yet known."""
    stretches: tuple[datetime, ...] = ()
    """When each stretch ends. A stretch is a run of relaxed periods in which starts are counted."""
    calling: tuple[str, ...] = ()
    """The tanks to refill now: they are low, and waiting would save nothing."""
    soft: tuple[SoftRule, ...] = ()
    """The rules that may give way where they must. The ladder sets it."""
    inflow_m3h: Mapping[str, Series] = field(default_factory=dict)
    """By inflow: its forecast."""
    allowances: tuple[Allowance, ...] = ()
    turnovers: tuple[Turnover, ...] = ()
    most_change_m3h: Mapping[str, float] = field(default_factory=dict)
    """By flow rule: a cap on the sum of its changes, in place of their price. For hindsight."""
    banks: tuple[tuple[str, ...], ...] = ()
    """Groups of equal pumps. The search chooses how many of each run, and only then which."""


@dataclass(frozen=True)
class Problem(Inputs):
    """A cycle's inputs, with the plant that they are for."""

    plant: Plant = field(kw_only=True, repr=False)

    def inflows_m3h(self, station: str, mode: Mode) -> Mapping[str, Series]:
        if self.tables:
            return self.tables[station][mode.name].inflow_m3h
        return {tank: (flow,) * len(self.grid) for tank, flow in mode.inflow_m3h.items()}

    def arriving_m3h(self, tanks: Collection[str]) -> Array:
        """By period: what the inflows bring to these tanks."""
        flows = (self.inflow_m3h[inflow.name] for inflow in self.plant.inflows_to(tanks))
        return sum(map(np.array, flows), np.zeros(len(self.grid)))

    def to_json(self) -> dict[str, Any]:
        """The inputs. With the plant file, they give the problem back."""
        inputs: dict[str, Any] = _inputs().dump_python(self, mode="json", by_alias=True)
        return inputs | {"settings": self.plant.settings.model_dump(mode="json")}

    @classmethod
    def from_json(cls, plant: Plant, inputs: Mapping[str, Any]) -> "Problem":
        plant = plant.with_settings(**inputs.get("settings", {}))
        return cls(**vars(_inputs().validate_python(inputs)), plant=plant)


@dataclass(frozen=True)
class Schedule:
    """A method's answer: the decisions alone, not yet checked."""

    shares: Mapping[str, Mapping[str, Sequence[float]]]
    """By station and mode: the part of each period."""
    splits_m3h: Mapping[str, Mapping[str, Sequence[float]]] = field(default_factory=dict)
    """By shared demand and tank."""
    peaks_kw: Sequence[float] = ()
    """The planned peak for each of the problem's `peaks`. Empty if the method does not give it."""
    proven: bool = True
    """False if the search ended before it had ruled out all better schedules."""
    overdrafts: Mapping[int, int] = field(default_factory=dict)
    """By index into `start_caps`: how many starts beyond that cap the later runs will need."""


@cache
def _inputs() -> TypeAdapter[Inputs]:
    return TypeAdapter(Inputs)
