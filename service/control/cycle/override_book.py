"""Keeps operators' overrides. An override counts from the moment that it is safely stored."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from threading import Lock

from service.clock import CLOCK_STEP_S, Clock
from service.control.cycle.override_checks import check_changes, subjects_of
from service.control.records import Override, Record
from service.errors import ConflictError
from service.planning.building.overrides import Change
from service.planning.problem.grid import MINUTE, next_mark
from service.plant.plant import Plant

MOST_OVERRIDES = 200


class OverrideBook:
    def __init__(
        self, plant: Plant, clock: Clock, keep: Callable[[Record], None], stored: Iterable[Override]
    ) -> None:
        self._plant = plant
        self._clock = clock
        self._keep = keep
        self._lock = Lock()
        # An override's subject may have been removed from the plant file since.
        self._open = {
            o.id: o for o in stored if o.change.subject in subjects_of(plant, o.change.kind)
        }
        self._ends_s: dict[str, float] = {}
        self.version = 0
        """Counts changes, so that a plan from before the latest order can be recognised."""

    def current(self) -> tuple[Override, ...]:
        """The overrides in force or still to come, oldest first."""
        now, now_s = self._clock.now(), self._clock.monotonic()
        timed = ((each, self._timed(each, now, now_s)) for each in self._open.values())
        return tuple(replace(each, change=change) for each, change in timed if change.end > now)

    def changes(self) -> list[Change]:
        return [each.change for each in self.current()]

    def add(self, override: Override) -> None:
        with self._lock:
            current = self.current()
            if len(current) >= MOST_OVERRIDES:
                raise ConflictError(f"there are {MOST_OVERRIDES} overrides: cancel one first")
            standing = [each.change for each in current]
            check_changes(self._plant, [override.change], standing, self._clock.now())
            self._keep(override)
            self._replace([*(self._open[each.id] for each in current), override])

    def cancel(self, override_id: str) -> Override | None:
        with self._lock:
            if all(each.id != override_id for each in self.current()):
                return None
            cancelled = replace(self._open[override_id], cancelled_at=self._clock.now())
            self._keep(cancelled)
            self._replace([each for each in self._open.values() if each.id != override_id])
            return cancelled

    def _replace(self, overrides: list[Override]) -> None:
        self._open = {each.id: each for each in overrides}
        self._ends_s = {key: s for key, s in list(self._ends_s.items()) if key in self._open}
        self.version += 1
        self.current()  # Starts the monotonic timer of an override that has begun.

    def _timed(self, override: Override, now: datetime, now_s: float) -> Change:
        """Corrects for clock steps, which never shorten a begun override or prolong a run."""
        change = override.change
        if override.id not in self._ends_s and change.start > max(now, override.time):
            return change
        left_s = (change.end - max(now, change.start)).total_seconds()
        end = now + timedelta(seconds=self._ends_s.setdefault(override.id, now_s + left_s) - now_s)
        if abs((end - change.end).total_seconds()) <= CLOCK_STEP_S:
            return change
        end = next_mark(end, MINUTE) - MINUTE if end <= now else next_mark(end, MINUTE)
        start = min(change.start, next_mark(now, MINUTE) - MINUTE)
        return replace(change, start=start, end=end if change.on else max(end, change.end))
