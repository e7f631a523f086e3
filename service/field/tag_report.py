"""Shows every tag raw and scaled, for commissioning, and spots a wrong byte order."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from plc_adapters.modbus.codec import decode, unpack
from plc_adapters.modbus.tags import ByteOrder, DataType, Kind, Sample, Tag, Words
from plc_adapters.modbus.tags import Quality as SampleQuality
from service.clock import SystemClock
from service.control.field import Quality
from service.field.drivers.modbus import MappedSignal, mapped_signals
from service.field.link_survey import LinkSurvey, survey_links
from service.plant.plant import Plant
from service.plant.tag_map import BACKUP_GAUGES, GAUGES

_SMALLEST_REAL = 1e-6
_USUAL_NAN = 0x7FC00000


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
    hint: str = ""
    """The byte order to try, if the value is implausible and another order would cure that."""


def read_all_tags(plant: Plant) -> list[TagRow]:
    """The rows of a single poll."""
    return tag_rows(plant, survey_links(plant, polls=1))


def tag_rows(plant: Plant, surveys: Iterable[LinkSurvey]) -> list[TagRow]:
    """One row for each tag, in the file's order. A PLC that is down gives bad rows."""
    return [row for survey in surveys for row in _plc_rows(plant, survey)]


def _plc_rows(plant: Plant, survey: LinkSurvey) -> list[TagRow]:
    signals = mapped_signals(plant, survey.plc)
    unread = Sample(None, SampleQuality.BAD, survey.failure, (), SystemClock().now())
    samples = survey.samples or {each.tag.name: unread for each in signals}
    hints = _order_hints(plant, signals, samples)
    return [
        TagRow(
            survey.plc,
            each.tag.name,
            each.tag.table.value,
            each.address,
            sample.words,
            sample.value,
            each.conversion.unit,
            Quality(sample.quality),
            sample.reason,
            hints.get(each.tag.name, ""),
        )
        for each in signals
        for sample in [samples[each.tag.name]]
    ]


def _order_hints(
    plant: Plant, signals: Sequence[MappedSignal], samples: Mapping[str, Sample]
) -> dict[str, str]:
    """Several orders may suit one value by chance, so the PLC's other tags decide between them."""
    fits = {
        each.tag: _plausible_orders(plant, each, words)
        for each in signals
        if each.tag.kind is Kind.MEASUREMENT
        and (words := samples[each.tag.name].words)
        and not _says_no_value(each.tag, words)
    }
    votes = Counter((tag.width, order) for tag, orders in fits.items() for order in orders)
    hints = {}
    for tag, orders in fits.items():
        if orders and tag.order not in orders:
            most = max(votes[tag.width, order] for order in orders)
            hints[tag.name] = "try " + " or ".join(
                f'byte_order = "{order}" (gives {shown})'
                for order, shown in orders.items()
                if votes[tag.width, order] == most
            )
    return hints


def _says_no_value(tag: Tag, words: Words) -> bool:
    """A sentinel or the usual NaN is the PLC's own word, and shows that the order is right."""
    if tag.type is DataType.FLOAT32 and unpack(words, DataType.UINT32, tag.order) == _USUAL_NAN:
        return True
    return decode(tag, words) != decode(replace(tag, sentinels=()), words)


def _plausible_orders(plant: Plant, signal: MappedSignal, words: Words) -> dict[ByteOrder, str]:
    """Each with the value that it gives."""
    tag, conversion = signal.tag, signal.conversion
    most = _most_plausible(plant, signal)
    orders = tuple(ByteOrder) if tag.width == 2 else (ByteOrder.ABCD, ByteOrder.BADC)
    if tag.width == 1 and tag.order not in orders:
        # One register has only two orders, each under two names.
        orders = (ByteOrder.CDAB, ByteOrder.DCBA)
    plausible = {}
    for order in orders:
        value = decode(replace(tag, order=order), words).value
        if value is None or 0 < abs(unpack(words, tag.type, order)) < _SMALLEST_REAL:
            continue
        if -0.01 * most <= conversion.to_plant_units(value) <= most:
            plausible[order] = f"{value:.6g} {conversion.unit}"
    return plausible


def _most_plausible(plant: Plant, signal: MappedSignal) -> float:
    """In the plant's units, with room for an overflow, a rough pump table or a burst."""
    item = signal.item
    if signal.signal in (*GAUGES, *BACKUP_GAUGES):
        return 1.2 * plant.tanks[item].capacity_m3
    if signal.signal in ("flow", "power"):
        modes = plant.stations[plant.pumps[item].station].modes
        duties = [mode.pumps[item] for mode in modes if item in mode.pumps]
        is_flow = signal.signal == "flow"
        return 2 * max((d.flow_m3h if is_flow else d.power_kw for d in duties), default=0.0)
    served = [d for d in plant.demands.values() if item == d.name or item in d.tanks]
    return 10 * max(sum(max(demand.profile_m3h) for demand in served), 10.0)
