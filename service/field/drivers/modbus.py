"""Joins a Modbus PLC's part of the tag map to the Modbus adapter."""

from collections.abc import Callable, Mapping
from datetime import datetime

from plc_adapters.interface import Kind, Sample, Tag
from plc_adapters.modbus.client import ModbusClient, Signature
from plc_adapters.modbus.device import Device, Endpoint, SerialEndpoint, TcpEndpoint
from plc_adapters.modbus.tags import ModbusTag
from service.errors import InputError
from service.field.driver import Driver
from service.field.drivers.modbus_byte_order import byte_order_hints
from service.plant.protocols import modbus as entries


class ModbusDriver(Driver[ModbusTag]):
    plc: entries.ModbusPlc

    @property
    def device(self) -> Device:
        plc = self.plc
        endpoint: Endpoint
        if plc.serial_port:
            endpoint = SerialEndpoint(
                plc.serial_port, plc.baudrate, plc.parity, plc.stopbits, plc.local_echo
            )
        else:
            endpoint = TcpEndpoint(plc.host or "", plc.port, plc.protocol != "tcp", plc.local_echo)
        return Device(
            endpoint,
            plc.device_id,
            plc.timeout_s,
            plc.max_registers,
            plc.max_bits,
            plc.max_gap,
            plc.write_function,
            plc.bit_write,
            plc.request_pause_s,
            plc.connect_pause_s,
            plc.reconnect_pause_s,
        )

    @property
    def signature(self) -> Signature | None:
        if self.plc.signature is None:
            return None
        tag = self.locate(Tag("signature", kind=Kind.COUNTER), self.plc.signature.tag)
        return Signature(tag, self.plc.signature.equals)

    def locate(self, tag: Tag, entry: entries.ModbusTag) -> ModbusTag:
        # The PLC's byte order is that of its 32-bit values. A 16-bit tag must ask for a swap.
        order = entry.byte_order or (self.plc.byte_order if entry.width == 2 else "ABCD")
        return ModbusTag(
            **vars(tag),
            table=entry.table,
            address=entry.wire_address(self.plc.addressing),
            type=entry.type or "uint16",
            order=order,
            bit=entry.bit,
        )

    def open_client(
        self, now: Callable[[], datetime], on_reply: Callable[[float], None] = lambda _: None
    ) -> ModbusClient:
        tags = [each.tag for each in self.signals]
        try:
            return ModbusClient(
                self.device, tags, signature=self.signature, now=now, on_reply=on_reply
            )
        except ValueError as error:
            place = f"{self.plant.name}: plcs.{self.name}"
            raise InputError(f"{place}: {error}: make them equal") from error

    def request_s(self, reply_s: float) -> float:
        return reply_s + self.plc.request_pause_s

    def requests_per_write(self, tag: ModbusTag) -> int:
        return 2 if tag.bit is not None and self.plc.bit_write == "read-modify-write" else 1

    def raw_text(self, sample: Sample) -> str:
        return " ".join(f"{word:04X}" for word in sample.raw)

    def hints(self, samples: Mapping[str, Sample]) -> Mapping[str, str]:
        return byte_order_hints(self.plant, self.signals, samples)
