"""Groups tags into few read requests, within a device's limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from plc_adapters.modbus.device import Device
from plc_adapters.modbus.tags import ModbusTag, Table, Words


@dataclass(frozen=True)
class Block:
    """Tags of one table, in address order, that one request reads."""

    tags: tuple[ModbusTag, ...]

    @property
    def table(self) -> Table:
        return self.tags[0].table

    @property
    def address(self) -> int:
        return self.tags[0].address

    @cached_property
    def count(self) -> int:
        return max(tag.end for tag in self.tags) - self.address

    def words_of(self, tag: ModbusTag, reply: Words) -> Words:
        start = tag.address - self.address
        return reply[start : start + tag.width]

    def halves(self) -> tuple["Block", ...]:
        """Two smaller blocks, or none if all its tags start at one address."""
        addresses = sorted({tag.address for tag in self.tags})
        if len(addresses) == 1:
            return ()
        middle = addresses[len(addresses) // 2]
        cut = sum(tag.address < middle for tag in self.tags)
        return Block(self.tags[:cut]), Block(self.tags[cut:])


def plan_blocks(tags: Iterable[ModbusTag], device: Device) -> tuple[Block, ...]:
    """A 32-bit tag is never split: its two registers could then come from different PLC scans."""
    groups: list[list[ModbusTag]] = []
    end = 0
    for tag in sorted(tags, key=lambda tag: (tag.table, tag.address)):
        if (
            groups
            and tag.table == groups[-1][0].table
            and tag.address - end <= device.max_gap
            and tag.end - groups[-1][0].address <= device.longest_read(tag.table)
        ):
            groups[-1].append(tag)
            end = max(end, tag.end)
        else:
            groups.append([tag])
            end = tag.end
    return tuple(Block(tuple(group)) for group in groups)
