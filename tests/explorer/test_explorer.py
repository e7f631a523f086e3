import os
import subprocess
import sys

import pytest

from explorer.run import explore
from explorer.sabotage import SABOTAGES, sabotaged

FOUND_BY = {
    "dead-gauge-believed": 10,
    "readings-from-before-a-write": 117,
    "order-answered-before-stored": 3,
}
"""After a change to what a seed draws, `python -m benchmarks.explore --sabotage` gives new ones."""


@pytest.mark.parametrize("seed", range(100))
def test_scenario_keeps_every_promise(seed):
    result = explore(seed)
    assert result.promise is None, result.report()


@pytest.mark.parametrize(("name", "seed"), FOUND_BY.items())
def test_fault_is_found_once_its_fix_is_taken_out(name, seed):
    assert explore(seed).promise is None
    with sabotaged(name):
        result = explore(seed)
    assert result.promise in SABOTAGES[name].promises
    assert result.report().endswith(f"python -m explorer {seed}")


def test_one_command_repeats_a_failure_event_for_event_in_another_process():
    name, seed = next(iter(FOUND_BY.items()))
    with sabotaged(name):
        result = explore(seed)
    again = subprocess.run(
        [sys.executable, "-m", "explorer", str(seed), "--sabotage", name],
        env=os.environ | {"PYTHONHASHSEED": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert again.returncode == 1
    assert again.stdout.splitlines() == [*result.timeline, f"seed {seed} breaks {result.failure}"]
