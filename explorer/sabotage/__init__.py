"""Takes one safeguard out of the service at a time, to show that the explorer finds the fault."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from explorer.run import Result, explore
from explorer.sabotage import flows, opcua, safeguards
from explorer.world.scenario import draw_scenario

SABOTAGES = safeguards.SABOTAGES | flows.SABOTAGES | opcua.SABOTAGES


@contextmanager
def sabotaged(name: str) -> Iterator[None]:
    with ExitStack() as patches:
        for each in SABOTAGES[name].patches:
            patches.enter_context(patch.object(*each))
        yield


def first_to_find(name: str, seeds: Iterable[int]) -> Result | None:
    """The first seed that breaks one of the sabotage's promises."""
    sabotage = SABOTAGES[name]
    with sabotaged(name):
        for seed in seeds:
            scenario = draw_scenario(seed)
            provoked = any(fault.kind in sabotage.provoked_by for fault in scenario.faults)
            if (provoked or not sabotage.provoked_by) and sabotage.needs(scenario.design):
                result = explore(seed, protocol=sabotage.protocol)
                if result.promise in sabotage.promises and sabotage.says in result.failure:
                    return result
    return None
