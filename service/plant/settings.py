"""The controller's settings: the [controller] table of a plant file."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

BUILT_IN_SOLVER = "highs"
Money = Annotated[float, Field(ge=0, le=1e9)]


class ControllerKind(StrEnum):
    MPC = "mpc"
    PUBLISHED = "published"
    """Sanchis and Peñarrocha's, to the letter."""
    LEVELS = "levels"
    """Start and stop by tank level."""


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: ControllerKind = ControllerKind.MPC
    alpha_c: Money = 0.1
    """The published controller's weight on switching."""
    cycle_min: int = Field(10, ge=1, le=60)
    """How often to plan. It must divide an hour."""
    horizon_h: int = Field(24, ge=24, le=168)
    """The least length of a plan. It runs on to the next volume target after that."""
    short_periods_min: tuple[Annotated[int, Field(ge=1, le=60)], ...] | None = Field(
        None, min_length=1, max_length=120
    )
    """The first periods of a plan, in which each station holds one whole mode.

    By default, this and the next suit the plant's size and `cycle_min`.
    """
    long_period_min: int | None = Field(None, ge=5, le=240)
    """The longest of the later periods, in which modes share the time."""
    start_cost: Money | None = None
    """What a pump start is worth. By default, a few minutes of that pump's electricity."""
    valve_move_cost: Money | None = None
    """What a valve move is worth. By default, a part of a start at its station."""
    mode_change_cost: Money = 0.0
    """What any change of a station's mode is worth, on top of its starts and moves."""
    level_start_percent: float = Field(50, gt=0, lt=100)
    level_stop_percent: float = Field(95, gt=0, le=100)
    """Where level control starts and stops filling a tank, between its minimum and maximum."""
    solver: str = Field(BUILT_IN_SOLVER, min_length=1, max_length=64)
    """HiGHS is built in. Any other name is that of a solver which Pyomo knows, such as "cbc"."""
    solve_deadline_s: float = Field(60, gt=0, le=1800)
    """The time that one cycle's solves may take together before the solver is killed."""
    poll_s: float = Field(5, ge=0.1, le=60)
    """How often to read the PLCs, apply the plan and send the heartbeat."""
    stale_s: float = Field(30, ge=1, le=900)
    """The age at which a reading no longer counts."""
    start_pause_s: float = Field(10, ge=0, le=600)
    """The pause between the starts of pumps that share a station, a meter or a start group."""
    valve_settle_s: float = Field(5, ge=0, le=600)
    """The pause between a valve's arrival and the next start at its station."""
    estimate_min: float = Field(30, ge=0, le=1440)
    """How long a level may come from the mass balance alone before control is released."""
    flow_tolerance_percent: float = Field(15, gt=0, le=100)
    """How far a flow may differ from the mode table for half an hour without an alarm."""

    @field_validator("kind", mode="before")
    @classmethod
    def _kind_by_name(cls, kind: object) -> object:
        """A file is checked strictly, and then its text would not pass for a member."""
        if kind not in tuple(ControllerKind):
            raise ValueError(f"it must be one of {', '.join(ControllerKind)}")
        return ControllerKind(str(kind))

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if 60 % self.cycle_min:
            raise ValueError(f"cycle_min ({self.cycle_min}) must divide an hour, as 5, 10 or 15 do")
        if self.short_periods_min and sum(self.short_periods_min) < self.cycle_min:
            raise ValueError(
                f"short_periods_min add up to {sum(self.short_periods_min)} minutes, which leaves "
                f"part of a {self.cycle_min}-minute cycle without commands: add periods"
            )
        if self.level_start_percent >= self.level_stop_percent:
            raise ValueError("level_start_percent must be below level_stop_percent")
        if self.stale_s < 2 * self.poll_s:
            raise ValueError(
                f"stale_s ({self.stale_s:g}) must be at least twice poll_s ({self.poll_s:g})"
            )
        return self
