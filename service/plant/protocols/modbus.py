"""Modbus's keys in a [plcs] table, and its checks of their addresses."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from service.plant.tag_map import COUNTERS, KeyedFault, Keys, Plc, Tag, is_number, is_written

Table = Literal["coil", "discrete", "holding", "input"]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Addressing = Literal["zero-based", "one-based", "modicon"]
Pause = Annotated[float, Field(ge=0, le=10)]

_MODICON_DIGIT = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
_COM_PORT = re.compile(r"(?:\\\\\.\\)?(COM\d+):?", re.IGNORECASE)


class _Location(Keys):
    """A base class of its own, so that these keys come first when a tag is written out."""

    table: Table
    address: int = Field(ge=0, le=465536, strict=True)
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] | None = None
    """Required for a measurement. Any other signal in a register is a uint16 by default."""
    byte_order: ByteOrder | None = None
    bit: int | None = Field(None, ge=0, le=15, strict=True)
    """One bit of a register; 0 is the least significant."""

    @property
    def in_bit_table(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def width(self) -> int:
        """How many addresses the tag takes."""
        return 2 if self.type in ("int32", "uint32", "float32") else 1

    def wire_address(self, addressing: Addressing) -> int:
        """The zero-based address that goes in a request. Raises ValueError if there is none."""
        first = 0 if addressing == "zero-based" else 1
        if addressing == "modicon" and (digit := _MODICON_DIGIT[self.table]):
            short, long = digit * 10_000 + 1, digit * 100_000 + 1
            if not (short <= self.address < short + 9_999 or long <= self.address < long + 65_536):
                raise ValueError(
                    f"{self.address} is not a Modicon number in the {self.table} table: "
                    f"those start at {short} or {long}"
                )
            first = long if self.address >= long else short
        last = first + 65_536 - self.width
        if not first <= self.address <= last:
            raise ValueError(
                f"{self.address} is not from {first} to {last}, as {addressing} addresses are: "
                "correct it, or the PLC's addressing"
            )
        return self.address - first

    @model_validator(mode="after")
    def _layout_is_possible(self) -> Self:
        if self.in_bit_table and (self.type or self.bit is not None or self.byte_order):
            raise ValueError(f"a {self.table} is one bit: remove type, bit and byte_order")
        if self.bit is not None and self.width > 1:
            raise ValueError("bit counts within one register: remove type")
        return self


class ModbusTag(Tag, _Location):
    @property
    def location(self) -> str:
        return f"{self.table} {self.address}"

    @property
    def resolution(self) -> float:
        if self.type == "float32":
            return 0.0
        if self.range is None:
            return abs(self.scale)
        low, high = self.raw_range or (4, 20)
        return abs((self.range[1] - self.range[0]) / (high - low))


class Signature(Keys):
    """A register that always holds a known value. It proves which device is answering."""

    table: Literal["holding", "input"]
    address: int = Field(ge=0, le=465536, strict=True)
    equals: int = Field(ge=1, le=65535)

    @property
    def tag(self) -> ModbusTag:
        return ModbusTag(table=self.table, address=self.address, byte_order="ABCD")


class _Line(Keys):
    """How to reach a Modbus device, and which requests it accepts. These keys come first too."""

    protocol: Literal["tcp", "rtu-over-tcp", "serial"] = "tcp"
    host: str | None = Field(None, min_length=1, max_length=253)
    port: int = Field(502, ge=0, le=65535)
    """0 lets a simulator take any free port."""
    serial_port: str | None = Field(None, min_length=1, max_length=255)
    baudrate: int = Field(19200, ge=300, le=921600)
    parity: Literal["even", "odd", "none"] = "even"
    stopbits: Literal[1, 2] = 1
    local_echo: bool = False
    """Whether the RS-485 adapter hands back each request ahead of its reply."""
    device_id: int = Field(1, ge=0, le=255)

    addressing: Addressing = "zero-based"
    byte_order: ByteOrder = "ABCD"
    max_registers: int = Field(125, ge=2, le=125)
    max_bits: int = Field(2000, ge=1, le=2000)
    max_gap: int = Field(0, ge=0, le=123)
    """How many unmapped addresses one read may span."""
    write_function: Literal["any", "single", "multiple"] = "any"
    bit_write: Literal["read-modify-write", "mask"] = "read-modify-write"
    request_pause_s: Pause = 0
    connect_pause_s: Pause = 0
    reconnect_pause_s: Pause = 0

    signature: Signature | None = None

    @model_validator(mode="after")
    def _address_fits_the_protocol(self) -> Self:
        if self.protocol == "serial":
            if not self.serial_port or self.host:
                raise ValueError(
                    'a serial PLC takes serial_port, as in "/dev/ttyUSB0" or "COM3", and no host'
                )
        elif not self.host or self.serial_port:
            raise ValueError(f"a {self.protocol} PLC takes a host, and no serial_port")
        if self.protocol != "tcp" and not 1 <= self.device_id <= 247:
            raise ValueError("device_id must be from 1 to 247 with RTU, where 0 is a broadcast")
        if self.protocol == "tcp" and self.local_echo:
            raise ValueError("local_echo is for serial and rtu-over-tcp lines: remove it")
        return self


class ModbusPlc(Plc, _Line):
    LOCATION_KEYS = frozenset({"table", "address"})

    heartbeat: ModbusTag | None = None
    alive: ModbusTag | None = None
    in_control: ModbusTag | None = None
    tags: dict[str, dict[str, ModbusTag]] = Field(default_factory=dict)  # type: ignore[assignment]

    @property
    def endpoint(self) -> str:
        """The same for all PLCs on one line, however each spells the name of a Windows port."""
        if com_port := _COM_PORT.fullmatch(self.serial_port or ""):
            return com_port[1].upper()
        return self.serial_port or f"{self.host}:{self.port}"

    def at(self, host: str, port: int) -> Self:
        """A serial PLC is then reached as RTU over TCP."""
        protocol = "tcp" if self.protocol == "tcp" else "rtu-over-tcp"
        address = {"protocol": protocol, "host": host, "port": port, "serial_port": None}
        return self.model_copy(update=address)

    def keyed_tags(self, name: str) -> Iterator[tuple[str, str, Tag]]:
        tags = list(super().keyed_tags(name))
        if self.signature:
            signature = f"plcs.{name}.signature", "signature", self.signature.tag
            tags.insert(len(self.handshake), signature)
        yield from tags

    def tag_faults(self, key: str, signal: str, tag: ModbusTag) -> Iterator[KeyedFault]:
        try:
            tag.wire_address(self.addressing)
        except ValueError as error:
            yield f"{key}.address", str(error)
        yield from ((key, message) for message in self._unfit_for_signal(signal, tag))

    @classmethod
    def clashes(cls, plcs: Mapping[str, Self]) -> Iterator[KeyedFault]:
        yield from _overlaps(plcs)
        yield from _endpoint_conflicts(plcs)

    def _unfit_for_signal(self, signal: str, tag: ModbusTag) -> Iterator[str]:
        if is_written(signal) and tag.table in ("input", "discrete"):
            yield f"is written, but the {tag.table} table is read-only: use holding or coil"
        if is_written(signal) and tag.width > 1 and self.write_function == "single":
            yield "takes two registers, which single writes cannot set at once: use a 16-bit type"
        is_one_bit = tag.in_bit_table or tag.bit is not None
        if is_one_bit and (is_number(signal) or signal in COUNTERS):
            yield "is a number, and one bit cannot hold it: use a whole holding or input register"
        elif is_number(signal) and not tag.type:
            yield "has no type: add int16, uint16, int32, uint32 or float32"


def _overlaps(plcs: Mapping[str, ModbusPlc]) -> Iterator[KeyedFault]:
    """A written address belongs to one tag. Tags that are only read may share."""
    users: dict[tuple[object, ...], list[tuple[str, bool, int | None]]] = {}
    for name, plc in plcs.items():
        device = (plc.endpoint if plc.port else name, plc.device_id)
        for key, signal, tag in plc.keyed_tags(name):
            assert isinstance(tag, ModbusTag)
            try:
                start = tag.wire_address(plc.addressing)
            except ValueError:
                continue
            written = is_written(signal)
            cells = [users.setdefault((device, tag.table, start + i), []) for i in range(tag.width)]
            clashes = (
                other
                for cell in cells
                for other, other_written, bit in cell
                if (written or other_written) and (bit == tag.bit or None in (bit, tag.bit))
            )
            if other := next(clashes, None):
                yield key, f"overlaps {other}, and one of them is written: move one"
            for cell in cells:
                cell.append((key, written, tag.bit))


def _endpoint_conflicts(plcs: Mapping[str, ModbusPlc]) -> Iterator[KeyedFault]:
    first: dict[str, str] = {}
    for name, plc in plcs.items():
        other = first.setdefault(plc.endpoint, name) if plc.port else name
        for key in ("protocol", "baudrate", "parity", "stopbits", "local_echo"):
            if getattr(plc, key) != getattr(plcs[other], key):
                yield (
                    f"plcs.{name}.{key}",
                    f"differs from that of {other}, which shares {plc.endpoint}: make them equal",
                )
