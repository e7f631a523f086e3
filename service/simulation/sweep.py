"""Runs and scores backtests: in this process, or many on a process pool or a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace

from service.errors import InputError
from service.planning.solving.process_pool import ProcessPool, results
from service.planning.solving.worker import local_solver
from service.plant.settings import ControllerKind
from service.simulation.backtest import Trace, run_backtest
from service.simulation.bound import hindsight_bound
from service.simulation.scenario import Scenario
from service.simulation.score import Score, score_trace

CONNECT_S = 10
"""How long to wait for a Dask scheduler."""


def evaluate(
    scenario: Scenario, on_minute: Callable[[], None] = lambda: None
) -> tuple[Trace, Score]:
    solver = local_solver()
    trace = run_backtest(scenario, solver, on_minute=on_minute)
    return trace, score_trace(scenario, trace, hindsight_bound(scenario, trace, solver))


def compare_controllers(
    scenario: Scenario,
    kinds: Sequence[ControllerKind],
    add_bar: Callable[[str, int], Callable[[], None]],
    *,
    baseline: bool,
) -> list[tuple[Trace, Score]]:
    """A run for each kind, by default the plant's own. `baseline` adds one of level control."""
    kinds = list(kinds) or [scenario.plant.settings.kind]
    if baseline:
        kinds.append(ControllerKind.LEVELS)
    runs = []
    for kind in dict.fromkeys(kinds):
        variant = replace(scenario, plant=scenario.plant.with_settings(kind=kind))
        runs.append(evaluate(variant, add_bar(kind, len(scenario.minutes) - 1)))
    return runs


def run_sweep(
    scenarios: Sequence[Scenario],
    *,
    workers: int | None = None,
    dask_address: str | None = None,
    on_done: Callable[[], None] = lambda: None,
) -> list[Score]:
    """The scenarios' scores, in their order."""
    with _cluster(dask_address) if dask_address else ProcessPool(workers) as executor:
        return results((executor.submit(_score, scenario) for scenario in scenarios), on_done)


def _score(scenario: Scenario) -> Score:
    return evaluate(scenario)[1]


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs an extra: pip install 'pumpwise[dask]'") from None
    try:
        client = Client(address, timeout=CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"--dask: no scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
