"""Reads and writes one Modbus device by tag."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from plc_adapters.interface import Quality, Sample
from plc_adapters.modbus import codec
from plc_adapters.modbus.blocks import Block, plan_blocks
from plc_adapters.modbus.connection import release, share
from plc_adapters.modbus.device import Device, ExceptionCode, ModbusRefusedError
from plc_adapters.modbus.tags import ModbusTag, Words

_BAD_ADDRESS_CODES = (ExceptionCode.ILLEGAL_ADDRESS, ExceptionCode.ILLEGAL_VALUE)


@dataclass(frozen=True)
class Signature:
    """A register that always holds a known value, to prove which device is answering."""

    tag: ModbusTag
    value: int


class ModbusClient:
    """Implements `plc_adapters.interface.Client`. Several threads may use it at once."""

    def __init__(
        self,
        device: Device,
        polled: Iterable[ModbusTag] = (),
        *,
        signature: Signature | None = None,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
        on_reply: Callable[[float], None] = lambda _: None,
    ) -> None:
        """`on_reply` is told how many seconds each reply of a poll took."""
        self.device = device
        self._blocks = plan_blocks(polled, device)
        self._signature = signature
        self._now = now
        self._on_reply = on_reply
        self._connection = share(device.endpoint)
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def poll(self, between: Callable[[], None] = lambda: None) -> dict[str, Sample]:
        samples: dict[str, Sample] = {}
        for block in self._blocks:
            samples.update(self._read_block(block))
            between()
        self._check_signature()
        return samples

    def read(self, tag: ModbusTag) -> Sample:
        return self._read_block(Block((tag,)))[tag.name]

    def send(self, tag: ModbusTag, value: float, check: Callable[[], None] = lambda: None) -> None:
        if tag.table not in ("coil", "holding"):
            raise ValueError(f"{tag.name} is in the {tag.table} table, which is read-only")
        # A command that waited long for the line would act on a plant that has since changed.
        with self._connection.turn(self.device, wait_s=2 * self.device.timeout_s):
            check()
            self._send(tag, value)
            self._connection.rule_out_echo(self.device, tag.table, tag.address)

    def hang_up(self) -> None:
        self._connection.close()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            release(self._connection)

    def _send(self, tag: ModbusTag, value: float) -> None:
        words = codec.encode(tag, value)
        if tag.bit is None:
            self._connection.write(self.device, tag.table, tag.address, words)
        elif self.device.bit_write == "mask":
            keep = 0xFFFF ^ codec.bit_mask(tag)
            self._connection.mask_write(self.device, tag.address, keep, words[0])
        else:
            (register,) = self._connection.read(self.device, tag.table, tag.address, 1)
            words = codec.encode(tag, value, register=register)
            self._connection.write(self.device, tag.table, tag.address, words)

    def _read_block(self, block: Block) -> dict[str, Sample]:
        try:
            reply = self._timed_read(block)
        except ModbusRefusedError as refusal:
            # One missing address fails a whole block. Halve the block, to lose only the bad tags.
            if refusal.code in _BAD_ADDRESS_CODES and (halves := block.halves()):
                return self._read_block(halves[0]) | self._read_block(halves[1])
            bad = Sample(None, Quality.BAD, str(refusal), (), self._now())
            return {tag.name: bad for tag in block.tags}
        time, samples = self._now(), {}
        for tag in block.tags:
            words = block.words_of(tag, reply)
            samples[tag.name] = Sample(*codec.decode(tag, words), words, time)
        return samples

    def _timed_read(self, block: Block) -> Words:
        with self._connection.turn(self.device):
            try:
                reply = self._connection.read(self.device, block.table, block.address, block.count)
            except ModbusRefusedError:
                self._on_reply(self._connection.reply_s)
                raise
            self._on_reply(self._connection.reply_s)
        return reply

    def _check_signature(self) -> None:
        """It is read last, so it also shows if each reply has answered the request before."""
        if self._signature is None:
            return
        sample = self.read(self._signature.tag)
        if sample.value != self._signature.value:
            found = sample.reason or f"it holds {sample.value:g}"
            with self._connection.turn(self.device):
                raise self._connection.drop(
                    self.device,
                    f"the signature at {self.device.endpoint} should be {self._signature.value}, "
                    f"but {found}: this is another device, or its replies are out of step",
                )
