"""Reads and writes one PLC by tag."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from plc_adapters.modbus import codec
from plc_adapters.modbus.blocks import Block, plan_blocks
from plc_adapters.modbus.connection import release, share
from plc_adapters.modbus.device import Device
from plc_adapters.modbus.errors import ExceptionCode, RefusedError
from plc_adapters.modbus.tags import Quality, Sample, Table, Tag, Words

_BLAMES_THE_ADDRESSES = (ExceptionCode.ILLEGAL_ADDRESS, ExceptionCode.ILLEGAL_VALUE)


@dataclass(frozen=True)
class Signature:
    """A register with a known value."""

    tag: Tag
    value: int


class PlcClient:
    """Safe to use from several threads. It connects when needed, and never repeats a write."""

    def __init__(
        self,
        device: Device,
        polled: Iterable[Tag] = (),
        *,
        signature: Signature | None = None,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
        on_reply: Callable[[float], None] = lambda _: None,
    ) -> None:
        """`on_reply` is told how many seconds each reply of a poll took."""
        self.device = device
        self._blocks = plan_blocks(polled, device.limits)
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
        """Read every polled tag. A refused one is a bad sample; a failed link is a LinkError.

        `between` is called after each block, so that a command need not wait for a whole poll.
        """
        samples: dict[str, Sample] = {}
        for block in self._blocks:
            samples.update(self._read_block(block))
            between()
        self._check_signature()
        return samples

    def read(self, tag: Tag) -> Sample:
        return next(self._read_block(Block((tag,))))[1]

    def write(self, tag: Tag, value: float) -> Sample:
        """Write a value, and return what reads back. Raises PlcError."""
        with self._turn_to_write(tag):
            self._send(tag, value)
            words = self._words(tag)
        return Sample(*codec.decode(tag, words), words, self._now())

    def send(self, tag: Tag, value: float, check: Callable[[], None] = lambda: None) -> None:
        """Write a value, and leave the reading back to a later poll. Raises PlcError.

        `check` is called once the line is ours, and may raise to call the write off.
        """
        with self._turn_to_write(tag):
            check()
            self._send(tag, value)
            self._connection.rule_out_echo(self.device, tag.table, tag.address)

    def hang_up(self) -> None:
        """Free the connection for another master. The next request makes a new one."""
        self._connection.close()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            release(self._connection)

    def _turn_to_write(self, tag: Tag) -> AbstractContextManager[None]:
        if tag.table not in (Table.COIL, Table.HOLDING):
            raise ValueError(f"{tag.name} is in the {tag.table} table, which is read-only")
        # A command that waited long for the line would act on a plant that has moved on.
        return self._connection.turn(self.device, wait_s=2 * self.device.timeout_s)

    def _send(self, tag: Tag, value: float) -> None:
        words = codec.encode(tag, value)
        if tag.table is Table.COIL:
            self._connection.write_coil(self.device, tag.address, bool(words[0]))
        elif tag.bit is None:
            self._connection.write_registers(self.device, tag.address, words)
        elif self.device.bit_write == "mask":
            keep = 0xFFFF ^ codec.bit_mask(tag)
            self._connection.mask_write(self.device, tag.address, keep, words[0])
        else:
            words = codec.encode(tag, value, register=self._words(tag)[0])
            self._connection.write_registers(self.device, tag.address, words)

    def _words(self, tag: Tag) -> Words:
        return self._connection.read(self.device, tag.table, tag.address, tag.width)

    def _read_block(self, block: Block) -> Iterator[tuple[str, Sample]]:
        try:
            reply = self._timed_read(block)
        except RefusedError as refusal:
            yield from self._salvage(block, refusal)
            return
        time = self._now()
        for tag in block.tags:
            words = block.words_of(tag, reply)
            yield tag.name, Sample(*codec.decode(tag, words), words, time)

    def _timed_read(self, block: Block) -> Words:
        with self._connection.turn(self.device):
            try:
                reply = self._connection.read(self.device, block.table, block.address, block.count)
            except RefusedError:
                self._on_reply(self._connection.reply_s)
                raise
            self._on_reply(self._connection.reply_s)
        return reply

    def _salvage(self, block: Block, refusal: RefusedError) -> Iterator[tuple[str, Sample]]:
        """One missing address fails a whole read. Halve it, to lose only the tags at fault."""
        if refusal.code in _BLAMES_THE_ADDRESSES and (halves := block.halves()):
            for half in halves:
                yield from self._read_block(half)
        else:
            bad = Sample(None, Quality.BAD, str(refusal), (), self._now())
            yield from ((tag.name, bad) for tag in block.tags)

    def _check_signature(self) -> None:
        """Read last, so that replies which have slipped by one request show here."""
        if self._signature is None:
            return
        sample = self.read(self._signature.tag)
        if sample.value != self._signature.value:
            found = sample.reason or f"it holds {sample.value:g}"
            with self._connection.turn(self.device):
                raise self._connection.distrust(
                    self.device,
                    f"the signature at {self.device.endpoint} should be {self._signature.value}, "
                    f"but {found}: this is another device, or its replies are out of step",
                )
