"""The range of time that a chart asks for, and the steps in which it is answered."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import chain, count
from typing import Annotated

from fastapi import Depends, Query

from service.api.parameters import Time
from service.errors import InputError
from service.store.series import Steps

MAX_YEARS = 30
CHOSEN_STEPS = 1000  # The most, where the service chooses their length.
MAX_STEPS = 7 * 1440  # The most, where the caller does.
MAX_MINUTE_DAYS = 31  # A step under an hour reads every minute of its range.
# There is no step of 30 minutes, since weeks of a city's minutes are slow to read.
STEPS_MIN = (1, 2, 5, 10, 15, 60, 120, 180, 360, 720)


@dataclass(frozen=True)
class Asked:
    start: datetime | None
    end: datetime | None
    back: timedelta

    @property
    def is_given(self) -> bool:
        return bool(self.start or self.end)

    def span(self, now: datetime, usual_end: datetime) -> tuple[datetime, datetime]:
        """In UTC. With no `from`, it reaches back from `to`, or else from `now`."""
        start, end = self.start or (self.end or now) - self.back, self.end or usual_end
        if start >= end:
            which = "`to`" if self.end else f"{end:%FT%H:%MZ}, where the range ends without `to`"
            raise InputError(f"from: it is not before {which}")
        if end - start > timedelta(days=366 * MAX_YEARS):
            raise InputError(f"from: the range is over {MAX_YEARS} years long: ask for less")
        return start.astimezone(UTC), end.astimezone(UTC)


async def _asked(
    start: Annotated[Time | None, Query(alias="from", description="With an offset.")] = None,
    end: Annotated[Time | None, Query(alias="to", description="Not included.")] = None,
    hours: Annotated[int, Query(ge=1, le=168, description="How far back, with no `from`.")] = 24,
) -> Asked:
    return Asked(start, end, timedelta(hours=hours))


TheRange = Annotated[Asked, Depends(_asked)]


def chosen_steps(start: datetime, end: datetime) -> Steps:
    """The shortest round steps of which a chart can show all."""
    lengths = (timedelta(minutes=each) for each in chain(STEPS_MIN, count(1440, 1440)))
    choices = (Steps.covering(start, end, length) for length in lengths)
    return next(steps for steps in choices if steps.count <= CHOSEN_STEPS)


def given_steps(start: datetime, end: datetime, step_min: int) -> Steps:
    cure = "give a longer step, or leave it out to have one chosen"
    if step_min > 60 and step_min % 60:
        raise InputError("step_min: a step of over an hour must be a multiple of 60")
    if step_min < 60 and end - start > timedelta(days=MAX_MINUTE_DAYS):
        raise InputError(f"step_min: under 60, it covers at most {MAX_MINUTE_DAYS} days: {cure}")
    if end - start > MAX_STEPS * timedelta(minutes=step_min):
        raise InputError(f"step_min: the range holds over {MAX_STEPS:,} such steps: {cure}")
    return Steps.covering(start, end, timedelta(minutes=step_min))
