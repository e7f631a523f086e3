"""What `simulate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pumpwise._frames import schedule_frame
from service.simulation.backtest import Trace
from service.simulation.outputs import score_json, trace_columns
from service.simulation.scenario import Scenario
from service.simulation.score import Score, saving_percent
from service.simulation.summary import caveat, level_control, percent

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class SimulationResult(Score):
    """A closed-loop run. It has an attribute for each key of `pumpwise simulate --json`."""

    saving_percent: float | None
    """Against level control, with both corrected for the water left. None with no baseline."""
    caveat: str | None
    """Why the saving may mislead: the limits that were broken, or the targets missed."""
    runs: tuple["SimulationResult", ...]
    """One for each controller, starting with this run. Their own `runs` are empty."""
    notes: tuple[str, ...]
    """What had to be assumed about the input. The command prints these on standard error."""
    _scenario: Scenario
    _trace: Trace

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        own = score_json(self) | {"saving_percent": self.saving_percent, "caveat": self.caveat}
        return own | {"runs": [run.to_dict() for run in self.runs]} if self.runs else own

    def to_frame(self) -> "DataFrame":
        """The columns of `--trace`, indexed by each minute's local start. It needs pandas."""
        zone = self._scenario.plant.timezone
        return schedule_frame(zone, self._trace.edges, trace_columns(self._trace))

    def __repr__(self) -> str:
        figures = [f"{self.cost:,.2f} {self.currency} in {self.days:.3g} days"]
        figures.append(f"{self.starts_per_day:.1f} starts a day")
        if self.saving_percent is not None:
            figures.append(f"saving {percent(self.saving_percent)}")
        if self.caveat:
            figures.append(f"but {self.caveat}")
        headline = f"<SimulationResult {self.plant}, {self.controller}: {', '.join(figures)}>"
        return "\n".join([headline, *self.notes])


def simulation_result(
    scenario: Scenario, runs: Sequence[tuple[Trace, Score]], notes: Sequence[str]
) -> SimulationResult:
    levels = level_control([score for _, score in runs])
    results = tuple(
        SimulationResult(
            **vars(score),
            saving_percent=saving_percent(score, levels) if levels else None,
            caveat=caveat(score, levels),
            runs=(),
            notes=(),
            _scenario=scenario,
            _trace=trace,
        )
        for trace, score in runs
    )
    return replace(results[0], runs=results, notes=tuple(notes))
