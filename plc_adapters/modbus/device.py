"""How to reach a Modbus device, which requests it accepts, and how it refuses the others."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from plc_adapters.interface import RefusedError
from plc_adapters.modbus.tags import BIT_TABLES, Table


@dataclass(frozen=True)
class TcpEndpoint:
    host: str
    port: int
    rtu: bool = False
    """RTU frames over the socket, as a transparent serial converter passes them."""
    local_echo: bool = False
    """Whether the converter hands back each request ahead of its reply."""

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


@dataclass(frozen=True)
class SerialEndpoint:
    path: str
    baudrate: int = 19200
    parity: Literal["even", "odd", "none"] = "even"
    stopbits: int = 1
    local_echo: bool = False
    """Whether the RS-485 adapter hands back each request ahead of its reply."""
    rtu = True

    def __str__(self) -> str:
        return self.path


Endpoint = TcpEndpoint | SerialEndpoint


@dataclass(frozen=True)
class Device:
    endpoint: Endpoint
    device_id: int = 1
    timeout_s: float = 2.0
    max_registers: int = 125
    max_bits: int = 2000
    """The most that one read may ask for. The defaults are the protocol's own limits."""
    max_gap: int = 0
    """How many unmapped addresses a read may span. Many devices refuse a read with even one."""
    write_function: Literal["any", "single", "multiple"] = "any"
    """Single is functions 5 and 6 only; multiple is 15 and 16 only."""
    bit_write: Literal["read-modify-write", "mask"] = "read-modify-write"
    request_pause_s: float = 0.0
    connect_pause_s: float = 0.0
    reconnect_pause_s: float = 0.0

    def longest_read(self, table: Table) -> int:
        return self.max_bits if table in BIT_TABLES else self.max_registers


class ExceptionCode(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    STILL_WORKING = 5
    DEVICE_BUSY = 6
    GATEWAY_PATH_UNAVAILABLE = 10
    NO_REPLY_BEHIND_THE_GATEWAY = 11


def describe_exception(code: int) -> str:
    names = {each.value: each.name.lower().replace("_", " ") for each in ExceptionCode}
    return f"Modbus exception {code} ({names.get(code, 'not a standard one')})"


class ModbusRefusedError(RefusedError):
    """The device answered a request with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"the PLC answers with {describe_exception(code)}")
        self.code = code
