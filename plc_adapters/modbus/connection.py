"""The connection to an endpoint: one request at a time, with each reply checked.

Times here and in `wire` are by `perf_counter`. On Windows, `monotonic` may move in steps of 16 ms,
which is longer than many of the pauses that a device needs.
"""

import logging
import re
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pymodbus import ModbusException
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import ModbusPDU, bit_message, register_message

from plc_adapters.interface import BusyError, LinkError
from plc_adapters.modbus.device import (
    Device,
    Endpoint,
    ExceptionCode,
    ModbusRefusedError,
    SerialEndpoint,
    TcpEndpoint,
    describe_exception,
)
from plc_adapters.modbus.tags import BIT_TABLES, Table, Words
from plc_adapters.modbus.wire import TcpWire, wire_for

_READS: dict[Table, Callable[..., ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_SINGLE_WRITES: dict[Table, Callable[..., ModbusPDU]] = {
    "coil": bit_message.WriteSingleCoilRequest,
    "holding": register_message.WriteSingleRegisterRequest,
}
_MULTIPLE_WRITES: dict[Table, Callable[..., ModbusPDU]] = {
    "coil": bit_message.WriteMultipleCoilsRequest,
    "holding": register_message.WriteMultipleRegistersRequest,
}
_COM_PORT = re.compile(r"(?:\\\\\.\\)?(COM\d+):?", re.IGNORECASE)
_DEVICE_UNAVAILABLE = (
    ExceptionCode.STILL_WORKING,
    ExceptionCode.DEVICE_BUSY,
    ExceptionCode.GATEWAY_PATH_UNAVAILABLE,
    ExceptionCode.NO_REPLY_BEHIND_THE_GATEWAY,
)


class Connection:
    """Get a connection from `share`, make requests within a `turn`, and `release` it at the end."""

    def __init__(self, endpoint: Endpoint) -> None:
        # Each failure is raised with its cause. pymodbus would log it again, on every poll.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self.endpoint = endpoint
        self.reply_s = 0.0
        """How long the last reply took, without any pause or connecting."""
        self._client = wire_for(endpoint)
        self._free_of_echo = False
        self._lock = threading.Lock()
        self._last_request_s = self._dropped_s = float("-inf")
        self._quiet_until_s: dict[int, float] = {}

    @contextmanager
    def turn(self, device: Device, *, wait_s: float = -1) -> Iterator[None]:
        """Hold the connection. By default, wait for as long as other devices hold it."""
        _sleep_until(self._quiet_until_s.get(device.device_id, 0))
        if not self._lock.acquire(timeout=wait_s):
            raise BusyError(f"{self.endpoint} is busy with another request")
        try:
            yield
        finally:
            self._lock.release()

    def read(self, device: Device, table: Table, address: int, count: int) -> Words:
        words = self._read(device, table, address, count)
        self.rule_out_echo(device, table, address)
        return words

    def rule_out_echo(self, device: Device, table: Table, address: int) -> None:
        """Raises LinkError if the line echoes each request although `local_echo` is off.

        A true reply can equal its request, and so look like an echo. The reply to a read of one
        address never does, so make such a read, unless an earlier reply has ruled out an echo.
        """
        if self._free_of_echo:
            return
        with suppress(ModbusRefusedError):
            self._read(device, table, address, 1)
        if not self._free_of_echo:
            raise self._invalid(device, f"the reply from {self.endpoint} cannot be trusted")

    def _read(self, device: Device, table: Table, address: int, count: int) -> Words:
        reply = self._request(device, _READS[table](address=address, count=count))
        return tuple(map(int, reply.bits[:count] if table in BIT_TABLES else reply.registers))

    def write(self, device: Device, table: Table, address: int, words: Words) -> None:
        """Write one coil, or the registers of one tag, with a function that the device accepts."""
        if len(words) > 1 and device.write_function == "single":
            raise ValueError("single writes cannot set two registers at once")
        multiple = len(words) > 1 or device.write_function == "multiple"
        write = _MULTIPLE_WRITES[table] if multiple else _SINGLE_WRITES[table]
        if table == "coil":
            self._request(device, write(address=address, bits=[bool(words[0])]))
        else:
            self._request(device, write(address=address, registers=words))

    def mask_write(self, device: Device, address: int, keep: int, add: int) -> None:
        self._request(device, register_message.MaskWriteRegisterRequest(address, keep, add))

    def drop(self, device: Device, reason: str) -> LinkError:
        """Hang up, so that no late reply can answer a later request. Returns the error to raise."""
        self._hang_up()
        self._dropped_s = time.perf_counter()
        if self.endpoint.rtu:
            # RTU has no transaction id, and a converter may pass a late reply to a new connection.
            self._quiet_until_s[device.device_id] = self._dropped_s + device.timeout_s
        return LinkError(reason)

    def close(self) -> None:
        with self._lock:
            self._hang_up()

    def _invalid(self, device: Device, reason: str) -> LinkError:
        fault = self._client.exchange.echo_fault()
        return self.drop(device, f"{reason}: {fault}" if fault else reason)

    def _hang_up(self) -> None:
        self._free_of_echo = False
        self._client.close()  # type: ignore[no-untyped-call]

    def _request(self, device: Device, request: ModbusPDU) -> ModbusPDU:
        request.dev_id = device.device_id
        reply = self._exchange(device, request)
        self.reply_s = self._last_request_s - self._client.exchange.sent_s
        self._free_of_echo |= not self._client.exchange.may_be_echo
        if reply.function_code == request.function_code | 0x80:
            if reply.exception_code in _DEVICE_UNAVAILABLE:
                raise LinkError(f"{self.endpoint} gives {describe_exception(reply.exception_code)}")
            raise ModbusRefusedError(reply.exception_code)
        if not _fits(request, reply):
            raise self._invalid(device, f"the reply from {self.endpoint} does not fit the request")
        return reply

    def _exchange(self, device: Device, request: ModbusPDU) -> ModbusPDU:
        # Devices that share the line each have their own timeout.
        self._client.timeout_s = self._client.comm_params.timeout_connect = device.timeout_s
        self._client.transaction.comm_params.timeout_connect = device.timeout_s
        try:
            _sleep_until(self._last_request_s + device.request_pause_s)
            self._discard_stray_bytes()
            if not self._client.connected:
                self._connect(device)
            return self._client.execute(no_response_expected=False, request=request)
        except (ModbusIOException, struct.error, IndexError, ValueError) as error:
            reason = f"no valid reply from {self.endpoint} within {device.timeout_s:g} s"
            raise self._invalid(device, reason) from error
        except (ModbusException, OSError) as error:
            raise self.drop(device, f"the connection to {self.endpoint} was lost") from error
        finally:
            self._last_request_s = time.perf_counter()

    def _connect(self, device: Device) -> None:
        _sleep_until(self._dropped_s + device.reconnect_pause_s)
        try:
            if isinstance(self._client, TcpWire) and isinstance(self.endpoint, TcpEndpoint):
                self._client.socket = _open_socket(self.endpoint, device.timeout_s)
            elif not self._client.connect():
                raise OSError("the port is missing, in use, not permitted or refuses its settings")
        except (OSError, UnicodeError) as error:
            self._dropped_s = time.perf_counter()
            cause = getattr(error, "strerror", None) or error
            raise LinkError(f"cannot connect to {self.endpoint}: {cause}") from error
        time.sleep(device.connect_pause_s)
        self._discard_stray_bytes()

    def _discard_stray_bytes(self) -> None:
        """Also notices a peer that hung up while we were idle. pymodbus clears a serial port."""
        line = self._client.socket
        if not isinstance(line, socket.socket):
            return
        try:
            if not line.recv(65536):
                self._hang_up()
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()


_shared: dict[str, tuple[Connection, int]] = {}
_shared_lock = threading.Lock()


def share(endpoint: Endpoint) -> Connection:
    """This process's one connection to an endpoint. Many gateways accept no second."""
    with _shared_lock:
        connection, users = _shared.get(_key(endpoint)) or (Connection(endpoint), 0)
        if _line_settings(connection.endpoint) != _line_settings(endpoint):
            raise ValueError(f"{endpoint} is already in use with another protocol or line settings")
        _shared[_key(endpoint)] = connection, users + 1
        return connection


def release(connection: Connection) -> None:
    """The last user to release a connection closes it."""
    with _shared_lock:
        key, users = next((key, n) for key, (each, n) in _shared.items() if each is connection)
        if users > 1:
            _shared[key] = connection, users - 1
            return
        del _shared[key]
    connection.close()


def _fits(request: ModbusPDU, reply: ModbusPDU) -> bool:
    """pymodbus takes a short reply, a wrong echo and even another function's reply for success."""
    if reply.function_code != request.function_code:
        return False
    if request.function_code in (1, 2):
        # Bits come padded to whole bytes.
        return len(reply.bits) == (request.count + 7) // 8 * 8
    if request.function_code in (3, 4):
        return len(reply.registers) == request.count
    # The reply to a write repeats the address, and then the value or the count.
    return request.x_encode().startswith(reply.x_encode())


def _key(endpoint: Endpoint) -> str:
    if isinstance(endpoint, SerialEndpoint):
        # A COM port has several spellings. Resolving one as a path would open the port.
        com_port = _COM_PORT.fullmatch(endpoint.path)
        return com_port[1].upper() if com_port else str(Path(endpoint.path).resolve())
    return str(endpoint).lower()


def _line_settings(endpoint: Endpoint) -> object:
    if isinstance(endpoint, SerialEndpoint):
        return endpoint.baudrate, endpoint.parity, endpoint.stopbits, endpoint.local_echo
    return endpoint.rtu, endpoint.local_echo


def _open_socket(endpoint: TcpEndpoint, timeout_s: float) -> socket.socket:
    """pymodbus's own connect hides why it failed, and sets no keepalive."""
    line = socket.create_connection((endpoint.host, endpoint.port), timeout_s)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    line.setblocking(False)
    return line


def _sleep_until(until_s: float) -> None:
    if (remaining_s := until_s - time.perf_counter()) > 0:
        time.sleep(remaining_s)
