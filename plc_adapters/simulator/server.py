"""Serves Modbus TCP and RTU over TCP from one background thread, with link faults on demand."""

import asyncio
import socket
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from plc_adapters.loop_thread import LoopThread
from plc_adapters.modbus.device import ExceptionCode, TcpEndpoint
from plc_adapters.simulator.memory import exception_reply

_LONGEST_FRAME = 260


@dataclass(frozen=True)
class LinkFault:
    """What goes wrong with each request to a device. The default is nothing."""

    silent: bool = False
    reset: bool = False
    exception_code: int | None = None
    delay_s: float = 0.0
    """In real time, as a client's timeout is. The request itself takes effect at once."""
    garble: Callable[[bytes], bytes] = bytes
    """Changes the reply's function code and data, before it is framed."""


@dataclass
class Unit:
    """One device id on a server."""

    answer: Callable[[bytes], bytes]
    fault: LinkFault = LinkFault()
    requests: int = 0


class Servers:
    def __init__(self) -> None:
        self.accepted = 0
        """How many connections have been made."""
        self._listeners: list[asyncio.Server] = []
        self._peers: set[asyncio.Transport] = set()
        self._thread = LoopThread("plc-sim")

    def listen(self, endpoint: TcpEndpoint, units: Mapping[int, Unit]) -> int:
        """Returns the port that was bound. Raises OSError."""
        listener = self._thread.run(
            self._thread.loop.create_server(
                lambda: _Peer(self, units, endpoint), endpoint.host, endpoint.port
            )
        )
        self._listeners.append(listener)
        return int(listener.sockets[0].getsockname()[1])

    def hang_up(self) -> None:
        """Drop every client, as a reboot does."""
        self._thread.run(self._hang_up())

    def close(self) -> None:
        if self._thread.loop.is_closed():
            return
        self._thread.run(self._stop_listening())
        self._thread.close()

    async def _stop_listening(self) -> None:
        for listener in self._listeners:
            listener.close()
        await self._hang_up()

    async def _hang_up(self) -> None:
        for peer in list(self._peers):
            peer.abort()
        await asyncio.sleep(0)  # The sockets close in the loop's next round.


class _Peer(asyncio.Protocol):
    def __init__(self, servers: Servers, units: Mapping[int, Unit], endpoint: TcpEndpoint) -> None:
        self._servers = servers
        self._units = units
        self._rtu = endpoint.rtu
        self._echoes = endpoint.local_echo
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(True))
        self._buffer = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._servers._peers.add(self._transport)
        self._servers.accepted += 1

    def connection_lost(self, exc: Exception | None) -> None:
        self._servers._peers.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        if self._echoes:
            # The adapter does this, so it goes on when the device is silent.
            self._send(data)
        self._buffer += data
        while self._buffer and not self._transport.is_closing():
            used, device_id, transaction, request = self._framer.decode(self._buffer)
            if not used:
                break
            self._buffer = self._buffer[used:]
            if request:
                self._serve(device_id, transaction, request)
        if len(self._buffer) > _LONGEST_FRAME:
            self._transport.abort()

    def _serve(self, device_id: int, transaction: int, request: bytes) -> None:
        unit = self._units.get(device_id)
        if unit is None:
            # On a serial line nobody answers. A gateway says so.
            if not self._rtu:
                reply = exception_reply(request, ExceptionCode.NO_REPLY_BEHIND_THE_GATEWAY)
                self._send(self._framer.encode(reply, device_id, transaction))
            return
        unit.requests += 1
        fault = unit.fault
        if fault.reset:
            self._reset()
        if fault.reset or fault.silent:
            return
        code = fault.exception_code
        reply = unit.answer(request) if code is None else exception_reply(request, code)
        frame = self._framer.encode(fault.garble(reply), device_id, transaction)
        if fault.delay_s:
            asyncio.get_running_loop().call_later(fault.delay_s, self._send, frame)
        else:
            self._send(frame)

    def _send(self, frame: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(frame)

    def _reset(self) -> None:
        linger_for_no_time = struct.pack("ii", 1, 0)
        line = self._transport.get_extra_info("socket")
        line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger_for_no_time)
        self._transport.abort()
