"""A PLC's four tables, and the Modbus functions that read and write them."""

import struct
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import get_args

from plc_adapters.interface import Kind
from plc_adapters.modbus import codec
from plc_adapters.modbus.client import Signature
from plc_adapters.modbus.device import Device, ExceptionCode, ModbusRefusedError
from plc_adapters.modbus.tags import BIT_TABLES, ModbusTag, Table, Words

WriteListener = Callable[[Table, int, Words], None]
"""Called with the table, the first address, and for each address a mask of the bits written."""

_READS: dict[int, Table] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_MOST_WRITTEN = {"coil": 1968, "holding": 123}


class Memory:
    """As strict as its `device` says: it refuses gaps, long reads and functions that it lacks."""

    def __init__(self, device: Device, tags: Iterable[ModbusTag], on_write: WriteListener) -> None:
        self._device = device
        self._on_write = on_write
        self._tables: dict[Table, dict[int, int]] = {table: {} for table in get_args(Table)}
        for tag in tags:
            self.store(tag, (0,) * tag.width)
        for cells in self._tables.values():
            for before, after in pairwise(sorted(cells)):
                if after - before - 1 <= device.max_gap:
                    cells.update(dict.fromkeys(range(before, after), 0))

    def load(self, tag: ModbusTag) -> Words:
        return self._cells(tag.table, tag.address, tag.width)

    def store(self, tag: ModbusTag, words: Words) -> None:
        self._tables[tag.table].update(enumerate(words, tag.address))

    def answer(self, request: bytes) -> bytes:
        """The reply to a request. Both are a function code and its data, with no framing."""
        try:
            return request[:1] + self._perform(request[0], request[1:])
        except ModbusRefusedError as refusal:
            return exception_reply(request, refusal.code)
        except struct.error:
            return exception_reply(request, ExceptionCode.ILLEGAL_VALUE)

    def _perform(self, function: int, data: bytes) -> bytes:
        if function in _READS:
            return self._read(_READS[function], *struct.unpack(">HH", data))
        if function in (5, 6) and self._device.write_function != "multiple":
            return self._write_one("coil" if function == 5 else "holding", data)
        if function in (15, 16) and self._device.write_function != "single":
            return self._write_many("coil" if function == 15 else "holding", data)
        if function == 22 and self._device.bit_write == "mask":
            return self._write_masked(data)
        raise ModbusRefusedError(ExceptionCode.ILLEGAL_FUNCTION)

    def _read(self, table: Table, address: int, count: int) -> bytes:
        if not 1 <= count <= self._device.longest_read(table):
            raise ModbusRefusedError(ExceptionCode.ILLEGAL_VALUE)
        cells = self._cells(table, address, count)
        if table in BIT_TABLES:
            data = sum(bit << i for i, bit in enumerate(cells)).to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *cells)
        return bytes([len(data)]) + data

    def _write_one(self, table: Table, data: bytes) -> bytes:
        address, value = struct.unpack(">HH", data)
        if table in BIT_TABLES and value not in (0, 0xFF00):
            raise ModbusRefusedError(ExceptionCode.ILLEGAL_VALUE)
        self._write(table, address, (int(bool(value)) if table in BIT_TABLES else value,))
        return data

    def _write_many(self, table: Table, data: bytes) -> bytes:
        address, count, size = struct.unpack(">HHB", data[:5])
        needed = (count + 7) // 8 if table in BIT_TABLES else 2 * count
        if not (1 <= count <= _MOST_WRITTEN[table] and size == needed == len(data) - 5):
            raise ModbusRefusedError(ExceptionCode.ILLEGAL_VALUE)
        if table in BIT_TABLES:
            bits = int.from_bytes(data[5:], "little")
            self._write(table, address, tuple(bits >> i & 1 for i in range(count)))
        else:
            self._write(table, address, struct.unpack(f">{count}H", data[5:]))
        return data[:4]

    def _write_masked(self, data: bytes) -> bytes:
        address, keep, add = struct.unpack(">HHH", data)
        (old,) = self._cells("holding", address, 1)
        self._tables["holding"][address] = old & keep | add & ~keep
        self._on_write("holding", address, (0xFFFF ^ keep,))
        return data

    def _write(self, table: Table, address: int, words: Words) -> None:
        before = self._cells(table, address, len(words))
        self._tables[table].update(enumerate(words, address))
        # Which bit of a register the writer meant shows only in what changed.
        self._on_write(table, address, tuple(a ^ b for a, b in zip(before, words, strict=True)))

    def _cells(self, table: Table, address: int, count: int) -> Words:
        cells = self._tables[table]
        try:
            return tuple([cells[each] for each in range(address, address + count)])
        except KeyError:
            raise ModbusRefusedError(ExceptionCode.ILLEGAL_ADDRESS) from None


class Registers(Memory):
    """Implements `plc_adapters.simulator.plc.TagMemory`."""

    def __init__(
        self,
        device: Device,
        signature: Signature | None,
        tags: Sequence[ModbusTag],
        on_write: Callable[[ModbusTag], None],
    ) -> None:
        super().__init__(device, [*tags, signature.tag] if signature else tags, self._note_write)
        self._writable = [tag for tag in tags if self.is_writable(tag)]
        self._on_tag_write = on_write
        if signature:
            self.set(signature.tag, signature.value)

    def value(self, tag: ModbusTag) -> float | None:
        return codec.decode(tag, self.load(tag)).value

    def set(self, tag: ModbusTag, value: float) -> None:
        value = codec.saturate(tag, value) if tag.kind is Kind.MEASUREMENT else value
        register = 0 if tag.bit is None else self.load(tag)[0]
        self.store(tag, codec.encode(tag, value, register=register))

    def is_writable(self, tag: ModbusTag) -> bool:
        return tag.table in ("holding", "coil")

    def _note_write(self, table: Table, address: int, masks: Words) -> None:
        for tag in self._writable:
            if tag.table != table or tag.end <= address or tag.address >= address + len(masks):
                continue
            if tag.bit is None or masks[tag.address - address] & codec.bit_mask(tag):
                self._on_tag_write(tag)


def exception_reply(request: bytes, code: int) -> bytes:
    return bytes([request[0] | 0x80, code])
