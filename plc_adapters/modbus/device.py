"""How to reach a Modbus device, and which requests it accepts."""

from dataclasses import dataclass
from typing import Literal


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

    @property
    def rtu(self) -> bool:
        return True

    def __str__(self) -> str:
        return self.path


Endpoint = TcpEndpoint | SerialEndpoint


@dataclass(frozen=True)
class Limits:
    """What one read may ask for. The defaults are the protocol's own limits."""

    max_registers: int = 125
    max_bits: int = 2000
    max_gap: int = 0
    """How many unmapped addresses a read may span. Many devices refuse a read with even one."""


@dataclass(frozen=True)
class Device:
    endpoint: Endpoint
    device_id: int = 1
    timeout_s: float = 2.0
    limits: Limits = Limits()
    write_function: Literal["any", "single", "multiple"] = "any"
    """Single is functions 5 and 6 only; multiple is 15 and 16 only."""
    bit_write: Literal["read-modify-write", "mask"] = "read-modify-write"
    request_pause_s: float = 0.0
    connect_pause_s: float = 0.0
    reconnect_pause_s: float = 0.0
