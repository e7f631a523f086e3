"""Translates a plant file's PLC into the Modbus adapter's terms."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime

from plc_adapters.modbus.client import PlcClient, Signature
from plc_adapters.modbus.device import Device, Endpoint, Limits, SerialEndpoint, TcpEndpoint
from plc_adapters.modbus.tags import ByteOrder, DataType, Kind, Scaling, Table, Tag
from service.errors import InputError
from service.field.units import Conversion, conversion_for
from service.plant import tag_map as wiring
from service.plant.plant import Plant


@dataclass(frozen=True)
class MappedSignal:
    item: str
    signal: str
    address: int
    """As the plant file writes it."""
    tag: Tag
    conversion: Conversion

    @property
    def reading_name(self) -> str:
        return f"{self.item}.{wiring.read_as(self.signal)}"


def mapped_signals(plant: Plant, plc_name: str) -> tuple[MappedSignal, ...]:
    plc = plant.plcs[plc_name]
    own = [(plc_name, signal, tag) for signal, tag in plc.handshake.items()]
    return tuple(
        MappedSignal(
            item,
            signal,
            tag.address,
            _adapter_tag(plc, f"{item}.{signal}", _kind(signal), tag),
            conversion_for(plant, item, signal, tag),
        )
        for item, signal, tag in own + plc.item_tags
    )


def device_of(plc: wiring.Plc) -> Device:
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
        Limits(plc.max_registers, plc.max_bits, plc.max_gap),
        plc.write_function,
        plc.bit_write,
        plc.request_pause_s,
        plc.connect_pause_s,
        plc.reconnect_pause_s,
    )


def signature_of(plc: wiring.Plc) -> Signature | None:
    if plc.signature is None:
        return None
    tag = _adapter_tag(plc, "signature", Kind.COUNTER, plc.signature.tag)
    return Signature(tag, plc.signature.equals)


def open_client(
    plant: Plant,
    plc_name: str,
    polled: Iterable[MappedSignal],
    now: Callable[[], datetime],
    on_reply: Callable[[float], None] = lambda _: None,
) -> PlcClient:
    plc = plant.plcs[plc_name]
    tags = [signal.tag for signal in polled]
    try:
        return PlcClient(
            device_of(plc), tags, signature=signature_of(plc), now=now, on_reply=on_reply
        )
    except ValueError as error:
        raise InputError(f"{plant.name}: plcs.{plc_name}: {error}: make them equal") from error


def _kind(signal: str) -> Kind:
    if wiring.is_number(signal):
        return Kind.MEASUREMENT
    return Kind.COUNTER if signal in wiring.COUNTERS else Kind.STATE


def _adapter_tag(plc: wiring.Plc, name: str, kind: Kind, tag: wiring.Tag) -> Tag:
    scaling = Scaling(tag.scale, tag.offset)
    if tag.range:
        scaling = Scaling.between(tag.raw_range or (4, 20), tag.range, current_loop=bool(tag.loop))
    # A PLC's order is about its 32-bit values. A lone register is swapped only if its tag says so.
    order = tag.byte_order or (plc.byte_order if tag.width == 2 else "ABCD")
    return Tag(
        name,
        Table(tag.table),
        tag.wire_address(plc.addressing),
        DataType(tag.type or "uint16"),
        kind,
        ByteOrder(order),
        tag.bit,
        tag.invert,
        scaling,
        tag.valid,
        tag.sentinels,
    )
