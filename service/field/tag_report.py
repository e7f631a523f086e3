"""Reads every tag once, raw and scaled, for commissioning. It writes nothing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from plc_adapters.errors import LinkError
from plc_adapters.tags import Quality as SampleQuality
from plc_adapters.tags import Sample
from service.clock import SystemClock
from service.control.field import Quality
from service.field.translation import mapped_signals, open_client
from service.plant.plant import Plant

_PLCS_AT_ONCE = 32


@dataclass(frozen=True)
class TagRow:
    plc: str
    signal: str
    """As it is mapped: "T1.level", and not "T1.volume"."""
    table: str
    address: int
    """As the plant file writes it."""
    words: tuple[int, ...]
    """Empty if the tag could not be read."""
    value: float | None
    """Scaled, in `unit`: what the instrument's own display should show."""
    unit: str
    quality: Quality
    reason: str


def read_all_tags(plant: Plant) -> list[TagRow]:
    """One row for each tag, in the file's order. A PLC that is down gives bad rows."""
    with ThreadPoolExecutor(_PLCS_AT_ONCE) as pool:
        return [row for rows in pool.map(partial(_read_plc, plant), plant.plcs) for row in rows]


def _read_plc(plant: Plant, name: str) -> list[TagRow]:
    signals = mapped_signals(plant, name)
    now = SystemClock().now
    with open_client(plant, name, signals, now) as client:
        try:
            samples = client.poll()
        except LinkError as error:
            unread = Sample(None, SampleQuality.BAD, str(error), (), now())
            samples = {each.tag.name: unread for each in signals}
    return [
        TagRow(
            name,
            each.tag.name,
            each.tag.table.value,
            each.address,
            sample.words,
            sample.value,
            each.conversion.unit,
            Quality(sample.quality),
            sample.reason,
        )
        for each in signals
        for sample in [samples[each.tag.name]]
    ]
