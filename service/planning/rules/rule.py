"""What an operating rule provides to the model, to the other methods and to the explanations."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from service.planning.plans.plan import Plan
from service.planning.problem.grid import Array, Flags
from service.planning.problem.problem import Problem, SoftRule
from service.plant.plant import Mode, Plant

if TYPE_CHECKING:
    # Only the solver's process needs Pyomo, so no rule imports the model at run time.
    from service.planning.model.parametric import Model

RuleShape = TypeVar("RuleShape")
ROUNDING = 1e-6


class Stage(Enum):
    """Where in the model a rule's rows go. They can use any variable declared before that."""

    AFTER_MODES = auto()
    AFTER_TANKS = auto()
    AFTER_STARTS = auto()


class OperatingRule(ABC, Generic[RuleShape]):
    """Every rule has a name, a shape and rows. It overrides the other methods as it needs.

    Level control and the searches keep a rule through its `mode_limits` or its `tracker`. The
    searches refuse a rule that gives neither.
    """

    name: str
    """It completes the sentence "This method cannot honour ..."."""
    gives_way_as: SoftRule | None = None
    """None for a rule that never gives way."""
    spares_tanks = False
    """Whether it gives way to keep a tank within its limits, and not only as a last resort."""
    fits_fractions = True
    """False if a plan in which modes share every period cannot keep the rule."""
    merges_periods = True
    """False if joining neighbouring periods with equal inputs could change the best plan."""
    stage = Stage.AFTER_STARTS

    @abstractmethod
    def shape(self, problem: Problem) -> RuleShape | None:
        """What fixes the rule's rows and columns: None, False or empty if it does not apply.

        A model is built once for each shape. So leave out numbers that change from cycle to
        cycle, and read those with `model.parameters`.
        """

    @abstractmethod
    def add_rows(self, model: Model, shape: RuleShape) -> None:
        """Add the rule's constraints to the model."""

    def competing_pumps(self, shape: RuleShape) -> Iterable[Collection[str]]:
        """Groups in which one pump must stop for another. The plan pays in full for such a swap."""
        return ()

    def can_give_way(self, problem: Problem) -> bool:
        return self.gives_way_as is not None

    def instants(self, plant: Plant, start: datetime, end: datetime) -> Iterable[datetime]:
        """The times at which the rule begins or ends. No period of a cycle straddles one."""
        return ()

    def mode_limits(self, problem: Problem) -> list[ModeLimit]:
        """The rule as arithmetic, if it depends only on the modes in use at one time."""
        return []

    def mode_budgets(self, problem: Problem) -> list[ModeBudget]:
        """The rule as arithmetic for level control, if it limits a sum over a span of time."""
        return []

    def tracker(self, problem: Problem) -> Tracker | None:
        """The rule as arithmetic, if it depends on what the pumps have done so far."""
        return None

    def may_start(self, plant: Plant, pump: str, running: Collection[str]) -> bool:
        """Asked before each start is written, while `running` pumps may still be turning."""
        return True

    def obstacles(self, problem: Problem, plan: Plan) -> Iterable[Obstacle]:
        """Where the rule keeps a station out of a mode. This explains a limit that is missed."""
        return (each for limit in self.mode_limits(problem) for each in limit.obstacles(plan))

    def reasons_to_rest(self, problem: Problem, plan: Plan, pump: str) -> Iterable[str]:
        """Clauses that say why the plan may leave a pump at rest, though no obstacle is met."""
        return ()

    def warnings(self, plant: Plant) -> Iterable[str]:
        """Sentences for `pumpwise check`, where the plant file shows that the rule cannot hold."""
        return ()


@dataclass(frozen=True)
class Obstacle:
    """A reason why a station cannot use one of its modes in some periods."""

    station: str
    mode: str
    reason: str
    """A clause, such as "P1 has tripped"."""
    periods: Flags


@dataclass(frozen=True)
class ModeLimit:
    """In each period, the amounts of the modes in use must add up to no more than `most`."""

    reason: str
    """A clause, such as "the contract for M1 allows only 15 kW"."""
    amounts: Mapping[tuple[str, str], Array]
    """By station and mode, for each period. A mode that adds nothing is left out.

    An amount may be negative, for a mode that makes room for another.
    """
    most: Array
    """For each period. It is infinite where the limit does not apply."""

    @classmethod
    def of(
        cls, plant: Plant, reason: str, amount: Callable[[Mode], ArrayLike], most: Array
    ) -> ModeLimit:
        """`amount` gives one number for a mode, or one for each period."""
        amounts = {
            (name, mode.name): np.full(len(most), each, dtype=float)
            for name, station in plant.stations.items()
            for mode in station.modes
            if np.count_nonzero(each := amount(mode))
        }
        return cls(reason, amounts, most)

    @property
    def stations(self) -> set[str]:
        return {station for station, _ in self.amounts}

    @property
    def table(self) -> Array:
        """All of the limit's numbers, with one column for each period."""
        return np.array([self.most, *self.amounts.values()])

    def excess(self, modes: Mapping[str, Mode], periods: int | slice = slice(None)) -> Array:
        """How far these modes, one for each station, pass the limit. It is negative within it."""
        keys = ((station, mode.name) for station, mode in modes.items())
        used = (self.amounts[key][periods] for key in keys if key in self.amounts)
        return sum(used) - self.most[periods]

    def used(self, plan: Plan) -> dict[str, Array]:
        """By station: what it adds in each period of a plan."""
        used: dict[str, Array] = {}
        for (station, mode), amount in self.amounts.items():
            used[station] = used.get(station, 0.0) + amount * plan.shares[station][mode]
        return used

    def obstacles(self, plan: Plan) -> Iterator[Obstacle]:
        """Where a mode would pass the limit, while the other stations keep to the plan."""
        used = self.used(plan)
        total = sum(used.values())
        for (station, mode), amount in self.amounts.items():
            over = total - used[station] + amount > self.most + ROUNDING
            yield Obstacle(station, mode, self.reason, over)


@dataclass(frozen=True)
class ModeBudget:
    """The amounts of the modes in use, times their hours, must add up to no more than `most`."""

    amounts: Mapping[tuple[str, str], float]
    """By station and mode, for an hour. A mode that adds nothing is left out."""
    parts: Array
    """For each period: the part of it that counts."""
    most: float
    is_firm: bool = True
    """False for a budget that may be passed for a tank that is low."""

    def rate(self, modes: Mapping[str, Mode], period: int) -> float:
        """What these modes, one for each station, use of it in an hour of a period."""
        amounts = (self.amounts.get((station, mode.name), 0.0) for station, mode in modes.items())
        return sum(amounts) * float(self.parts[period])


class Tracker(ABC):
    """Follows a rule through a schedule, by counters such as the minutes left of a minimum run.

    `was_on` and `on` have one column for each pump, in the plant's order. They and the counters
    may have leading axes, so that many schedules are followed at once.
    """

    first: Array
    """The counters as the plan begins."""

    def binds(self, shortest_min: float) -> bool:
        """False if no schedule with periods at least this long could break the rule."""
        return True

    @abstractmethod
    def breaks(self, counters: Array, was_on: Flags, on: Flags, period: int) -> Flags:
        """For each pump: whether going from `was_on` to `on` now would break the rule."""

    @abstractmethod
    def after(self, counters: Array, was_on: Flags, on: Flags, period: int, hours: float) -> Array:
        """The counters once the pumps have stood as `on` for `hours` of this period."""

    @abstractmethod
    def count_breaches(self, was_on: Flags, on: Flags) -> Array:
        """How often each schedule breaks the rule. The axes are schedule, period and pump.

        Annealing asks this thousands of times, which is too often to step through the periods.
        """
