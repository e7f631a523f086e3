"""Reads every tag of a plant and times each link, for commissioning. Nothing is written."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from plc_adapters.interface import Quality, Sample
from service.arguments import DATA_DIR
from service.clock import SystemClock
from service.errors import InputError
from service.field.drivers import check_setup, driver_for
from service.field.link_survey import LinkSurvey, Proposal, propose_settings, survey_links
from service.plant.file.writer import Commented, Table, to_toml
from service.plant.plant import Plant
from service.plant.tag_map import is_written


@dataclass(frozen=True)
class TagRow:
    """A tag's raw value beside its scaled value."""

    plc: str
    signal: str
    """As it is mapped: "T1.level", and not "T1.volume"."""
    location: str
    """As the plant file says it, such as "input 3"."""
    raw: str
    """What the PLC sent. Empty if the tag could not be read."""
    value: float | None
    """Scaled, in `unit`: what the instrument's own display should show."""
    unit: str
    quality: Quality
    reason: str
    hint: str = ""
    """What to try if the value is implausible, such as another byte order."""
    type: str = ""
    """This and `writable` are known only where the PLC describes its tags."""
    writable: bool | None = None
    write_fault: str = ""
    """Why a tag that Pumpwise must write would take no write."""


@dataclass(frozen=True)
class LiveCheck:
    links: Sequence[LinkSurvey]
    tags: Sequence[TagRow]
    proposal: Proposal | None
    """None if the plant's settings fit what was measured."""
    signals: Mapping[str, float] = field(default_factory=dict)
    """What could be read, in the plant's units and by the names that the service reads it under."""

    @property
    def link_failed(self) -> bool:
        return any(link.failure for link in self.links)

    @property
    def passed(self) -> bool:
        bad_tag = any(tag.value is None or tag.hint or tag.write_fault for tag in self.tags)
        return not (self.proposal or self.link_failed or bad_tag)


def check_live(plant: Plant, data_dir: Path = DATA_DIR) -> LiveCheck:
    if not plant.plcs:
        raise InputError(f"--live: {plant.name} has no [plcs] table: add one, or give --plc")
    check_setup(plant, data_dir)
    links = survey_links(plant, data_dir=data_dir)
    signals = {
        each.reading_name: each.conversion.to_plant_units(sample.value)
        for link in links
        for each in driver_for(plant, link.plc).signals
        if (sample := link.samples.get(each.tag.name)) and sample.value is not None
    }
    return LiveCheck(links, list(tag_rows(plant, links)), propose_settings(plant, links), signals)


def tag_rows(plant: Plant, surveys: Iterable[LinkSurvey]) -> Iterator[TagRow]:
    """One row for each tag, in the file's order. A PLC that is down gives bad rows."""
    for survey in surveys:
        driver = driver_for(plant, survey.plc)
        unread = Sample(None, Quality.BAD, survey.failure, (), SystemClock().now())
        samples = survey.samples or {each.tag.name: unread for each in driver.signals}
        hints = driver.hints(samples)
        for each in driver.signals:
            sample = samples[each.tag.name]
            yield TagRow(
                survey.plc,
                each.tag.name,
                each.entry.location,
                driver.raw_text(sample),
                sample.value,
                each.conversion.unit,
                sample.quality,
                sample.reason,
                hints.get(each.tag.name, ""),
                sample.type,
                sample.writable,
                driver.why_unwritable(each.tag, sample) if is_written(each.signal) else "",
            )


def proposal_toml(plant: Plant, proposal: Proposal) -> str:
    """The proposed settings, as lines to paste into the plant file."""
    tables = [Table(["controller"], {k: _short(v) for k, v in proposal.controller.items()})]
    for name, settings in proposal.plcs.items():
        values: dict[str, object] = {key: _short(value) for key, value in settings.items()}
        if "watchdog_s" in settings and settings["watchdog_s"] != plant.plcs[name].watchdog_s:
            reminder = "Set the timer in the PLC to this too."
            values["watchdog_s"] = Commented(values["watchdog_s"], reminder)
        tables.append(Table(["plcs", name], values))
    return to_toml(*tables)


def _short(value: float) -> float:
    """To six significant figures, so that 3 × 0.1 is written as 0.3."""
    return float(f"{value:g}")
