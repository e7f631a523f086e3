"""Routes the pipes between two columns: across, along an upright trunk, and across again."""

from bisect import bisect, bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from service.schematic.grid import Link, fans
from service.schematic.heights import PIPE_GAP

FALSE_JOIN = 3
"""A pipe that seems to feed a trunk that is not its own is as bad as this many crossings."""


@dataclass(eq=False)
class Trunk:
    """The upright pipe that bent links share, if they fan out of one port or into one."""

    links: list[Link]
    track: int = 0
    """Its place across the channel, from the left."""

    @cached_property
    def lefts(self) -> list[int]:
        return sorted({link.left.y for link in self.links})

    @cached_property
    def rights(self) -> list[int]:
        return sorted({link.right.y for link in self.links})

    @cached_property
    def top(self) -> int:
        return min(self.lefts[0], self.rights[0])

    @cached_property
    def bottom(self) -> int:
        return max(self.lefts[-1], self.rights[-1])

    def spans(self, ys: Sequence[int]) -> int:
        return max(bisect_left(ys, self.bottom) - bisect(ys, self.top), 0)

    def is_crossed_at(self, y: int) -> bool:
        return self.top < y < self.bottom and y not in self.lefts and y not in self.rights


class Channel:
    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links
        bent = ([link for link in fan if link.left.y != link.right.y] for fan in fans(links))
        self.trunks = [Trunk(each) for each in bent if each]
        self.trunk_of = {link: trunk for trunk in self.trunks for link in trunk.links}
        _assign_tracks(self.trunks)
        self.tracks = max((trunk.track + 1 for trunk in self.trunks), default=0)

    def crossings(self, link: Link) -> Iterator[tuple[int, int]]:
        """The track and height of each trunk that a link crosses without joining it."""
        own = self.trunk_of.get(link)
        for trunk in self.trunks:
            y = link.left.y if own and trunk.track < own.track else link.right.y
            if trunk is not own and trunk.is_crossed_at(y):
                yield trunk.track, y

    def joints(self) -> Iterator[tuple[int, int]]:
        """The track and height of each place where three or more pipes meet."""
        reaches: dict[int, list[int]] = defaultdict(list)
        for link in self._links:
            trunk = self.trunk_of.get(link)
            reaches[link.left.y] += [-1, trunk.track if trunk else self.tracks]
            reaches[link.right.y] += [trunk.track if trunk else -1, self.tracks]
        for trunk in self.trunks:
            for y in (*trunk.lefts, *trunk.rights):
                if trunk.top < y < trunk.bottom or min(reaches[y]) < trunk.track < max(reaches[y]):
                    yield trunk.track, y


def _assign_tracks(trunks: Sequence[Trunk]) -> None:
    """Trunks that overlap stand in the order that crosses least. The others share tracks."""
    beside: dict[Trunk, set[Trunk]] = {trunk: set() for trunk in trunks}
    begun: list[Trunk] = []
    for trunk in sorted(trunks, key=lambda each: each.top):
        begun = [other for other in begun if other.bottom + PIPE_GAP > trunk.top]
        for other in begun:
            beside[trunk].add(other)
            beside[other].add(trunk)
        begun.append(trunk)
    order: list[Trunk] = []
    for trunk in sorted(trunks, key=lambda each: each.top - each.bottom):
        best, saved = (0, len(order)), 0
        for place in reversed(range(len(order))):
            if order[place] in beside[trunk]:
                saved += _cost(order[place], trunk) - _cost(trunk, order[place])
                best = max(best, (saved, place))
        order.insert(best[1], trunk)
    done: set[Trunk] = set()
    for trunk in order:
        trunk.track = max((other.track + 1 for other in beside[trunk] & done), default=0)
        done.add(trunk)


def _cost(left: Trunk, right: Trunk) -> int:
    joins_early = len(right.rights) > 1 and not {*left.rights}.isdisjoint(right.rights)
    return right.spans(left.rights) + left.spans(right.lefts) + FALSE_JOIN * joins_early
