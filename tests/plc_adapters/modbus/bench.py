"""A bare PLC memory on a loopback server, for tests of the client."""

import os
import select
import socket
import threading
import tty
from contextlib import contextmanager
from dataclasses import dataclass, replace

from plc_adapters.modbus import codec
from plc_adapters.modbus.device import Device, TcpEndpoint
from plc_adapters.simulator.memory import Memory
from plc_adapters.simulator.server import Servers, Unit


@dataclass
class Bench:
    device: Device
    memory: Memory
    unit: Unit
    servers: Servers
    functions: list[int]

    def set(self, tag, value):
        self.memory.store(tag, codec.encode(tag, value, register=self.memory.load(tag)[0]))


@contextmanager
def bench(tags, *, rtu=False, echo=False, **settings):
    """Device ids 1 and 2 both answer, from the same memory."""
    device = Device(TcpEndpoint("127.0.0.1", 0, rtu, echo), **settings)
    memory = Memory(device, tags, lambda *_: None)
    functions = []

    def answer(request):
        functions.append(request[0])
        return memory.answer(request)

    unit, servers = Unit(answer), Servers()
    try:
        port = servers.listen(device.endpoint, {1: unit, 2: Unit(answer)})
        bound = replace(device, endpoint=replace(device.endpoint, port=port))
        yield Bench(bound, memory, unit, servers, functions)
    finally:
        servers.close()


@contextmanager
def serial_line(endpoint):
    """The path of a pseudo-terminal whose other end is wired to an RTU server."""
    far, near = os.openpty()
    tty.setraw(near)
    line = socket.create_connection((endpoint.host, endpoint.port))
    done = threading.Event()

    def carry():
        while not done.is_set():
            ready, _, _ = select.select([far, line], [], [], 0.02)
            if far in ready:
                line.sendall(os.read(far, 256))
            if line in ready:
                os.write(far, line.recv(256))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        done.set()
        thread.join()
        line.close()
        os.close(far)
        os.close(near)


def write(client, tag, value):
    """Write a value, and return the sample that reads back."""
    client.send(tag, value)
    return client.read(tag)
