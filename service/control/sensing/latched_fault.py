"""A gauge's latched fault, and the signs that the gauge has since given of working again."""

from dataclasses import dataclass

TRIALS = 2
"""How many stretches in a row a faulty gauge must follow the flows."""


@dataclass(frozen=True)
class _Trial:
    """The start of a stretch over which the gauge's change is compared with the flows."""

    reading_m3: float
    flowed_m3: float
    passed: int = 0
    """How many trials in a row the gauge has passed before this one."""


@dataclass
class LatchedFault:
    why: str
    reading_m3: float
    """Where the gauge's reading last came to rest."""
    has_slid: bool = False
    _trial: _Trial | None = None

    def has_moved(self, reading_m3: float, visible_m3: float) -> bool:
        if has_moved := abs(reading_m3 - self.reading_m3) > visible_m3:
            self.reading_m3 = reading_m3
        return has_moved

    def follows_flows(self, reading_m3: float, flowed_m3: float, stretch_m3: float) -> bool:
        """Whether the gauge has kept up with `flowed_m3`, the running total of the flows."""
        trial = self._trial or _Trial(reading_m3, flowed_m3)
        change_m3 = flowed_m3 - trial.flowed_m3
        if abs(change_m3) > stretch_m3:
            agrees = abs(reading_m3 - trial.reading_m3 - change_m3) < abs(change_m3) / 3
            trial = _Trial(reading_m3, flowed_m3, trial.passed + 1 if agrees else 0)
        self._trial = trial
        return trial.passed >= TRIALS
