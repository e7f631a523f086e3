"""Reads the bytes for pymodbus's clients, with a deadline for each reply and without any echo.

pymodbus's own `handle_local_echo` is for serial ports only, and carries on if the echo is missing.
Its serial client also times a reply by the wall clock, and so hangs when that steps back.
"""

import time
from contextlib import suppress

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.framer import FramerRTU

from plc_adapters.modbus.device import Endpoint, SerialEndpoint, TcpEndpoint

_SHORTEST_REPLY_BYTES = 5
_BITS_PER_CHARACTER = 11


class Exchange:
    """One request, and all that has come back since it was sent."""

    def __init__(self, endpoint: Endpoint, request: bytes = b"", timeout_s: float = 0.0) -> None:
        self._endpoint = endpoint
        self._request = request
        self._heard = b""
        self.sent_s = time.perf_counter()
        self._deadline_s = self.sent_s + timeout_s

    @property
    def remaining_s(self) -> float:
        """How much longer to wait for the reply: 0 once the bytes show `local_echo` to be wrong."""
        if self._echo_is_missing or (
            self.may_be_echo and len(self._reply) >= _SHORTEST_REPLY_BYTES
        ):
            return 0.0
        return max(self._deadline_s - time.perf_counter(), 0.0)

    @property
    def may_be_echo(self) -> bool:
        """The request came back, although `local_echo` is off.

        That proves nothing by itself: the reply to function 5, 6 or 22 equals the request.
        """
        return self._endpoint.rtu and not self._endpoint.local_echo and self._came_back

    def hear(self, data: bytes) -> bytes:
        """Take in some bytes, and return those that can be part of the reply."""
        known = len(self._reply)
        self._heard += data
        return self._reply[known:] if self._endpoint.local_echo else data

    def echo_fault(self) -> str:
        """What a failed exchange shows about `local_echo`, if anything."""
        if self.may_be_echo:
            return "it hands back each request, so set local_echo = true"
        if not self._endpoint.local_echo or self._reply:
            return ""
        if self._echo_is_missing:
            return "it answers with no echo of the request, so remove local_echo"
        if not self._came_back:
            return "the echo that local_echo expects did not come either"
        if self._request[1] in (5, 6, 22):
            return "the request came back only once, which with local_echo is just the echo"
        return ""

    @property
    def _came_back(self) -> bool:
        return bool(self._request) and self._request in self._heard

    @property
    def _reply(self) -> bytes:
        """The bytes after the echo. An RS-485 transmitter may send a stray byte before the echo."""
        return self._heard.partition(self._request)[2] if self._request else b""

    @property
    def _echo_is_missing(self) -> bool:
        heard = self._heard
        return (
            self._endpoint.local_echo
            and len(heard) >= _SHORTEST_REPLY_BYTES
            and not (self._came_back or self._request.startswith(heard))
            and FramerRTU.check_CRC(heard[:-2], int.from_bytes(heard[-2:], "big"))
        )


class _Wire:
    """Stands in for the `recv` of a pymodbus client."""

    endpoint: Endpoint
    exchange: Exchange
    """The latest request."""
    timeout_s: float

    def recv(self, size: int | None) -> bytes:
        while remaining_s := self.exchange.remaining_s:
            if reply := self.exchange.hear(self._receive(remaining_s)):
                return reply
        return b""

    def _receive(self, within_s: float) -> bytes:
        raise NotImplementedError


class TcpWire(_Wire, ModbusTcpClient):
    def __init__(self, endpoint: TcpEndpoint) -> None:
        framer = FramerType.RTU if endpoint.rtu else FramerType.SOCKET
        # With retries, pymodbus would send an unanswered write again.
        super().__init__(endpoint.host, port=endpoint.port, framer=framer, retries=0)
        self.endpoint, self.exchange = endpoint, Exchange(endpoint)

    def send(self, request: bytes, addr: object = None) -> int:
        self.exchange = Exchange(self.endpoint, request, self.timeout_s)
        return int(super().send(request))

    def _receive(self, within_s: float) -> bytes:
        if self.socket is None:
            raise ConnectionError
        self.socket.settimeout(within_s)
        try:
            with suppress(TimeoutError):
                if data := self.socket.recv(4096):
                    return data
                raise ConnectionResetError
            return b""
        finally:
            self.socket.setblocking(False)


class SerialWire(_Wire, ModbusSerialClient):
    def __init__(self, endpoint: SerialEndpoint) -> None:
        super().__init__(
            endpoint.path,
            baudrate=endpoint.baudrate,
            parity=endpoint.parity[0].upper(),
            stopbits=endpoint.stopbits,
            retries=0,
        )
        self.endpoint, self.exchange = endpoint, Exchange(endpoint)
        self._frame_gap_s = max(4 * _BITS_PER_CHARACTER / endpoint.baudrate, 0.002)

    def send(self, request: bytes, addr: object = None) -> int:
        self.exchange = Exchange(self.endpoint, request, self.timeout_s)
        return super().send(request)

    def _receive(self, within_s: float) -> bytes:
        """Waits for a pause in the bytes, which is also the gap that RTU needs between frames."""
        if self.socket is None:
            raise ConnectionError
        data, deadline_s = b"", time.perf_counter() + within_s
        while time.perf_counter() < deadline_s:
            time.sleep(self._frame_gap_s)
            if waiting := self.socket.in_waiting:
                data += self.socket.read(waiting)
            elif data:
                break
        return data


def wire_for(endpoint: Endpoint) -> TcpWire | SerialWire:
    return SerialWire(endpoint) if isinstance(endpoint, SerialEndpoint) else TcpWire(endpoint)
