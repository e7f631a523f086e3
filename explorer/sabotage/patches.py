"""What a sabotage is, and the pieces that its patches are made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from explorer.world.design import Design

Patch = tuple[object, str, object]


@dataclass(frozen=True)
class Sabotage:
    patches: Sequence[Patch]
    promises: tuple[int, ...]  # The promises that the sabotage should break.
    provoked_by: tuple[str, ...] = ()
    """If it names any, seeds with none of these faults are not worth trying."""
    needs: Callable[[Design], bool] = lambda _: True
    """Nor are plants that fail this."""
    says: str = ""
    """Words of the failure, where its promise has several checks."""
    protocol: str = "modbus"


def around(owner: object, name: str, instead: Callable[..., Any]) -> Patch:
    """`instead` is given the real function, and then its arguments."""
    real = getattr(owner, name)
    return owner, name, lambda *arguments, **more: instead(real, *arguments, **more)


def no_alarm(*_: object) -> tuple[()]:
    return ()


def nothing(*_: object) -> None:
    return None
