"""Worker processes that each hold the network open."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from service.hydraulics.engine import Engine

T = TypeVar("T")
MOST_WORKERS = 8


class Crew:
    def __init__(self, engine: Engine, pool: ProcessPoolExecutor, size: int) -> None:
        self.size = size
        self._pool = pool
        self._recipe = (engine.network.path, tuple(engine.min_pressure_m.items()), engine.may_fill)

    def map(self, work: Callable[[Engine, Any], T], jobs: Sequence[object]) -> list[T]:
        return list(self._pool.map(partial(_do, self._recipe, work), jobs))


@contextmanager
def hire_crew(engine: Engine) -> Iterator[Crew]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    size = min(cores or 1, MOST_WORKERS)
    with ProcessPoolExecutor(size, multiprocessing.get_context("spawn")) as pool:
        yield Crew(engine, pool, size)


def _do(
    recipe: tuple[Any, ...],
    work: Callable[[Engine, Any], T],
    job: object,
) -> T:
    return work(_engine(*recipe), job)


@cache
def _engine(path: Path, min_pressure_m: tuple[tuple[str, float], ...], may_fill: bool) -> Engine:
    return Engine(path, dict(min_pressure_m), may_fill=may_fill)
