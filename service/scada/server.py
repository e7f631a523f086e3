"""A Modbus TCP server through which SCADA reads the plants. It has no code that writes."""

import asyncio
import logging
import socket
import struct
import time
from collections.abc import Mapping
from math import inf
from threading import Thread

from service.control.status import RunningPlant
from service.errors import InputError
from service.network import listen, serving_loop
from service.scada.layout import blocks_of
from service.scada.register_values import ADDRESSES, register_values

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 32
MAX_UNITS = 247
DIRECT_UNITS = (0, 255)  # What Modbus TCP clients send to a device that is not behind a gateway.
MAX_REGISTERS = 125  # In one read, by the Modbus specification.
MAX_FRAME_BYTES = 254
CACHE_S = 1.0  # How long one set of register values is served before it is rebuilt.
READ_FUNCTIONS = (3, 4)
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_SUCH_UNIT = 1, 2, 3, 4, 10
_HEADER = struct.Struct(">HHHB")


class StatusServer:
    """Starts serving when constructed. The plants are units 1, 2, ... in the order given."""

    def __init__(self, plants: Mapping[str, RunningPlant], host: str, port: int) -> None:
        if len(plants) > MAX_UNITS:
            raise InputError(f"--scada-port: Modbus has {MAX_UNITS} unit ids: serve fewer plants")
        self._units = dict(enumerate(map(_Unit, plants.values()), start=1))
        if len(plants) == 1:  # With several, a guess could show SCADA the wrong plant.
            self._units |= dict.fromkeys(DIRECT_UNITS, self._units[1])
        listener = listen(host, port, "--scada-host or --scada-port")
        self.port: int = listener.getsockname()[1]
        self._last_request_s: dict[asyncio.StreamWriter, float] = {}
        self._loop = serving_loop()
        self._stop = asyncio.Event()
        self._thread = Thread(target=self._run, args=(listener,), name="scada", daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        server = await asyncio.start_server(self._serve_client, sock=listener)
        await self._stop.wait()
        server.close()
        for writer in self._last_request_s:
            writer.transport.abort()
        if clients := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(clients, timeout=1)

    async def _serve_client(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._admit(writer)
        try:
            while True:
                transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(7))
                if protocol != 0 or not 2 <= length <= MAX_FRAME_BYTES:
                    return
                reply = self._answer(unit, await reader.readexactly(length - 1))
                if writer not in self._last_request_s:
                    return
                self._last_request_s[writer] = time.monotonic()
                writer.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
                await writer.drain()
                await asyncio.sleep(0)  # A client that pipelines must not starve the others.
        except (asyncio.IncompleteReadError, OSError):
            pass
        finally:
            self._last_request_s.pop(writer, None)
            writer.transport.abort()

    def _admit(self, writer: asyncio.StreamWriter) -> None:
        """At the limit, drop the longest idle client, or half-open sockets could block SCADA."""
        if len(self._last_request_s) >= MAX_CONNECTIONS:
            idlest = min(self._last_request_s, key=self._last_request_s.__getitem__)
            del self._last_request_s[idlest]
            idlest.transport.abort()
        self._last_request_s[writer] = -inf  # A client that has sent nothing is dropped first.

    def _answer(self, unit: int, request: bytes) -> bytes:
        function = request[0]
        if unit not in self._units:
            return _exception(function, NO_SUCH_UNIT)
        if function not in READ_FUNCTIONS:
            return _exception(function, ILLEGAL_FUNCTION)
        address, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= MAX_REGISTERS:
            return _exception(function, ILLEGAL_VALUE)
        if address + count > ADDRESSES:
            return _exception(function, ILLEGAL_ADDRESS)
        if (values := self._units[unit].values()) is None:
            return _exception(function, DEVICE_FAILURE)
        return bytes((function, 2 * count)) + values[2 * address : 2 * (address + count)]


class _Unit:
    def __init__(self, running: RunningPlant) -> None:
        blocks_of(running.plant)  # Refuses a plant that does not fit.
        self._running = running
        self._values: bytes | None = None
        self._built_at_s = -inf
        self._alive = 0

    def values(self) -> bytes | None:
        """All registers come from one status, so a read never mixes two moments."""
        if time.monotonic() - self._built_at_s >= CACHE_S:
            plant = self._running.plant
            self._alive = self._alive % 32767 + 1
            try:
                self._values = register_values(plant, self._running.status(), self._alive)
            except Exception:
                log.exception("%s: the registers for SCADA could not be built", plant.name)
                self._values = None
            self._built_at_s = time.monotonic()
        return self._values


def _exception(function: int, code: int) -> bytes:
    return bytes((function | 0x80, code))
