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
from service.scada.layout import blocks_of
from service.scada.register_values import ADDRESSES, register_image

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 32
MOST_UNITS = 247
MOST_REGISTERS = 125
LONGEST_FRAME = 254
CACHE_S = 1.0
READ_FUNCTIONS = (3, 4)
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_SUCH_UNIT = 1, 2, 3, 4, 10
_HEADER = struct.Struct(">HHHB")


class StatusServer:
    """Serves from the moment it is made. The plants are units 1, 2, ... in the order given."""

    def __init__(self, plants: Mapping[str, RunningPlant], host: str, port: int) -> None:
        if len(plants) > MOST_UNITS:
            raise InputError(f"--scada-port: Modbus has {MOST_UNITS} unit ids: serve fewer plants")
        self._units = dict(enumerate(map(_Unit, plants.values()), start=1))
        listener = _listen(host, port)
        self.port: int = listener.getsockname()[1]
        self._heard_at_s: dict[asyncio.StreamWriter, float] = {}
        self._loop = asyncio.new_event_loop()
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
        server = await asyncio.start_server(self._converse, sock=listener)
        await self._stop.wait()
        server.close()
        for writer in self._heard_at_s:
            writer.transport.abort()
        if conversations := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(conversations, timeout=1)

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._admit(writer)
        try:
            while True:
                serial, protocol, length, unit = _HEADER.unpack(await reader.readexactly(7))
                if protocol != 0 or not 2 <= length <= LONGEST_FRAME:
                    return
                reply = self._answer(unit, await reader.readexactly(length - 1))
                if writer not in self._heard_at_s:
                    return
                self._heard_at_s[writer] = time.monotonic()
                writer.write(_HEADER.pack(serial, 0, len(reply) + 1, unit) + reply)
                await writer.drain()
                await asyncio.sleep(0)  # A client that pipelines must not starve the others.
        except (asyncio.IncompleteReadError, OSError):
            pass
        finally:
            self._heard_at_s.pop(writer, None)
            writer.transport.abort()

    def _admit(self, writer: asyncio.StreamWriter) -> None:
        """The quietest makes room: refusing would let half-open connections lock SCADA out."""
        if len(self._heard_at_s) >= MOST_CONNECTIONS:
            quietest = min(self._heard_at_s, key=self._heard_at_s.__getitem__)
            del self._heard_at_s[quietest]
            quietest.transport.abort()
        self._heard_at_s[writer] = -inf  # One that has never asked goes before any that has.

    def _answer(self, unit: int, request: bytes) -> bytes:
        function = request[0]
        if unit not in self._units:
            return _exception(function, NO_SUCH_UNIT)
        if function not in READ_FUNCTIONS:
            return _exception(function, ILLEGAL_FUNCTION)
        address, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= MOST_REGISTERS:
            return _exception(function, ILLEGAL_VALUE)
        if address + count > ADDRESSES:
            return _exception(function, ILLEGAL_ADDRESS)
        if (image := self._units[unit].image()) is None:
            return _exception(function, DEVICE_FAILURE)
        return bytes((function, 2 * count)) + image[2 * address : 2 * (address + count)]


class _Unit:
    def __init__(self, running: RunningPlant) -> None:
        blocks_of(running.plant)  # Refuses a plant that does not fit.
        self._running = running
        self._image: bytes | None = None
        self._built_at_s = -inf
        self._alive = 0

    def image(self) -> bytes | None:
        """One status gives all the registers, so no read can mix two."""
        if time.monotonic() - self._built_at_s >= CACHE_S:
            plant = self._running.plant
            self._alive = self._alive % 32767 + 1
            try:
                self._image = register_image(plant, self._running.status(), self._alive)
            except Exception:
                log.exception("%s: the registers for SCADA could not be built", plant.name)
                self._image = None
            self._built_at_s = time.monotonic()
        return self._image


def _exception(function: int, code: int) -> bytes:
    return bytes((function | 0x80, code))


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError, TypeError) as error:
        why = (getattr(error, "strerror", None) or str(error)).partition(" (")[0]
        raise InputError(
            f"cannot listen on {host}:{port} ({why}): choose another --scada-host or --scada-port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
